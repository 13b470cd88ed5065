# Installs levee.service with the server's path in it. This runs at installation, as only then is the
# prefix known. It is given TEMPLATE, BINDIR, and BUILD for a folder to write in.

# A relative prefix starts from the working directory.
get_filename_component(unit_prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
get_filename_component(SERVER "${BINDIR}/levee-server" ABSOLUTE BASE_DIR "${unit_prefix}")
string(REPLACE "%" "%%" SERVER "${SERVER}")
if(SERVER MATCHES " ")
    set(SERVER "\"${SERVER}\"")
endif()

# One build may be installed in several places at once.
string(SHA1 place "$ENV{DESTDIR}${unit_prefix}")
configure_file("${TEMPLATE}" "${BUILD}/${place}/levee.service" @ONLY)
file(INSTALL "${BUILD}/${place}/levee.service" DESTINATION "${CMAKE_INSTALL_PREFIX}/lib/systemd/system"
     FILE_PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
file(REMOVE_RECURSE "${BUILD}/${place}")

if(NOT unit_prefix MATCHES "^/(usr|usr/local)?$")
    message(STATUS "systemd does not look there. To run Levee as a service: "
                   "systemctl enable --now ${unit_prefix}/lib/systemd/system/levee.service")
endif()
