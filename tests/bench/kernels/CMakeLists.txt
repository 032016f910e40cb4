add_executable(bench_kernels main.c baselines.c workload.c)
target_link_libraries(bench_kernels PRIVATE sketchd_common)

# The baselines are compiled at their best, which the library, built for any CPU, is not.
if(NOT CMAKE_CROSSCOMPILING)
    set_source_files_properties(baselines.c PROPERTIES COMPILE_OPTIONS "-march=native")
endif()
