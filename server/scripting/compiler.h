/* Compiles text under a script's limits. It refuses bytecode, and those of LuaJIT's additions to
 * Lua 5.1 that would let a script reach the FFI or stall the parser. */
#ifndef SCRIPTING_COMPILER_H
#define SCRIPTING_COMPILER_H

#include "scripting/interpreter.h"

/* Pushes the function, or else the error. */
bool compiler_compile(lua_State *lua, struct resp_string text, const char *name);

#endif
