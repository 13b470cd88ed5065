/* Lua's table library. What is kept of it is linear, or is itself written in Lua. */
#include <limits.h>
#include <lualib.h>

#include "scripting/library.h"
#include "scripting/readonly.h"

static int length_of_first(lua_State *lua)
{
    luaL_checktype(lua, 1, LUA_TTABLE);
    return (int)size_min(lua_objlen(lua, 1), INT_MAX - 1);
}

/* A table of thirty keys can have a length of 2^30, and a position can be as far below zero. */
static int table_insert(lua_State *lua)
{
    int end = length_of_first(lua) + 1;
    if (lua_gettop(lua) != 2 && lua_gettop(lua) != 3)
        return luaL_error(lua, "wrong number of arguments to 'insert'");
    readonly_check_writable(lua, 1);
    struct interpreter *interpreter = interpreter_of(lua);
    int position = lua_gettop(lua) == 3 ? luaL_checkint(lua, 2) : end;
    for (; end > position; end--) {
        interpreter_check(interpreter);
        lua_rawgeti(lua, 1, end - 1);
        lua_rawseti(lua, 1, end);
    }
    lua_rawseti(lua, 1, position);
    return 0;
}

static int table_concat(lua_State *lua)
{
    struct interpreter *interpreter = interpreter_of(lua);
    int length = length_of_first(lua);
    struct resp_string separator = lua_isnoneornil(lua, 2) ? text_of("") : interpreter_text(lua, 2);
    int64_t first = luaL_optint(lua, 3, 1);
    int64_t last = luaL_optint(lua, 4, length);
    luaL_Buffer result;
    luaL_buffinit(lua, &result);
    for (int64_t i = first; i <= last; i++) {
        interpreter_check(interpreter);
        lua_rawgeti(lua, 1, (int)i);
        if (!lua_isstring(lua, -1))
            return luaL_error(lua, "invalid value (%s) at index %d in table for 'concat'",
                              luaL_typename(lua, -1), (int)i);
        luaL_addvalue(&result);
        if (i < last)
            luaL_addlstring(&result, separator.data, separator.size);
    }
    luaL_pushresult(&result);
    return 1;
}

static int is_less(lua_State *lua)
{
    lua_pushboolean(lua, lua_lessthan(lua, 1, 2));
    return 1;
}

/* The sort is quadratic at worst. With a function to call, it meets the hook at each comparison. */
static int filter_sort(lua_State *lua)
{
    interpreter_check_depth(interpreter_of(lua));
    if (lua_istable(lua, 1) && lua_isnoneornil(lua, 2)) {
        lua_settop(lua, 1);
        lua_pushcfunction(lua, is_less);
    }
    return lua_gettop(lua);
}

const struct library table_library = {
    "table",
    luaopen_table,
    "foreach foreachi getn maxn remove",
    (const luaL_Reg[]){{"sort", filter_sort}, {NULL}},
    (const luaL_Reg[]){{"concat", table_concat}, {"insert", table_insert}, {NULL}},
};
