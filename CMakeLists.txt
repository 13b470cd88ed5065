cmake_minimum_required(VERSION 3.16)
project(levee VERSION 0.1.0 LANGUAGES C)

option(BUILD_TESTING "Build the unit tests (needs cmocka)" ON)
option(LEVEE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(LEVEE_BENCHMARKS "Build the programs that make bench runs (needs libsodium)" OFF)
option(LEVEE_WERROR "Treat compiler warnings as errors" OFF)

include(GNUInstallDirs)
include(cmake/Compiler.cmake)

find_package(PkgConfig REQUIRED)
pkg_check_modules(UV REQUIRED IMPORTED_TARGET libuv)
pkg_check_modules(LZF REQUIRED IMPORTED_TARGET liblzf)

add_subdirectory(lib)
add_subdirectory(protocol)
add_subdirectory(server)
add_subdirectory(bench)

if(BUILD_TESTING)
    enable_testing()
    add_subdirectory(tests)
endif()
