add_executable(levee-entry entry.c)
add_executable(levee-health health.c)
target_link_libraries(levee-health PRIVATE server-core bench-dial)
