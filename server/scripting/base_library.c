/* Lua's basic functions. */
#include <lualib.h>

#include "scripting/compiler.h"
#include "scripting/library.h"
#include "scripting/metatables.h"
#include "scripting/readonly.h"

static int filter_write(lua_State *lua)
{
    readonly_check_writable(lua, 2);
    return lua_gettop(lua);
}

static int filter_setmetatable(lua_State *lua)
{
    if (lua_istable(lua, 2))
        interpreter_note_metatable(interpreter_of(lua), 2);
    return filter_write(lua);
}

static int filter_read(lua_State *lua)
{
    readonly_see_through(lua);
    return lua_gettop(lua);
}

static int return_with_status(lua_State *lua, bool succeeded)
{
    lua_pushboolean(lua, succeeded);
    lua_insert(lua, 1);
    return lua_gettop(lua);
}

/* As in Redis, a command's error comes out as its text. */
static int base_pcall(lua_State *lua)
{
    luaL_checkany(lua, 1);
    bool succeeded = interpreter_try(lua, lua_gettop(lua) - 1, LUA_MULTRET);
    if (!succeeded && lua_istable(lua, 1)) {
        lua_getfield(lua, 1, "err");
        lua_remove(lua, lua_isstring(lua, 2) ? 1 : 2);
    }
    return return_with_status(lua, succeeded);
}

/* The handler runs after the unwinding, which a script cannot tell. Before it, hooks may be off. */
static int base_xpcall(lua_State *lua)
{
    luaL_checkany(lua, 2);
    lua_settop(lua, 2);
    lua_insert(lua, 1);
    bool succeeded = interpreter_try(lua, 0, LUA_MULTRET);
    if (succeeded) {
        lua_remove(lua, 1);
    } else if (!interpreter_try(lua, 1, 1)) {
        lua_pushliteral(lua, "error in error handling");
        lua_replace(lua, 1);
    }
    return return_with_status(lua, succeeded);
}

static int compile(lua_State *lua, struct resp_string text, const char *name)
{
    if (compiler_compile(lua, text, name))
        return 1;
    lua_pushnil(lua);
    lua_insert(lua, -2);
    return 2;
}

static int base_loadstring(lua_State *lua)
{
    struct resp_string text = interpreter_text(lua, 1);
    return compile(lua, text, luaL_optstring(lua, 2, text.data));
}

static int base_load(lua_State *lua)
{
    luaL_checktype(lua, 1, LUA_TFUNCTION);
    const char *name = luaL_optstring(lua, 2, "=(load)");
    interpreter_check_depth(interpreter_of(lua));
    luaL_Buffer text;
    luaL_buffinit(lua, &text);
    for (;; luaL_addvalue(&text)) {
        lua_pushvalue(lua, 1);
        lua_call(lua, 0, 1);
        if (!lua_isnil(lua, -1) && !lua_isstring(lua, -1))
            return luaL_error(lua, "reader function must return a string");
        if (lua_objlen(lua, -1) == 0)
            break;
    }
    lua_pop(lua, 1);
    luaL_pushresult(&text);
    return compile(lua, interpreter_text(lua, -1), name);
}

/* The collector's pace would outlast the script, so the options that set it do nothing. */
static int base_collectgarbage(lua_State *lua)
{
    enum option {
        COUNT,
        STEP,
        COLLECT
    };
    static const char *const options[] = {"count",   "step",     "collect",    "stop",
                                          "restart", "setpause", "setstepmul", NULL};
    int option = luaL_checkoption(lua, 1, "collect", options);
    if (option == COUNT)
        lua_pushnumber(lua,
                       lua_gc(lua, LUA_GCCOUNT, 0) + lua_gc(lua, LUA_GCCOUNTB, 0) / (double)KIB);
    else if (option == STEP)
        lua_pushboolean(lua, metatables_collect(lua));
    else
        lua_pushinteger(lua, 0);
    if (option == COLLECT)
        metatables_collect(lua);
    return 1;
}

const struct library base_library = {
    "_G",
    luaopen_base,
    "_VERSION assert error gcinfo getmetatable ipairs rawequal select tonumber tostring type "
    "unpack",
    (const luaL_Reg[]){
        {"next", filter_read},
        {"pairs", filter_read},
        {"rawget", filter_read},
        {"rawset", filter_write},
        {"setmetatable", filter_setmetatable},
        {NULL},
    },
    (const luaL_Reg[]){
        {"collectgarbage", base_collectgarbage},
        {"load", base_load},
        {"loadstring", base_loadstring},
        {"pcall", base_pcall},
        {"xpcall", base_xpcall},
        {NULL},
    },
};
