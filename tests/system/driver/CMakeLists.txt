add_executable(client_driver main.c)
target_link_libraries(client_driver PRIVATE sketchclient countsketch)
set_target_properties(client_driver PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/system")
