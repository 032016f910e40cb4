file(GLOB files CONFIGURE_DEPENDS index.html static/* "${PROJECT_SOURCE_DIR}/proto/openapi.json")
set(table "${CMAKE_CURRENT_BINARY_DIR}/web_assets.h")

add_custom_command(OUTPUT "${table}"
    COMMAND "${CMAKE_COMMAND}" "-DFILES=${files}" "-DOUTPUT=${table}"
        -P "${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake"
    DEPENDS ${files} embed.cmake
    COMMENT "Embedding the dashboard"
    VERBATIM)

add_library(sketchd_web STATIC web.c "${table}")
target_include_directories(sketchd_web PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
