# The IFMA kernel's own source, on plain C in place of the intrinsics, so that any CPU can test it.
add_library(emulated_ifma STATIC "${PROJECT_SOURCE_DIR}/common/hash/kernels/ifma.c")
target_include_directories(emulated_ifma PRIVATE emulation)
target_compile_definitions(emulated_ifma PRIVATE cs_kernel_ifma=emulated_ifma)
target_compile_options(emulated_ifma PRIVATE -O1 -Wno-psabi)

add_executable(check_vectors check_vectors.c)
target_link_libraries(check_vectors PRIVATE emulated_ifma sketchd_common)
set_target_properties(check_vectors PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/unit")
add_test(NAME vectors COMMAND check_vectors "${PROJECT_SOURCE_DIR}/tests/golden/vectors.json")

add_library(sketch_model STATIC model.c)
target_link_libraries(sketch_model PUBLIC unit_main sketchd_common)

unit_test(batch sketch_model)
unit_test(candidates sketch_model)
unit_test(kernels emulated_ifma sketch_model)
unit_test(members sketchd_common)
unit_test(packed sketchd_common)
unit_test(sketch sketch_model)

find_package(ZLIB REQUIRED)
unit_test(top_words sketch_model ZLIB::ZLIB)
set(gcide /usr/share/dictd/gcide.dict.dz)
target_compile_definitions(test_top_words PRIVATE GCIDE_PATH="${gcide}")
if(NOT EXISTS "${gcide}")
    message(WARNING "The test top_words is disabled: it needs the package dict-gcide")
    set_tests_properties(top_words PROPERTIES DISABLED ON)
endif()
