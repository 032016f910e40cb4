# The programs and tests link `sketchd_common`, internals included. Users link the shared library.
file(GLOB sources CONFIGURE_DEPENDS */*.c)
add_library(sketchd_common STATIC ${sources} hash/kernels/dispatch.c hash/kernels/portable.c)
target_link_libraries(sketchd_common PUBLIC m)

# Only a kernel's own file may use its instruction set; the dispatcher asks the CPU before a call.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
    target_sources(sketchd_common PRIVATE hash/kernels/avx2.c hash/kernels/avx512.c hash/kernels/ifma.c)
    set_source_files_properties(hash/kernels/avx2.c PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma")
    set_source_files_properties(hash/kernels/avx512.c PROPERTIES COMPILE_OPTIONS "-mavx512f")
    set_source_files_properties(hash/kernels/ifma.c PROPERTIES COMPILE_OPTIONS "-mavx512f;-mavx512ifma")
endif()
