file(GLOB levee_sources CONFIGURE_DEPENDS src/*.c)

# Linked into Levee's own programs, where it can be inlined.
add_library(levee-internal STATIC ${levee_sources})
target_include_directories(levee-internal PUBLIC include internal)

# Installed. Only a shared library can keep its inner names to itself.
add_library(levee SHARED ${levee_sources})
target_include_directories(levee PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                        $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(levee PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/levee)
write_basic_package_version_file(levee-config-version.cmake COMPATIBILITY SameMajorVersion)
file(RELATIVE_PATH pkgconfig_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(levee.pc.in levee.pc @ONLY)

install(TARGETS levee EXPORT levee)
install(EXPORT levee NAMESPACE levee:: FILE levee-config.cmake DESTINATION ${package_dir})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/levee-config-version.cmake DESTINATION ${package_dir})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/levee.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
install(DIRECTORY include/levee TYPE INCLUDE)
