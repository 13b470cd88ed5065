/* What scripts see of each library. A name that is in none of its three lists is not there. */
#ifndef SCRIPTING_LIBRARY_H
#define SCRIPTING_LIBRARY_H

#include "scripting/interpreter.h"

struct library {
    const char *name;
    lua_CFunction open; /* pushes the original */
    const char *kept;   /* names that are offered as they are, separated by spaces */
    /* These get the arguments first, and return those that the original is to get. The original's
     * errors then name the script's own line. May be NULL, as may the next two. */
    const luaL_Reg *filters;
    const luaL_Reg *replacements; /* each has the original of its name as an upvalue */
    /* Last touches, with the table of what is offered on top of the stack and the original below.
     */
    void (*finish)(lua_State *lua);
};

extern const struct library base_library;
extern const struct library string_library;
extern const struct library table_library;
extern const struct library math_library;
extern const struct library bit_library;
extern const struct library json_library;
extern const struct library redis_library;

/* The filter of a function that takes any number of numbers. Each may be the same long string. */
int library_filter_numbers(lua_State *lua);

/* Gives cjson its default settings back. Call before each run. */
void json_library_reset(lua_State *lua);

#endif
