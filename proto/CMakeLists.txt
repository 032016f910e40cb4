# What libsketchclient needs: it depends on no other library.
file(GLOB sources CONFIGURE_DEPENDS text/*.c lines/*.c binary/*.c)
add_library(sketchd_proto STATIC ${sources})
target_link_libraries(sketchd_proto PUBLIC sketchd_common)

if(SKETCHD_PROGRAMS)
    add_subdirectory(answers)
    add_subdirectory(records)
endif()
