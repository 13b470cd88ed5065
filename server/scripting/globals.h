/* The globals that scripts see: the libraries of library.h, KEYS and ARGV. No script can change
 * them, so they are built once for each state. */
#ifndef SCRIPTING_GLOBALS_H
#define SCRIPTING_GLOBALS_H

#include "scripting/interpreter.h"

/* For interpreter_open. */
int globals_furnish(lua_State *lua);

/* Makes new tables KEYS, of the first `key_count` of `words`, and ARGV of the rest. */
void globals_set_arguments(lua_State *lua, const struct resp_string *words, size_t count,
                           size_t key_count);

#endif
