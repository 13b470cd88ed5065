/* A script's result or error as its client's reply, by Redis's rules. No metamethod is called. A
 * reply that cannot be written stops the script. */
#ifndef SCRIPTING_FROM_LUA_H
#define SCRIPTING_FROM_LUA_H

#include "scripting/interpreter.h"

enum {
    FROM_LUA_NUMBER_SIZE = 32
};

/* Spells a number in `text`, with all of its digits. Lua's own spelling keeps only 14. */
struct resp_string from_lua_number(lua_Number number, char text[FROM_LUA_NUMBER_SIZE]);

/* Each takes the value on top of the stack, and writes the reply of the script that runs. */
void from_lua_result(lua_State *lua);
void from_lua_error(lua_State *lua);

#endif
