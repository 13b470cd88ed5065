#ifndef SCRIPTING_REGISTERED_H
#define SCRIPTING_REGISTERED_H

/* What is kept in Lua's registry under these numbers. luaL_ref hands out those after them. */
enum registered {
    REGISTERED_ENTRY = 1,
    REGISTERED_HANDLER,
    REGISTERED_GLOBALS,    /* the contents, and not their read-only stand-in */
    REGISTERED_JSON,       /* the library as it came */
    REGISTERED_METATABLES, /* see metatables.h; false while there are none */
};

#endif
