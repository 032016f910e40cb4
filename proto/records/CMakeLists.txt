find_package(ZLIB REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET GLOBAL libzstd)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(sketchd_records STATIC ${sources})
target_link_libraries(sketchd_records PUBLIC sketchd_proto PRIVATE ZLIB::ZLIB PkgConfig::ZSTD)
