file(GLOB sources CONFIGURE_DEPENDS base/*.c store/*.c)
add_library(sketchd_store STATIC ${sources})
target_link_libraries(sketchd_store PUBLIC sketchd_proto)
