pkg_check_modules(CHECK REQUIRED IMPORTED_TARGET check)

add_library(unit_main STATIC main.c)
target_link_libraries(unit_main PUBLIC PkgConfig::CHECK)
target_compile_definitions(unit_main PUBLIC GOLDEN_DIR="${PROJECT_SOURCE_DIR}/tests/golden")
# Check's assertion macros convert freely and pass a surplus format argument.
target_compile_options(unit_main PUBLIC -Wno-conversion -Wno-format-extra-args)

add_library(truth STATIC truth.c)
target_link_libraries(truth PUBLIC unit_main sketchd_common)

add_library(failing_alloc OBJECT failing_alloc.c)
foreach(symbol malloc calloc realloc aligned_alloc posix_memalign strdup strndup mmap
        _mark_point _ck_assert_failed)
    target_link_options(failing_alloc INTERFACE "LINKER:--wrap=${symbol}")
endforeach()

# unit_test(NAME [LIBRARY]...) builds test_NAME.c of the calling folder into a test.
function(unit_test name)
    add_executable(test_${name} test_${name}.c)
    target_link_libraries(test_${name} PRIVATE unit_main ${ARGN})
    set_target_properties(test_${name} PROPERTIES
        RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/unit")
    add_test(NAME ${name} COMMAND test_${name})
endfunction()

file(GLOB areas CONFIGURE_DEPENDS */CMakeLists.txt */*/CMakeLists.txt)
foreach(area IN LISTS areas)
    cmake_path(GET area PARENT_PATH folder)
    add_subdirectory("${folder}")
endforeach()
