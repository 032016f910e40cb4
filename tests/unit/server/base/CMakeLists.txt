if(NOT TARGET sketchd_store)
    return()
endif()

unit_test(grouper sketchd_store)

# The same, as a machine without SSE2 compiles it.
add_executable(test_grouper_portable test_grouper.c "${PROJECT_SOURCE_DIR}/server/base/grouper.c")
target_compile_options(test_grouper_portable PRIVATE -U__SSE2__)
target_link_libraries(test_grouper_portable PRIVATE unit_main sketchd_store)
set_target_properties(test_grouper_portable PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/unit")
add_test(NAME grouper_portable COMMAND test_grouper_portable)
