#include "scripting/readonly.h"

static int refuse_at(lua_State *lua, int level)
{
    luaL_where(lua, level);
    lua_pushliteral(lua, "Attempt to modify a readonly table");
    lua_concat(lua, 2);
    return lua_error(lua);
}

static int refuse(lua_State *lua)
{
    return refuse_at(lua, 1);
}

/* Pushes a metatable for a stand-in for the table at `contents`. */
static void push_metatable(lua_State *lua, int contents)
{
    lua_createtable(lua, 0, 3);
    lua_pushvalue(lua, contents);
    lua_setfield(lua, -2, "__index");
    lua_pushcfunction(lua, refuse);
    lua_setfield(lua, -2, "__newindex");
}

/* Replaces the contents, and the metatable above them, by the stand-in. */
static void make_stand_in(lua_State *lua)
{
    lua_newtable(lua);
    lua_replace(lua, -3);
    lua_setmetatable(lua, -2);
}

void readonly_hide_metatable(lua_State *lua)
{
    int metatable = lua_gettop(lua);
    lua_createtable(lua, 0, 1);
    lua_pushvalue(lua, metatable - 1);
    lua_setfield(lua, -2, "__index");
    push_metatable(lua, metatable + 1);
    lua_pushboolean(lua, false);
    lua_setfield(lua, -2, "__metatable");
    make_stand_in(lua);
    lua_setfield(lua, metatable, "__metatable");
    lua_remove(lua, metatable - 1);
}

void readonly_wrap(lua_State *lua)
{
    int contents = lua_gettop(lua);
    lua_pushnil(lua);
    push_metatable(lua, contents);
    readonly_hide_metatable(lua);
    make_stand_in(lua);
}

static bool is_stand_in(lua_State *lua)
{
    if (!luaL_getmetafield(lua, 1, "__newindex"))
        return false;
    bool refuses = lua_tocfunction(lua, -1) == refuse;
    lua_pop(lua, 1);
    return refuses;
}

void readonly_check_writable(lua_State *lua, int level)
{
    if (is_stand_in(lua))
        refuse_at(lua, level);
}

void readonly_see_through(lua_State *lua)
{
    if (!is_stand_in(lua))
        return;
    luaL_getmetafield(lua, 1, "__index");
    lua_newtable(lua);
    for (lua_pushnil(lua); lua_next(lua, -3); lua_rawset(lua, -4)) {
        lua_pushvalue(lua, -2);
        lua_insert(lua, -2);
    }
    lua_replace(lua, 1);
    lua_pop(lua, 1);
}
