#include "scripting/from_lua.h"

#include <math.h>
#include <stdio.h>

#include "scripting/run.h"
#include "scripting/to_lua.h"

enum {
    /* A table may hold itself. */
    MAX_DEPTH = 1000,
    SLOTS_PER_LEVEL = 5,
};

struct resp_string from_lua_number(lua_Number number, char text[FROM_LUA_NUMBER_SIZE])
{
    const lua_Number exponent_from = 1e17;
    if (number != 0 && fabs(number) < exponent_from && number == (lua_Number)(int64_t)number)
        return (struct resp_string){text, resp_format_integer(text, (int64_t)number)};
    snprintf(text, FROM_LUA_NUMBER_SIZE, "%.17g", number);
    return text_of(text);
}

static struct call *call_of(lua_State *lua)
{
    return interpreter_of(lua)->run->call;
}

/* Pushes that field of the table on top of the stack, if it has that type. */
static bool push_field(lua_State *lua, const char *name, int type)
{
    lua_pushstring(lua, name);
    lua_rawget(lua, -2);
    if (lua_type(lua, -1) == type)
        return true;
    lua_pop(lua, 1);
    return false;
}

static void check_reply(lua_State *lua)
{
    enum resp_failure failure = call_of(lua)->reply->failed;
    if (failure)
        interpreter_stop(interpreter_of(lua),
                         failure == RESP_OVER_LIMIT ? STOP_REPLY_SIZE : STOP_SHORTAGE);
    interpreter_check(interpreter_of(lua));
}

/* The table on top of the stack stands for the error, unless it is no table. */
static void write_error(lua_State *lua, const char *message)
{
    struct call *call = call_of(lua);
    bool counted = lua_istable(lua, -1) && push_field(lua, FIELD_COUNTED, LUA_TBOOLEAN);
    if (!counted || !lua_toboolean(lua, -1))
        statistics_count_script_error(&call->service->statistics, message);
    lua_pop(lua, counted);
    call->failed = true;
    resp_write_error(call->reply, message);
}

static void write_number(struct resp_writer *reply, lua_Number number)
{
    const lua_Number bound = -(lua_Number)INT64_MIN;
    resp_write_integer(reply, fabs(number) < bound ? (int64_t)number : INT64_MIN);
}

static void write_double(struct resp_writer *reply, lua_Number number)
{
    char text[FROM_LUA_NUMBER_SIZE];
    resp_write_decimal(reply, ',', from_lua_number(number, text));
}

static bool write_verbatim(lua_State *lua)
{
    if (!push_field(lua, "format", LUA_TSTRING))
        return false;
    const char *format = lua_tostring(lua, -1);
    lua_pushvalue(lua, -2);
    if (!push_field(lua, "string", LUA_TSTRING))
        return false;
    resp_write_formatted(call_of(lua)->reply, format, interpreter_text(lua, -1));
    return true;
}

static void write_value(lua_State *lua, int depth);

static void write_pairs(lua_State *lua, bool is_map, int depth)
{
    size_t count = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1))
        count++;
    (is_map ? resp_write_map : resp_write_set)(call_of(lua)->reply, count);
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1)) {
        lua_pushvalue(lua, -2);
        write_value(lua, depth);
        lua_pop(lua, 1);
        if (is_map)
            write_value(lua, depth);
    }
}

/* It ends at the first nil. */
static void write_array(lua_State *lua, int depth)
{
    int count = 0;
    for (; lua_rawgeti(lua, -1, count + 1), !lua_isnil(lua, -1); lua_pop(lua, 1))
        count++;
    lua_pop(lua, 1);
    resp_write_array(call_of(lua)->reply, (size_t)count);
    for (int i = 1; i <= count; i++) {
        lua_rawgeti(lua, -1, i);
        write_value(lua, depth);
        lua_pop(lua, 1);
    }
}

/* Whether the table stands for something other than an array. May leave more on the stack. */
static bool write_tagged(lua_State *lua, int depth)
{
    struct resp_writer *reply = call_of(lua)->reply;
    int table = lua_gettop(lua);
    if (push_field(lua, "err", LUA_TSTRING)) {
        lua_pushvalue(lua, table);
        write_error(lua, lua_tostring(lua, -2));
    } else if (push_field(lua, "ok", LUA_TSTRING)) {
        resp_write_status(reply, lua_tostring(lua, -1));
    } else if (push_field(lua, "double", LUA_TNUMBER)) {
        write_double(reply, lua_tonumber(lua, -1));
    } else if (push_field(lua, "big_number", LUA_TSTRING)) {
        resp_write_decimal(reply, '(', interpreter_text(lua, -1));
    } else if (!push_field(lua, "verbatim_string", LUA_TTABLE) || !write_verbatim(lua)) {
        lua_settop(lua, table);
        bool is_map = push_field(lua, "map", LUA_TTABLE);
        if (!is_map && !push_field(lua, "set", LUA_TTABLE))
            return false;
        write_pairs(lua, is_map, depth);
    }
    return true;
}

static void write_table(lua_State *lua, int depth)
{
    int table = lua_gettop(lua);
    check_reply(lua);
    if (depth > MAX_DEPTH || !lua_checkstack(lua, SLOTS_PER_LEVEL))
        write_error(lua, "ERR reached lua stack limit");
    else if (!write_tagged(lua, depth))
        write_array(lua, depth);
    lua_settop(lua, table);
}

static void write_value(lua_State *lua, int depth)
{
    const struct run *run = interpreter_of(lua)->run;
    struct resp_writer *reply = run->call->reply;
    int type = lua_type(lua, -1);
    if (type == LUA_TSTRING) {
        struct resp_string text = interpreter_text(lua, -1);
        resp_write_bulk(reply, text.data, text.size);
    } else if (type == LUA_TNUMBER) {
        write_number(reply, lua_tonumber(lua, -1));
    } else if (type == LUA_TTABLE) {
        write_table(lua, depth + 1);
    } else if (type == LUA_TBOOLEAN && run->version == 3) {
        resp_write_boolean(reply, lua_toboolean(lua, -1));
    } else if (type == LUA_TBOOLEAN && lua_toboolean(lua, -1)) {
        resp_write_integer(reply, 1);
    } else {
        resp_write_null(reply);
    }
    check_reply(lua);
}

void from_lua_result(lua_State *lua)
{
    struct call *call = call_of(lua);
    call->reply->limit = call->mark.size + (size_t)call->service->settings->max_reply_size;
    write_value(lua, 0);
}

static const char *describe(lua_State *lua)
{
    if (lua_istable(lua, -1))
        return push_field(lua, "err", LUA_TSTRING) ? lua_tostring(lua, -1) : "ERR unknown error";
    if (lua_isboolean(lua, -1))
        return lua_toboolean(lua, -1) ? "ERR true" : "ERR false";
    return lua_pushfstring(lua, "ERR %s",
                           lua_isstring(lua, -1) ? lua_tostring(lua, -1) : luaL_typename(lua, -1));
}

void from_lua_error(lua_State *lua)
{
    const struct interpreter *interpreter = interpreter_of(lua);
    const struct script *script = interpreter->run->script;
    int error = lua_gettop(lua);
    int line =
        interpreter->error_line > 0 ? interpreter->error_line : script_tail_call_line(script);
    char place[RESP_INTEGER_SIZE + 1] = "?";
    if (line > 0)
        snprintf(place, sizeof place, "%d", line);
    char message[2 * TEXT_LINE_SIZE];
    snprintf(message, sizeof message, "%.*s script: %s, on " INTERPRETER_CHUNK_NAME ":%s.",
             TEXT_LINE_SIZE, describe(lua), script->digest.text, place);
    lua_settop(lua, error);
    write_error(lua, message);
    check_reply(lua);
}
