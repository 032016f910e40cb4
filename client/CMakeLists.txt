if(SKETCHD_PROGRAMS)
    pkg_check_modules(GNUTLS REQUIRED IMPORTED_TARGET gnutls>=3.6.3)
else()
    pkg_check_modules(GNUTLS IMPORTED_TARGET gnutls>=3.6.3)
endif()

# sketchctl and the tests link `sketchd_client`, internals included. Users link the shared library.
add_library(sketchd_client OBJECT
    batchers.c channel.c client.c deadline.c inbox.c outbox.c queries.c replies.c request.c
    session.c target.c updates.c)
target_include_directories(sketchd_client PUBLIC include)
target_link_libraries(sketchd_client PUBLIC sketchd_proto)
if(GNUTLS_FOUND)
    target_sources(sketchd_client PRIVATE tls.c)
    target_link_libraries(sketchd_client PUBLIC PkgConfig::GNUTLS)
else()
    target_sources(sketchd_client PRIVATE tls_absent.c)
endif()

add_library(sketchclient SHARED)
target_link_libraries(sketchclient PRIVATE sketchd_client)
target_link_options(sketchclient PRIVATE
    "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/sketchclient.map")
set_target_properties(sketchclient PROPERTIES
    LINK_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/sketchclient.map")

if(SKETCHD_PROGRAMS)
    add_subdirectory(cli)
endif()
if(SKETCHD_TESTS)
    add_subdirectory(examples)
endif()
