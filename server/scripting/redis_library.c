/* The table that scripts know as `redis`, and as `server`. Its errors are tables, as in Redis. */
#include <math.h>
#include <stdio.h>

#include "scripting/from_lua.h"
#include "scripting/library.h"
#include "scripting/run.h"
#include "scripting/to_lua.h"

#define ERROR_ARGUMENTS "ERR wrong number or type of arguments"

enum {
    DIGEST_NS_PER_BYTE = 4,
    /* What a request spends on an argument's length and line ends. */
    ARGUMENT_FRAMING = 6,
    REPLICATE_ALL = 3,
};

static int return_error(lua_State *lua, const char *message)
{
    to_lua_error(lua, text_of(message));
    return 1;
}

static int raise_error(lua_State *lua, const char *message)
{
    return_error(lua, message);
    return lua_error(lua);
}

static void spell_number(lua_State *lua, int index)
{
    char text[FROM_LUA_NUMBER_SIZE];
    interpreter_push(lua, from_lua_number(lua_tonumber(lua, index), text));
    lua_replace(lua, index);
}

/* Makes a request of the function's arguments, which must stay on the stack while it is used.
 * Returns NULL, or else the error. */
static const char *read_request(lua_State *lua, struct resp_request *request)
{
    request->count = (size_t)lua_gettop(lua);
    request->size = 0;
    if (request->count == 0)
        return "ERR Please specify at least one argument for this redis lib call";
    if (request->count > request->capacity)
        request->arguments = lua_newuserdata(lua, request->count * sizeof *request->arguments);
    for (int i = 1; i <= (int)request->count; i++) {
        struct resp_string *argument = &request->arguments[i - 1];
        if (lua_type(lua, i) == LUA_TNUMBER)
            spell_number(lua, i);
        argument->data = lua_tolstring(lua, i, &argument->size);
        if (!argument->data)
            return "ERR Lua redis lib command arguments must be strings or integers";
        request->size += argument->size + ARGUMENT_FRAMING;
    }
    return NULL;
}

static int call_command(lua_State *lua, bool raises)
{
    struct interpreter *interpreter = interpreter_of(lua);
    struct run *run = interpreter->run;
    struct resp_string few[CALL_FEW_ARGUMENTS];
    struct resp_request request;
    request.arguments = few;
    request.capacity = COUNT_OF(few);
    const char *error = read_request(lua, &request);
    if (error)
        return raises ? raise_error(lua, error) : return_error(lua, error);

    /* A command hashes or copies its arguments, which may all be the same long string. */
    interpreter_afford(interpreter, 0, request.size);
    enum command_outcome outcome = run_command(run, &request);
    if (outcome != COMMAND_REPLIED)
        interpreter_stop(interpreter, outcome == COMMAND_OUT_OF_TIME ? STOP_TIME : STOP_SHORTAGE);
    interpreter_afford(interpreter, 0, 0);

    struct resp_writer *reply = run->call->reply;
    struct resp_mark start = run->call->mark;
    bool failed = reply->data[start.size] == '-';
    lua_settop(lua, 0);
    to_lua_reply(lua, reply, start);
    resp_writer_rewind(reply, start);
    return failed && raises ? lua_error(lua) : 1;
}

static int redis_call(lua_State *lua)
{
    return call_command(lua, true);
}

static int redis_pcall(lua_State *lua)
{
    return call_command(lua, false);
}

static bool has_one_string(lua_State *lua)
{
    return lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING;
}

static int redis_error_reply(lua_State *lua)
{
    if (!has_one_string(lua))
        return return_error(lua, ERROR_ARGUMENTS);
    const char *message = lua_tostring(lua, 1);
    return return_error(lua, message + (message[0] == '-'));
}

static int redis_status_reply(lua_State *lua)
{
    if (!has_one_string(lua))
        return return_error(lua, ERROR_ARGUMENTS);
    to_lua_wrap(lua, "ok");
    return 1;
}

static int redis_sha1hex(lua_State *lua)
{
    if (lua_gettop(lua) != 1)
        return raise_error(lua, "ERR wrong number of arguments");
    struct resp_string text = lua_isstring(lua, 1) ? interpreter_text(lua, 1) : text_of("");
    interpreter_afford(interpreter_of(lua), text.size * DIGEST_NS_PER_BYTE, 0);
    struct digest digest = digest_of(text);
    lua_pushstring(lua, digest.text);
    return 1;
}

static int redis_log(lua_State *lua)
{
    if (lua_gettop(lua) < 2)
        return raise_error(lua, "ERR redis.log() requires two arguments or more.");
    if (!lua_isnumber(lua, 1))
        return raise_error(lua, "ERR First argument must be a number (log level).");
    lua_Number level = trunc(lua_tonumber(lua, 1));
    if (!(level >= (lua_Number)LOG_DEBUG && level <= (lua_Number)LOG_WARNING))
        return raise_error(lua, "ERR Invalid debug level.");
    char text[TEXT_LINE_SIZE] = "";
    size_t size = 0;
    for (int i = 2; i <= lua_gettop(lua) && size < sizeof text; i++) {
        if (lua_isstring(lua, i))
            size += (size_t)snprintf(text + size, sizeof text - size, "%s%.*s", i > 2 ? " " : "",
                                     TEXT_LINE_SIZE, lua_tostring(lua, i));
    }
    run_log(interpreter_of(lua)->run, (enum log_level)level, text);
    return 0;
}

static int redis_setresp(lua_State *lua)
{
    if (lua_gettop(lua) != 1)
        return raise_error(lua, "ERR redis.setresp() requires one argument.");
    lua_Number version = trunc(lua_tonumber(lua, 1));
    if (version != 2 && version != 3)
        return raise_error(lua, "ERR RESP version must be 2 or 3.");
    interpreter_of(lua)->run->version = (int)version;
    return 0;
}

/* The log always gets a script's effects, and all of them. */
static int redis_replicate_commands(lua_State *lua)
{
    lua_pushboolean(lua, true);
    return 1;
}

static int redis_set_repl(lua_State *lua)
{
    if (lua_gettop(lua) != 1)
        return raise_error(lua, "ERR redis.set_repl() requires two arguments.");
    lua_Number flags = trunc(lua_tonumber(lua, 1));
    if (!(flags >= 0 && flags <= (lua_Number)REPLICATE_ALL))
        return raise_error(
            lua,
            "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
    return 0;
}

/* The one user may run every command. */
static int redis_acl_check_cmd(lua_State *lua)
{
    struct resp_request request = {0};
    const char *error = read_request(lua, &request);
    struct registry *registry = &interpreter_of(lua)->run->call->service->registry;
    if (!error && !registry_resolve(registry, request.arguments, request.count))
        error = "ERR Invalid command passed to redis.acl_check_cmd()";
    lua_pushboolean(lua, true);
    return error ? raise_error(lua, error) : 1;
}

/* These two do as in Redis while its debugger is off. */
static int redis_breakpoint(lua_State *lua)
{
    lua_pushboolean(lua, false);
    return 1;
}

static int redis_debug(lua_State *lua)
{
    (void)lua;
    return 0;
}

static int open_empty(lua_State *lua)
{
    lua_newtable(lua);
    return 1;
}

static void add_constants(lua_State *lua)
{
    static const struct {
        const char *name;
        int value;
    } constants[] = {
        {"LOG_DEBUG", LOG_DEBUG},
        {"LOG_VERBOSE", LOG_VERBOSE},
        {"LOG_NOTICE", LOG_NOTICE},
        {"LOG_WARNING", LOG_WARNING},
        {"REPL_NONE", 0},
        {"REPL_AOF", 1},
        {"REPL_REPLICA", 2},
        {"REPL_SLAVE", 2},
        {"REPL_ALL", REPLICATE_ALL},
        {"REDIS_VERSION_NUM", SERVICE_REDIS_VERSION_NUMBER},
    };
    for (size_t i = 0; i < COUNT_OF(constants); i++) {
        lua_pushinteger(lua, constants[i].value);
        lua_setfield(lua, -2, constants[i].name);
    }
    lua_pushliteral(lua, SERVICE_REDIS_VERSION);
    lua_setfield(lua, -2, "REDIS_VERSION");
}

const struct library redis_library = {
    "redis",
    open_empty,
    "",
    NULL,
    (const luaL_Reg[]){
        {"acl_check_cmd", redis_acl_check_cmd},
        {"breakpoint", redis_breakpoint},
        {"call", redis_call},
        {"debug", redis_debug},
        {"error_reply", redis_error_reply},
        {"log", redis_log},
        {"pcall", redis_pcall},
        {"replicate_commands", redis_replicate_commands},
        {"set_repl", redis_set_repl},
        {"setresp", redis_setresp},
        {"sha1hex", redis_sha1hex},
        {"status_reply", redis_status_reply},
        {NULL},
    },
    add_constants,
};
