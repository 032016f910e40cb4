pkg_check_modules(CJSON REQUIRED IMPORTED_TARGET libcjson>=1.7.13)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(sketchd_answers STATIC ${sources})
target_link_libraries(sketchd_answers PUBLIC sketchd_proto PRIVATE PkgConfig::CJSON)
