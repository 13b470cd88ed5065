#include "scripting/compiler.h"

#include "scripting/labels.h"

enum {
    /* The parser can be stopped after this many bytes. Six can make it rehash a large table. */
    COMPILE_STEP = 8
};

/* A script that is stopped seems to the parser to end there. */
static const char *read_text(lua_State *lua, void *context, size_t *size)
{
    struct resp_string *rest = context;
    const char *piece = rest->data;
    *size = interpreter_must_stop(interpreter_of(lua)) ? 0 : size_min(rest->size, COMPILE_STEP);
    *rest = (struct resp_string){piece + *size, rest->size - *size};
    return piece;
}

/* The parser loads the FFI when it meets a number such as 1LL. */
static bool has_loaded_ffi(lua_State *lua)
{
    lua_getfield(lua, LUA_REGISTRYINDEX, "_LOADED");
    lua_getfield(lua, -1, "ffi");
    bool loaded = !lua_isnil(lua, -1);
    lua_pop(lua, 2);
    return loaded;
}

bool compiler_compile(lua_State *lua, struct resp_string text, const char *name)
{
    struct interpreter *interpreter = interpreter_of(lua);
    /* LuaJIT would also skip a byte-order mark, and a first line that starts with '#'. */
    if (labels_are_in(text) || (text.size > 0 && (text.data[0] == '#' || text.data[0] == '\xef'))) {
        lua_pushliteral(
            lua,
            "unexpected symbol: Lua 5.1 has no labels, and no '#' or byte-order mark at the start");
        return false;
    }
    int status = lua_loadx(lua, read_text, &text, name, "t");
    bool is_foreign = has_loaded_ffi(lua);
    interpreter->spoiled |= is_foreign;
    if (status == LUA_ERRMEM)
        interpreter_stop(interpreter, STOP_MEMORY);
    interpreter_check(interpreter);
    if (is_foreign) {
        lua_pop(lua, 1);
        lua_pushliteral(lua, "malformed number: Lua 5.1 has no suffix LL, ULL or i");
    }
    return status == LUA_OK && !is_foreign;
}
