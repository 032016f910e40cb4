# The programs and tests link `sketchd_common`, internals included. Users link the shared library.
file(GLOB sources CONFIGURE_DEPENDS *.c kernels/*.c)
add_library(sketchd_common STATIC ${sources})
target_link_libraries(sketchd_common PUBLIC m)
