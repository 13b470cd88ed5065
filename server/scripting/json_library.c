/* lua-cjson. It cannot be interrupted, takes its buffers from malloc, and ends the process if it
 * gets none. So each call is measured first, and made only if the script can afford it. */
#include <malloc.h>
#include <math.h>
#include <stdlib.h>

#include "scripting/library.h"

/* Its header lies among those of another Lua. */
int luaopen_cjson(lua_State *lua);

/* A buffer of malloc's up to this size is not worth asking about. */
#define SMALL_BUFFER (16 * KIB)
/* A larger one goes back to the system when it is freed. */
#define MAPPED_BUFFER (128 * KIB)

enum {
    MAX_DEPTH = 1000,
    SLOTS_PER_LEVEL = 3,

    /* What the encoder writes at most. */
    BYTES_PER_ESCAPE = 6,
    BYTES_PER_SCALAR = 24,
    BYTES_PER_HOLE = 5,
    /* What the decoder's values take at most, while their tables double. */
    BYTES_PER_TABLE = 96,
    BYTES_PER_ELEMENT = 24,
    BYTES_PER_FIELD = 48,
    BYTES_PER_QUOTE = 24,
    /* Their time, on the safe side. */
    NS_PER_VALUE = 100,
    NS_PER_PRINTED_NUMBER = 500,
    NS_PER_BYTE = 4,
    /* The encoder passes over each table twice, where measuring passes once. */
    ENCODER_PASSES = 2,
};

static const char resetting[] =
    "local cjson = ... return function() cjson.encode_sparse_array(false, 2, 10) "
    "cjson.encode_max_depth(1000) cjson.decode_max_depth(1000) cjson.encode_number_precision(14) "
    "cjson.encode_invalid_numbers(false) cjson.decode_invalid_numbers(true) end";

/* What encoding a value would take. */
struct survey {
    struct interpreter *interpreter;
    lua_Number sparse_ratio; /* an array may be this many times as long as it is full, or 0 */
    lua_Number sparse_safe;  /* or else this long */
    uint64_t bytes;
    uint64_t numbers;
};

static void push_original(lua_State *lua, const char *name)
{
    lua_rawgeti(lua, LUA_REGISTRYINDEX, REGISTERED_JSON);
    lua_getfield(lua, -1, name);
    lua_remove(lua, -2);
}

void json_library_reset(lua_State *lua)
{
    if (!interpreter_of(lua)->json_is_changed)
        return;
    push_original(lua, "reset");
    lua_call(lua, 0, 0);
    interpreter_of(lua)->json_is_changed = false;
}

static void check_malloc(struct interpreter *interpreter, size_t bytes)
{
    void *volatile trial = bytes > SMALL_BUFFER ? malloc(bytes) : NULL;
    if (!trial && bytes > SMALL_BUFFER)
        interpreter_stop(interpreter, STOP_SHORTAGE);
    free(trial);
}

static void measure_string(struct survey *survey, struct resp_string text)
{
    survey->bytes += text.size + strlen("\"\",");
    for (size_t i = 0; i < text.size; i++) {
        unsigned char c = (unsigned char)text.data[i];
        if (c < ' ' || c == 0x7f)
            survey->bytes += BYTES_PER_ESCAPE - 1;
        else
            survey->bytes += c == '"' || c == '\\' || c == '/';
    }
}

static void measure(struct survey *survey, lua_State *lua, int depth);

static void measure_table(struct survey *survey, lua_State *lua, int depth)
{
    if (depth > MAX_DEPTH) {
        luaL_where(lua, 2);
        lua_pushfstring(lua, "Cannot serialise, excessive nesting (%d)", depth);
        lua_concat(lua, 2);
        lua_error(lua);
    }
    luaL_checkstack(lua, SLOTS_PER_LEVEL, NULL);
    lua_Number count = 0;
    lua_Number length = 0;
    bool is_dense = true;
    for (lua_pushnil(lua); lua_next(lua, -2); count++) {
        measure(survey, lua, depth);
        lua_pop(lua, 1);
        lua_Number index = lua_type(lua, -1) == LUA_TNUMBER ? lua_tonumber(lua, -1) : 0;
        length = fmax(length, index);
        is_dense = is_dense && index == count + 1;
        if (!is_dense)
            measure(survey, lua, depth);
    }
    /* The keys of the dense part are written too, unless that is all there is. */
    if (is_dense)
        return;
    if (survey->sparse_ratio > 0)
        length = fmin(length, fmax(count * survey->sparse_ratio, survey->sparse_safe));
    survey->bytes += (uint64_t)fmin(length, (lua_Number)GIB) * BYTES_PER_HOLE +
                     lua_objlen(lua, -1) * BYTES_PER_SCALAR;
    survey->numbers += lua_objlen(lua, -1);
}

/* The value is on top of the stack. One table may be in it many times over. */
static void measure(struct survey *survey, lua_State *lua, int depth)
{
    interpreter_afford(survey->interpreter, 0, survey->bytes);
    int type = lua_type(lua, -1);
    if (type == LUA_TSTRING) {
        measure_string(survey, interpreter_text(lua, -1));
        return;
    }
    survey->bytes += BYTES_PER_SCALAR;
    survey->numbers += type == LUA_TNUMBER;
    if (type == LUA_TTABLE)
        measure_table(survey, lua, depth + 1);
}

/* The encoder keeps its buffer, which would otherwise leak when an error passes through. */
static int filter_encode(lua_State *lua)
{
    struct interpreter *interpreter = interpreter_of(lua);
    if (lua_gettop(lua) != 1)
        return lua_gettop(lua);
    push_original(lua, "encode_sparse_array");
    lua_call(lua, 0, 3);
    struct survey survey = {interpreter, lua_tonumber(lua, -2), lua_tonumber(lua, -1)};
    lua_settop(lua, 1);
    int began_ms = interpreter->watchdog.spent_ms;
    measure(&survey, lua, 0);
    uint64_t measuring_ns = interpreter_ns_since(interpreter, began_ms);
    size_t growth = size_excess(survey.bytes, size_max(interpreter->extra_bytes, SMALL_BUFFER));
    interpreter_reserve(interpreter,
                        ENCODER_PASSES * measuring_ns + survey.numbers * NS_PER_PRINTED_NUMBER +
                            survey.bytes * NS_PER_BYTE,
                        growth);
    /* It doubles until a string would fit with every byte escaped, but does not touch all that. */
    check_malloc(interpreter, survey.bytes * 2 * BYTES_PER_ESCAPE);
    interpreter_charge(interpreter, growth);
    return 1;
}

static void reserve_for_decoding(struct interpreter *interpreter, struct resp_string text)
{
    static const uint8_t costs[UINT8_MAX + 1] = {
        ['['] = BYTES_PER_TABLE, ['{'] = BYTES_PER_TABLE, [','] = BYTES_PER_ELEMENT,
        [':'] = BYTES_PER_FIELD, ['"'] = BYTES_PER_QUOTE,
    };
    uint64_t bytes = 2 * text.size;
    uint64_t values = 0;
    bool in_string = false;
    for (size_t i = 0; i < text.size; i++) {
        unsigned char c = (unsigned char)text.data[i];
        in_string ^= c == '"';
        i += in_string && c == '\\';
        uint8_t cost = in_string && c != '"' ? 0 : costs[c];
        bytes += cost;
        values += cost > 0;
    }
    interpreter_reserve(interpreter, values * NS_PER_VALUE + text.size * NS_PER_BYTE, bytes);
    check_malloc(interpreter, text.size);
}

/* The decoder's buffer would leak if Lua refused it memory or stack. */
static int json_decode(lua_State *lua)
{
    struct interpreter *interpreter = interpreter_of(lua);
    luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
    struct resp_string text = interpreter_text(lua, 1);
    luaL_checkstack(lua, (int)size_min(text.size, MAX_DEPTH) * SLOTS_PER_LEVEL + 2 * LUA_MINSTACK,
                    NULL);
    reserve_for_decoding(interpreter, text);
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_pushvalue(lua, 1);
    interpreter->unlimited = true;
    int status = lua_pcall(lua, 1, 1, 0);
    interpreter->unlimited = false;
    if (status == LUA_ERRMEM)
        interpreter_stop(interpreter, STOP_SHORTAGE);
    interpreter_check(interpreter);
    return status == LUA_OK ? 1 : luaL_error(lua, "%s", lua_tostring(lua, -1));
}

static int filter_setting(lua_State *lua)
{
    interpreter_of(lua)->json_is_changed = true;
    return lua_gettop(lua);
}

/* Each level takes a frame of the C stack. */
static int filter_depth(lua_State *lua)
{
    if (lua_isnumber(lua, 1) && !(fabs(lua_tonumber(lua, 1)) <= (lua_Number)MAX_DEPTH)) {
        lua_pushinteger(lua, MAX_DEPTH);
        lua_replace(lua, 1);
    }
    return filter_setting(lua);
}

static int json_keep_buffer(lua_State *lua)
{
    lua_pushboolean(lua, true);
    return 1;
}

static void keep_original(lua_State *lua)
{
#ifdef M_MMAP_THRESHOLD
    mallopt(M_MMAP_THRESHOLD, MAPPED_BUFFER);
#endif
    int original = lua_gettop(lua) - 1;
    if (luaL_loadbuffer(lua, resetting, sizeof resetting - 1, "=reset") != LUA_OK)
        lua_error(lua);
    lua_pushvalue(lua, original);
    lua_call(lua, 1, 1);
    lua_setfield(lua, original, "reset");
    lua_pushvalue(lua, original);
    lua_rawseti(lua, LUA_REGISTRYINDEX, REGISTERED_JSON);
}

const struct library json_library = {
    "cjson",
    luaopen_cjson,
    "_NAME _VERSION null",
    (const luaL_Reg[]){
        {"decode_invalid_numbers", filter_setting},
        {"decode_max_depth", filter_depth},
        {"encode", filter_encode},
        {"encode_invalid_numbers", filter_setting},
        {"encode_max_depth", filter_depth},
        {"encode_number_precision", filter_setting},
        {"encode_sparse_array", filter_setting},
        {NULL},
    },
    (const luaL_Reg[]){{"decode", json_decode}, {"encode_keep_buffer", json_keep_buffer}, {NULL}},
    keep_original,
};
