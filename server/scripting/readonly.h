/* Tables that a script cannot change, which LuaJIT does not have. The script gets an empty stand-in
 * whose metatable reads from the contents and refuses writes. Each function that goes around
 * metatables has to ask here. */
#ifndef SCRIPTING_READONLY_H
#define SCRIPTING_READONLY_H

#include "scripting/interpreter.h"

/* Replaces the table on top of the stack by a stand-in. */
void readonly_wrap(lua_State *lua);

/* Hides the metatable on top of the stack: getmetatable gives a read-only table in its place, which
 * holds the value below as its __index. Pops that value. */
void readonly_hide_metatable(lua_State *lua);

/* Raises an error if the first argument is a stand-in. `level` is the script's, as in luaL_where.
 */
void readonly_check_writable(lua_State *lua, int level);

/* If the first argument is a stand-in, replaces it by a copy of the contents. */
void readonly_see_through(lua_State *lua);

#endif
