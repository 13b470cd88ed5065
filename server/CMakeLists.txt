# Everything but main, so that tests and fuzzers can link it.
file(GLOB core_sources CONFIGURE_DEPENDS */*.c)
if(NOT LEVEE_SCRIPTS)
    list(FILTER core_sources EXCLUDE REGEX "/(scripting/[^/]*|commands/scripts)\\.c$")
endif()
if(LEVEE_TLS)
    list(FILTER core_sources EXCLUDE REGEX "/network/tls_absent\\.c$")
else()
    list(FILTER core_sources EXCLUDE REGEX "/network/tls(_context)?\\.c$")
endif()
add_library(server-core STATIC ${core_sources})
target_include_directories(server-core PUBLIC .)
target_compile_definitions(server-core PRIVATE "LEVEE_DEFAULT_BIND=\"${LEVEE_DEFAULT_BIND}\"")
target_link_libraries(server-core PUBLIC levee-internal resp PkgConfig::UV PkgConfig::LZF
                                         PkgConfig::URING PkgConfig::MD Threads::Threads)

if(LEVEE_TLS)
    target_link_libraries(server-core PUBLIC PkgConfig::OPENSSL)
endif()

if(LEVEE_SCRIPTS)
    target_compile_definitions(server-core PUBLIC LEVEE_SCRIPTS)
    target_link_libraries(server-core PUBLIC Lua::cjson PkgConfig::LUAJIT m rt)
endif()

add_executable(levee-server main.c)
target_link_libraries(levee-server PRIVATE server-core)
install(TARGETS levee-server)
