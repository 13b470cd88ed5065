# Everything but main, so that tests and fuzzers can link it.
file(GLOB core_sources CONFIGURE_DEPENDS */*.c)
add_library(server-core STATIC ${core_sources})
target_include_directories(server-core PUBLIC .)
target_compile_definitions(server-core PRIVATE "LEVEE_DEFAULT_BIND=\"${LEVEE_DEFAULT_BIND}\"")
target_link_libraries(server-core PUBLIC levee-internal resp PkgConfig::UV PkgConfig::LZF
                                         PkgConfig::URING Threads::Threads)

add_executable(levee-server main.c)
target_link_libraries(levee-server PRIVATE server-core)
install(TARGETS levee-server)
