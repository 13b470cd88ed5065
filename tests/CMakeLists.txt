pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
pkg_check_modules(GMP REQUIRED IMPORTED_TARGET gmp)

add_library(test-kit STATIC unit/kit.c unit/table_kit.c)
target_include_directories(test-kit PUBLIC ${PROJECT_SOURCE_DIR}/lib/src)
target_link_libraries(test-kit PUBLIC levee PkgConfig::CMOCKA)

function(unit_test name)
    add_executable(test_${name} unit/test_${name}.c)
    target_link_libraries(test_${name} PRIVATE test-kit ${ARGN})
    add_test(NAME ${name} COMMAND test_${name})
    set_tests_properties(${name} PROPERTIES TIMEOUT 300)
endfunction()

unit_test(hash PkgConfig::GMP)
unit_test(table)
unit_test(guard)
unit_test(table_faults)
unit_test(regular_keys)
