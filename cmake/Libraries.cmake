# The two shared libraries, as users see them whether installed or fetched into their own build.

include(GNUInstallDirs)

add_library(countsketch SHARED $<TARGET_OBJECTS:sketchd_common>)
target_link_libraries(countsketch PRIVATE m)

# publish_library(NAME FOLDER DESCRIPTION), where FOLDER/include holds its headers.
function(publish_library name folder description)
    file(GLOB headers "${folder}/include/*.h")
    add_library(sketchd::${name} ALIAS ${name})
    set_target_properties(${name} PROPERTIES
        VERSION ${PROJECT_VERSION}
        SOVERSION ${PROJECT_VERSION_MAJOR}
        PUBLIC_HEADER "${headers}")
    target_include_directories(${name} INTERFACE
        "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/common/include>"
        "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/${folder}/include>")

    # Paths relative to the .pc file stay true under any prefix, even one chosen at install time.
    set(here "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig")
    file(RELATIVE_PATH includedir "${here}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
    configure_file(packaging/library.pc.in pkgconfig/${name}.pc @ONLY)
endfunction()

publish_library(countsketch common "The Count Sketch, with proven intervals")
publish_library(sketchclient client "Client of sketchd, the Count Sketch daemon")
