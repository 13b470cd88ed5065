# How all of Levee is compiled: language, warnings, hardening and sanitizers.

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_C_VISIBILITY_PRESET hidden)

# Assertions stay on in every build: a broken invariant must stop the server, not corrupt data.
set(CMAKE_C_FLAGS_RELEASE "-O2 -g")

add_compile_definitions(_GNU_SOURCE LEVEE_VERSION="${PROJECT_VERSION}")
add_compile_options(
    -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes
    -Wformat=2 -Wvla -Wwrite-strings -Wundef -Wno-missing-field-initializers
    -fstack-protector-strong)
if(LEVEE_WERROR)
    add_compile_options(-Werror)
endif()

if(LEVEE_FUZZ)
    add_compile_options(-fsanitize=fuzzer-no-link)
endif()
if(LEVEE_SANITIZE)
    add_compile_options(-O1 -fsanitize=address,undefined -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=address,undefined)
    add_compile_definitions(LEVEE_SANITIZE)
    set(CMAKE_C_FLAGS_RELEASE "-g")
elseif(CMAKE_BUILD_TYPE STREQUAL "Release")
    add_compile_options(-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
    include(CheckIPOSupported)
    check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION)
    # GCC warns of the plain -flto that older CMake passes.
    if(CMAKE_INTERPROCEDURAL_OPTIMIZATION AND CMAKE_C_COMPILER_ID STREQUAL "GNU"
       AND CMAKE_C_COMPILER_VERSION VERSION_GREATER_EQUAL 10)
        add_link_options(-flto=auto)
    endif()
endif()
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    add_link_options(-Wl,-z,relro,-z,now -Wl,--as-needed)
endif()

# compile_for_size(FOLDER NAME...) is for sources that no request waits on. It keeps the image small.
function(compile_for_size folder)
    list(TRANSFORM ARGN REPLACE ".+" "${folder}/\\0.c")
    file(GLOB sources ${ARGN})
    if(CMAKE_BUILD_TYPE STREQUAL "Release" AND NOT LEVEE_SANITIZE)
        set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -Os)
    endif()
endfunction()
