file(GLOB bench_sources CONFIGURE_DEPENDS *.c keys/*.c load/*.c output/*.c theory/*.c)
add_executable(levee-bench ${bench_sources})
target_include_directories(levee-bench PRIVATE .)
target_link_libraries(levee-bench PRIVATE levee-internal resp m)
