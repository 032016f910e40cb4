# Built as users build them: on the shared library and its public header alone.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/examples")

foreach(example first bulk tour)
    add_executable(example_${example} ${example}.c)
    target_link_libraries(example_${example} PRIVATE sketchclient)
    set_target_properties(example_${example} PROPERTIES OUTPUT_NAME ${example})
endforeach()
