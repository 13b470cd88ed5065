# Finds what the programs link, and decides whether the unit tests can be built.

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(UV REQUIRED IMPORTED_TARGET libuv)
pkg_check_modules(LZF REQUIRED IMPORTED_TARGET liblzf)
pkg_check_modules(URING REQUIRED IMPORTED_TARGET liburing)
pkg_check_modules(MD REQUIRED IMPORTED_TARGET libmd)

# An installed program must find a library that is not where the system looks.
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

if(LEVEE_TLS)
    pkg_check_modules(OPENSSL IMPORTED_TARGET openssl>=1.1.1)
    if(NOT OPENSSL_FOUND)
        message(FATAL_ERROR "TLS needs libssl-dev. Install it, or leave TLS out with -DLEVEE_TLS=OFF.")
    endif()
    # Later versions deprecate functions whose successors 1.1.1 lacks.
    set_property(TARGET PkgConfig::OPENSSL APPEND
                 PROPERTY INTERFACE_COMPILE_DEFINITIONS OPENSSL_API_COMPAT=0x10101000L)
endif()

if(LEVEE_SCRIPTS)
    pkg_check_modules(LUAJIT IMPORTED_TARGET luajit>=2.1)
    # Debian makes lua-cjson a library, whose pkg-config file asks for a Lua that it does not need.
    # Other systems and LuaRocks have only the module. Plain libcjson is another project.
    find_library(CJSON_LIBRARY NAMES lua5.1-cjson lua/5.1/cjson.so
                 DOC "lua-cjson for Lua 5.1: its library, or its module cjson.so")
    if(NOT LUAJIT_FOUND OR NOT CJSON_LIBRARY)
        message(FATAL_ERROR "Scripts need LuaJIT 2.1 and lua-cjson for Lua 5.1 (on Debian, "
                            "libluajit-5.1-dev and lua-cjson-dev). Install those, name cjson.so with "
                            "-DCJSON_LIBRARY=PATH, or leave scripts out with -DLEVEE_SCRIPTS=OFF.")
    endif()
    # Given only the path of a module that has no soname, CMake would ask the linker for -lcjson.
    add_library(Lua::cjson UNKNOWN IMPORTED)
    set_target_properties(Lua::cjson PROPERTIES IMPORTED_LOCATION "${CJSON_LIBRARY}")

    # LuaJIT called itself 2.1.0-beta3 from 2017 to 2023. The early ones refuse our allocator on
    # x86-64, and their hash of strings can be flooded. Any that has string buffers is past both.
    find_file(luajit_header lualib.h HINTS ${LUAJIT_INCLUDE_DIRS} ${LUAJIT_INCLUDEDIR} NO_DEFAULT_PATH
              NO_CMAKE_FIND_ROOT_PATH)
    file(STRINGS ${luajit_header} string_buffers REGEX luaopen_string_buffer)
    unset(luajit_header CACHE)
    if(NOT string_buffers)
        set(reason "they need a LuaJIT from 2021 or later. Name a newer one's folder in PKG_CONFIG_PATH")
        if(NOT LEVEE_SCRIPTS STREQUAL "AUTO")
            message(FATAL_ERROR "Scripts were asked for, but ${reason}, or use -DLEVEE_SCRIPTS=OFF.")
        endif()
        message(WARNING "Scripts are left out: ${reason}, or accept this with -DLEVEE_SCRIPTS=OFF.")
        set(LEVEE_SCRIPTS OFF)
    endif()
endif()

set(build_unit_tests ${BUILD_TESTING})
if(BUILD_TESTING)
    pkg_check_modules(CMOCKA IMPORTED_TARGET cmocka)
    pkg_check_modules(GMP IMPORTED_TARGET gmp)
    if(NOT CMOCKA_FOUND OR NOT GMP_FOUND)
        set(reason "they need cmocka and GMP (on Debian, libcmocka-dev and libgmp-dev)")
        if(NOT BUILD_TESTING STREQUAL "AUTO")
            message(FATAL_ERROR "The unit tests were asked for, but ${reason}. "
                                "Install those, or leave the tests out with -DBUILD_TESTING=OFF.")
        endif()
        message(STATUS "The unit tests are left out: ${reason}")
        set(build_unit_tests OFF)
    endif()
endif()
