file(GLOB key_sources CONFIGURE_DEPENDS common.c keys/*.c)
add_library(bench-keys STATIC ${key_sources})
target_include_directories(bench-keys PUBLIC .)
target_link_libraries(bench-keys PUBLIC levee-internal resp m)

file(GLOB bench_sources CONFIGURE_DEPENDS *.c load/*.c output/*.c theory/*.c)
list(REMOVE_ITEM bench_sources ${key_sources})
add_executable(levee-bench ${bench_sources})
target_link_libraries(levee-bench PRIVATE bench-keys)
install(TARGETS levee-bench)

# The programs that `make bench` runs. They are not installed.
if(LEVEE_BENCHMARKS)
    pkg_check_modules(SODIUM REQUIRED IMPORTED_TARGET libsodium)
    add_executable(limit-server micro/limit_server.c)
    target_link_libraries(limit-server PRIVATE PkgConfig::UV)
    add_executable(load-generator generator/main.c generator/drive.c generator/tally.c
                                  generator/tape.c load/histogram.c)
    target_link_libraries(load-generator PRIVATE bench-keys)
    add_executable(hash-speed micro/hash_speed.c)
    target_link_libraries(hash-speed PRIVATE levee-internal PkgConfig::SODIUM)
    add_executable(step-cost micro/step_cost.c)
    target_link_libraries(step-cost PRIVATE server-core)
endif()
