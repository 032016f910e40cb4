# The state, its storage and its forwarding, which unit tests and fuzzers link without the network.
pkg_check_modules(UV REQUIRED IMPORTED_TARGET libuv)
file(GLOB sources CONFIGURE_DEPENDS base/*.c store/*.c state/*.c forward/*.c)
add_library(sketchd_store STATIC ${sources})
target_link_libraries(sketchd_store PUBLIC sketchd_proto PkgConfig::UV)

add_subdirectory(stream)
add_subdirectory(web)

pkg_check_modules(SERVER REQUIRED IMPORTED_TARGET libmicrohttpd>=0.9.75 gnutls>=3.6.3)
file(GLOB sources CONFIGURE_DEPENDS *.c api/*.c http/*.c listen/*.c net/*.c node/*.c peer/*.c)
add_executable(sketchd ${sources})
target_link_libraries(sketchd PRIVATE
    sketchd_store sketchd_answers sketchd_records sketchd_stream sketchd_web PkgConfig::SERVER)
