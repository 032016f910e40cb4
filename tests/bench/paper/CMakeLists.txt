pkg_check_modules(GMP REQUIRED IMPORTED_TARGET gmp)

add_executable(bench_paper main.c race.c hashing.c division.c)
target_link_libraries(bench_paper PRIVATE sketchd_common PkgConfig::GMP)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
    set_source_files_properties(hashing.c PROPERTIES COMPILE_OPTIONS -mpclmul)
endif()
