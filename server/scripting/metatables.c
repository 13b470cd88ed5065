#include "scripting/metatables.h"

#include "scripting/registered.h"

enum {
    /* "kv" is the longest that means anything. */
    MAX_MODE_SIZE = 8
};

/* Pushes the set of them, if there is any. */
static bool push_noted(lua_State *lua)
{
    lua_rawgeti(lua, LUA_REGISTRYINDEX, REGISTERED_METATABLES);
    if (lua_istable(lua, -1))
        return true;
    lua_pop(lua, 1);
    return false;
}

void metatables_note(lua_State *lua, int index)
{
    lua_gc(lua, LUA_GCSTOP, 0);
    if (!push_noted(lua)) {
        /* Its keys are weak, so that it keeps nothing alive. */
        lua_newtable(lua);
        lua_createtable(lua, 0, 1);
        lua_pushliteral(lua, "k");
        lua_setfield(lua, -2, "__mode");
        lua_setmetatable(lua, -2);
        lua_pushvalue(lua, -1);
        lua_rawseti(lua, LUA_REGISTRYINDEX, REGISTERED_METATABLES);
    }
    lua_pushvalue(lua, index);
    lua_pushboolean(lua, true);
    lua_rawset(lua, -3);
    lua_pop(lua, 1);
}

/* Takes the set off the stack. Lua keeps the name of each metamethod, so that is not allocated. */
static bool are_harmless(lua_State *lua)
{
    int set = lua_gettop(lua);
    bool harmless = true;
    for (lua_pushnil(lua); harmless && lua_next(lua, set); lua_pop(lua, 2)) {
        lua_pushliteral(lua, "__mode");
        lua_rawget(lua, -3);
        harmless = lua_type(lua, -1) != LUA_TSTRING || lua_objlen(lua, -1) <= MAX_MODE_SIZE;
    }
    lua_settop(lua, set - 1);
    return harmless;
}

bool metatables_collect(lua_State *lua)
{
    bool is_paused = push_noted(lua);
    if (is_paused && !are_harmless(lua))
        return false;
    lua_gc(lua, LUA_GCCOLLECT, 0);
    if (is_paused)
        lua_gc(lua, LUA_GCSTOP, 0);
    return true;
}

bool metatables_release(lua_State *lua)
{
    if (!push_noted(lua))
        return true;
    if (!are_harmless(lua))
        return false;
    lua_pushboolean(lua, false);
    lua_rawseti(lua, LUA_REGISTRYINDEX, REGISTERED_METATABLES);
    lua_gc(lua, LUA_GCRESTART, 0);
    return true;
}
