add_library(levee STATIC
    src/census.c
    src/chains.c
    src/field.c
    src/guard.c
    src/hash.c
    src/prefetch.c
    src/rehash.c
    src/slots.c
    src/table.c
    src/tree.c)
target_include_directories(levee PUBLIC include)
