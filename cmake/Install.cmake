# What `cmake --install` and the Debian package contain.

include(CMakePackageConfigHelpers)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/sketchd")
install(TARGETS countsketch sketchclient EXPORT sketchd
    INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT sketchd NAMESPACE sketchd:: FILE sketchdConfig.cmake DESTINATION "${package_dir}")
write_basic_package_version_file(sketchdConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES "${PROJECT_BINARY_DIR}/sketchdConfigVersion.cmake" DESTINATION "${package_dir}")
install(DIRECTORY "${PROJECT_BINARY_DIR}/pkgconfig" DESTINATION "${CMAKE_INSTALL_LIBDIR}")

if(NOT SKETCHD_PROGRAMS)
    return()
endif()

install(TARGETS sketchd sketchctl)
install(FILES server/sketchd.1 client/cli/sketchctl.1 DESTINATION "${CMAKE_INSTALL_MANDIR}/man1")
install(FILES client/cli/sketchctl.bash RENAME sketchctl
    DESTINATION "${CMAKE_INSTALL_DATADIR}/bash-completion/completions")
install(DIRECTORY docs/ DESTINATION "${CMAKE_INSTALL_DOCDIR}")
install(FILES CHANGELOG.md packaging/alerts.yml DESTINATION "${CMAKE_INSTALL_DOCDIR}")

# systemd looks in lib/ on every system, whatever the libraries' folder is called.
install(FILES packaging/sketchd.service DESTINATION lib/systemd/system)
install(FILES packaging/sketchd.sysusers RENAME sketchd.conf DESTINATION lib/sysusers.d)

if(top_level)
    set(CPACK_GENERATOR DEB)
    set(CPACK_STRIP_FILES ON)
    set(CPACK_PACKAGE_CONTACT "The sketchd project")
    set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
    set(CPACK_DEBIAN_PACKAGE_SECTION net)
    set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
    set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
    set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
    set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
    file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA packaging/deb/*)
    set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
        "The daemon sketchd, its command line sketchctl, and the C libraries
libcountsketch and libsketchclient with their headers.")
    include(CPack)
endif()
