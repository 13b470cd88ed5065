/* Lua's math library, and bit. */
#include <lualib.h>
#include <math.h>
#include <stdlib.h>

#include "scripting/library.h"
#include "scripting/run.h"

enum {
    /* At worst. */
    NS_PER_PRINTED_NUMBER = 4000,
    /* string.format starts again after it has called a __tostring. */
    MAX_PASSES = 2,
    HEX_DIGITS = 8,
    /* As in srand48, so that a seed gives the numbers that it does in Redis. */
    SEED_FILLER = 0x330e,
};

/* The time to read a numeral depends on its digits and its exponent, so it is found by trying. */
int library_filter_numbers(lua_State *lua)
{
    struct interpreter *interpreter = interpreter_of(lua);
    int count = lua_gettop(lua);
    int began_ms = interpreter->watchdog.spent_ms;
    for (int i = 1; i <= count; i++) {
        interpreter_check(interpreter);
        lua_isnumber(lua, i);
    }
    interpreter_afford(interpreter,
                       MAX_PASSES * interpreter_ns_since(interpreter, began_ms) +
                           (uint64_t)count * NS_PER_PRINTED_NUMBER,
                       0);
    return count;
}

/* Each run has a generator of its own, so that no script can steer or foresee another's. */
static lua_Number draw(lua_State *lua)
{
    struct run *run = interpreter_of(lua)->run;
    struct levee_entropy entropy = run->call->keyspace->table_options.entropy;
    if (!run->is_seeded && !entropy.fill(entropy.context, run->random, sizeof run->random))
        luaL_error(lua, "the system gives no entropy");
    run->is_seeded = true;
    return (lua_Number)(nrand48(run->random) % INT32_MAX) / INT32_MAX;
}

static int math_random(lua_State *lua)
{
    int count = lua_gettop(lua);
    if (count > 2)
        return luaL_error(lua, "wrong number of arguments");
    lua_Number fraction = draw(lua);
    if (count == 0) {
        lua_pushnumber(lua, fraction);
        return 1;
    }
    lua_Number least = count == 2 ? (lua_Number)luaL_checkinteger(lua, 1) : 1;
    lua_Number most = (lua_Number)luaL_checkinteger(lua, count);
    luaL_argcheck(lua, least <= most, count, "interval is empty");
    lua_pushnumber(lua, least + floor(fraction * (most - least + 1)));
    return 1;
}

static int math_randomseed(lua_State *lua)
{
    struct run *run = interpreter_of(lua)->run;
    uint32_t seed = (uint32_t)luaL_checkinteger(lua, 1);
    run->random[0] = SEED_FILLER;
    run->random[1] = (unsigned short)seed;
    run->random[2] = (unsigned short)(seed >> 16);
    run->is_seeded = true;
    return 0;
}

static void add_old_name(lua_State *lua)
{
    lua_getfield(lua, -1, "fmod");
    lua_setfield(lua, -2, "mod");
}

const struct library math_library = {
    "math",
    luaopen_math,
    "abs acos asin atan atan2 ceil cos cosh deg exp floor fmod frexp huge ldexp log log10 modf pi "
    "pow rad sin sinh sqrt tan tanh",
    (const luaL_Reg[]){{"max", library_filter_numbers}, {"min", library_filter_numbers}, {NULL}},
    (const luaL_Reg[]){{"random", math_random}, {"randomseed", math_randomseed}, {NULL}},
    add_old_name,
};

/* LuaJIT's takes widths for 64 bits and beyond. */
static int filter_tohex(lua_State *lua)
{
    lua_Number width = lua_tonumber(lua, 2);
    if (fabs(width) > (double)HEX_DIGITS) {
        lua_pushnumber(lua, copysign(HEX_DIGITS, width));
        lua_replace(lua, 2);
    }
    return lua_gettop(lua);
}

const struct library bit_library = {
    "bit",
    luaopen_bit,
    "arshift bnot bswap lshift rol ror rshift tobit",
    (const luaL_Reg[]){
        {"band", library_filter_numbers},
        {"bor", library_filter_numbers},
        {"bxor", library_filter_numbers},
        {"tohex", filter_tohex},
        {NULL},
    },
};
