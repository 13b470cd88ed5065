/* A command's reply as a Lua value, by Redis's rules. */
#ifndef SCRIPTING_TO_LUA_H
#define SCRIPTING_TO_LUA_H

#include "scripting/interpreter.h"

/* Marks an error table whose error INFO has counted already. The name is Redis's. */
#define FIELD_COUNTED "ignore_error_stats_update"

/* Pushes the one whole reply that `writer` holds from `start` on. It is the server's own, and is
 * not checked. */
void to_lua_reply(lua_State *lua, const struct resp_writer *writer, struct resp_mark start);

/* Pushes {err = message}. A message of one word gets the code ERR. */
void to_lua_error(lua_State *lua, struct resp_string message);

/* Replaces the value on top of the stack by {[field] = value}. */
void to_lua_wrap(lua_State *lua, const char *field);

#endif
