#include "scripting/globals.h"

#include "scripting/library.h"
#include "scripting/readonly.h"

/* The call is a tail call, so the original seems to be called by the script. */
static const char filtering[] =
    "local filter, original = ... return function(...) return original(filter(...)) end";

static const struct library *const libraries[] = {
    &string_library, &table_library, &math_library, &bit_library,
    &json_library,   &redis_library, NULL,
};

/* Where globals_furnish keeps things on its stack. */
enum {
    FILTERING = 1,
    GLOBALS,
};

/* Pushes a table of what scripts see of the library. */
static void push_offered(lua_State *lua, const struct library *library)
{
    lua_pushcfunction(lua, library->open);
    lua_call(lua, 0, 1);
    int original = lua_gettop(lua);
    lua_newtable(lua);
    struct resp_string name;
    for (const char *rest = library->kept; text_next_word(&rest, &name); lua_rawset(lua, -3)) {
        interpreter_push(lua, name);
        interpreter_push(lua, name);
        lua_rawget(lua, original);
    }
    for (const luaL_Reg *row = library->filters; row && row->name; row++) {
        lua_pushvalue(lua, FILTERING);
        lua_pushcfunction(lua, row->func);
        lua_getfield(lua, original, row->name);
        lua_call(lua, 2, 1);
        lua_setfield(lua, -2, row->name);
    }
    for (const luaL_Reg *row = library->replacements; row && row->name; row++) {
        lua_getfield(lua, original, row->name);
        lua_pushcclosure(lua, row->func, 1);
        lua_setfield(lua, -2, row->name);
    }
    if (library->finish)
        library->finish(lua);
    lua_remove(lua, original);
}

static int refuse_global(lua_State *lua)
{
    struct resp_string name = interpreter_text(lua, 2);
    bool is_left_out =
        text_is(name, "cmsgpack") || text_is(name, "struct") || text_is(name, "coroutine");
    return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'%s",
                      name.data, is_left_out ? " (Levee leaves this library out)" : "");
}

/* Methods of strings are found in the table on top of the stack, without a stand-in between. */
static void guard_string_metatable(lua_State *lua)
{
    lua_pushliteral(lua, "");
    lua_getfield(lua, GLOBALS, string_library.name);
    lua_createtable(lua, 0, 2);
    lua_pushvalue(lua, -4);
    lua_setfield(lua, -2, "__index");
    readonly_hide_metatable(lua);
    lua_setmetatable(lua, -2);
    lua_pop(lua, 1);
}

int globals_furnish(lua_State *lua)
{
    lua_settop(lua, 0);
    if (luaL_loadbuffer(lua, filtering, sizeof filtering - 1, "=filter") != LUA_OK)
        return lua_error(lua);
    push_offered(lua, &base_library);
    for (size_t i = 0; libraries[i]; i++) {
        push_offered(lua, libraries[i]);
        lua_pushvalue(lua, -1);
        readonly_wrap(lua);
        lua_setfield(lua, GLOBALS, libraries[i]->name);
        if (libraries[i] == &string_library)
            guard_string_metatable(lua);
        lua_pop(lua, 1);
    }
    lua_getfield(lua, GLOBALS, redis_library.name);
    lua_setfield(lua, GLOBALS, "server");

    lua_createtable(lua, 0, 1);
    lua_pushcfunction(lua, refuse_global);
    lua_setfield(lua, -2, "__index");
    lua_setmetatable(lua, GLOBALS);
    lua_pushvalue(lua, GLOBALS);
    readonly_wrap(lua);
    lua_pushvalue(lua, -1);
    lua_setfield(lua, GLOBALS, "_G");
    lua_replace(lua, LUA_GLOBALSINDEX);
    lua_rawseti(lua, LUA_REGISTRYINDEX, REGISTERED_GLOBALS);
    return 0;
}

static void set_array(lua_State *lua, const char *name, const struct resp_string *words,
                      size_t count)
{
    struct interpreter *interpreter = interpreter_of(lua);
    lua_createtable(lua, (int)count, 0);
    for (size_t i = 0; i < count; i++) {
        interpreter_check(interpreter);
        interpreter_push(lua, words[i]);
        lua_rawseti(lua, -2, (int)i + 1);
    }
    lua_setfield(lua, -2, name);
}

void globals_set_arguments(lua_State *lua, const struct resp_string *words, size_t count,
                           size_t key_count)
{
    lua_rawgeti(lua, LUA_REGISTRYINDEX, REGISTERED_GLOBALS);
    set_array(lua, "KEYS", words, key_count);
    set_array(lua, "ARGV", words + key_count, count - key_count);
    lua_pop(lua, 1);
}
