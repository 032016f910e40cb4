# What libsketchclient needs: it depends on no other library.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(sketchd_proto STATIC ${sources})
target_link_libraries(sketchd_proto PUBLIC sketchd_common)

# What only the programs need.
if(SKETCHD_PROGRAMS)
    file(GLOB parts CONFIGURE_DEPENDS */CMakeLists.txt)
    foreach(part IN LISTS parts)
        cmake_path(GET part PARENT_PATH folder)
        add_subdirectory("${folder}")
    endforeach()
endif()
