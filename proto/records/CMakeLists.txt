find_package(ZLIB REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(sketchd_records STATIC ${sources})
target_link_libraries(sketchd_records PUBLIC sketchd_proto PRIVATE ZLIB::ZLIB)
