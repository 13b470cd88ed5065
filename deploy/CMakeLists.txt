# Man pages, examples, the systemd unit, and the Debian package.

# The pages take in each program's --help, so they need programs that run here.
if(NOT CMAKE_CROSSCOMPILING AND NOT LEVEE_SANITIZE)
    foreach(program levee-server levee-bench)
        set(page ${CMAKE_CURRENT_BINARY_DIR}/${program}.1)
        add_custom_command(
            OUTPUT ${page} DEPENDS ${program} ${program}.1.in man_page.cmake VERBATIM
            COMMAND ${CMAKE_COMMAND} -DPROGRAM=$<TARGET_FILE:${program}> -DPAGE=${page}
                    -DTEMPLATE=${CMAKE_CURRENT_SOURCE_DIR}/${program}.1.in -DVERSION=${PROJECT_VERSION}
                    -P ${CMAKE_CURRENT_SOURCE_DIR}/man_page.cmake)
        add_custom_target(${program}-man ALL DEPENDS ${page})
        install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
    endforeach()
endif()

install(FILES levee.conf alerts.yml nutcracker.yml kubernetes.yaml
        DESTINATION ${CMAKE_INSTALL_DATADIR}/levee)
install(CODE "set(TEMPLATE [[${CMAKE_CURRENT_SOURCE_DIR}/levee.service.in]])
              set(BINDIR [[${CMAKE_INSTALL_BINDIR}]])
              set(BUILD [[${CMAKE_CURRENT_BINARY_DIR}]])")
install(SCRIPT install_unit.cmake)
install(FILES ../LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY ../docs/ TYPE DOC OPTIONAL)

set(CPACK_GENERATOR DEB)
# Otherwise the folder where the package is put together would be the prefix, and so be in the unit.
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_PACKAGE_CONTACT "The Levee project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Key-value server that hash flooding cannot slow down")
set(CPACK_PACKAGE_DESCRIPTION "Levee speaks the string-key part of Redis's protocol. With it come
a load tester for adversarial keys, and the hash table as a C library.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
include(CPack)
