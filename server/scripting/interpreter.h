/* A LuaJIT state, with its compiler off, that holds a script to its limits.
 *
 * A script that passes a limit is stopped: the reason is recorded, and from then on a hook raises
 * an error at every instruction, so catching one gains nothing. Hooks do not reach into C. So a C
 * function that a script can call must be linear in the memory that it touches, or else call
 * interpreter_check as it goes, or interpreter_afford beforehand.
 *
 * The state holds nothing that cannot be made again. It is closed whenever it is large or in doubt,
 * and opened when a script next needs it. */
#ifndef SCRIPTING_INTERPRETER_H
#define SCRIPTING_INTERPRETER_H

#include <lauxlib.h>

#include "scripting/allocator.h"
#include "scripting/registered.h"
#include "scripting/watchdog.h"
#include "support/text.h"

/* As Redis calls a script in error messages. */
#define INTERPRETER_CHUNK_NAME "@user_script"

enum stop {
    STOP_NONE,
    STOP_TIME,
    STOP_MEMORY,
    STOP_DEPTH,
    STOP_REPLY_SIZE,
    STOP_SHORTAGE, /* the budget refused it, or it must wait for a snapshot */
};

struct interpreter {
    lua_State *lua;      /* NULL while it is closed */
    uint64_t generation; /* rises when it is opened */
    struct watchdog watchdog;
    volatile sig_atomic_t is_changing_hook;
    bool spoiled;           /* it must be closed after this run */
    bool unlimited;         /* no allocation is refused for now */
    size_t extra_bytes;     /* charged for what libraries keep in malloc's memory */
    bool json_is_changed;   /* its settings, by a script */
    const void *raisers[2]; /* the functions `error` and `assert` */

    /* Of the present run. */
    struct run *run;
    lua_CFunction body;
    enum stop stop;
    size_t start_bytes;
    size_t limit_bytes;
    size_t grace_bytes;
    size_t collect_at; /* while the collector is paused, Lua's size at which the hook collects */
    uintptr_t stack_start;
    int error_line; /* of the last error in the script, or 0 if it is not known */

    struct allocator allocator;
};

/* It starts zeroed, and must not move afterwards. */
bool interpreter_init(struct interpreter *interpreter, struct memory *memory,
                      struct problem *problem);
void interpreter_destroy(struct interpreter *interpreter);

/* Unless it is open, makes a state and has `furnish` fill it. False if the system has no memory. */
bool interpreter_open(struct interpreter *interpreter, lua_CFunction furnish);
void interpreter_close(struct interpreter *interpreter);

/* Runs `body` under the limits, and says why it was stopped. */
enum stop interpreter_run(struct interpreter *interpreter, lua_CFunction body, int limit_ms,
                          size_t limit_bytes);

/* The memory that the run has added, in Lua and to the data. */
size_t interpreter_taken(const struct interpreter *interpreter);

/* After a run: collects garbage, or closes the state, if it holds more than `bytes`. */
void interpreter_shrink(struct interpreter *interpreter, size_t bytes);

/* The rest is for C functions that Lua calls. */

static inline struct interpreter *interpreter_of(lua_State *lua)
{
    void *interpreter;
    lua_getallocf(lua, &interpreter);
    return interpreter;
}

_Noreturn void interpreter_stop(struct interpreter *interpreter, enum stop reason);

static inline bool interpreter_must_stop(const struct interpreter *interpreter)
{
    return interpreter->stop != STOP_NONE || interpreter->watchdog.expired;
}

static inline void interpreter_check(struct interpreter *interpreter)
{
    if (interpreter_must_stop(interpreter))
        interpreter_stop(interpreter, STOP_TIME);
}

/* Since the watchdog's `spent_ms` was `began_ms`, to within a tick. */
static inline uint64_t interpreter_ns_since(const struct interpreter *interpreter, int began_ms)
{
    return (uint64_t)(interpreter->watchdog.spent_ms - began_ms) * US_PER_MS * NS_PER_US;
}

/* For a table that the script is about to make a metatable. See metatables.h. */
void interpreter_note_metatable(struct interpreter *interpreter, int index);

/* For a function that may call back into Lua, which does not bound the C stack. */
void interpreter_check_depth(struct interpreter *interpreter);

/* Stops the script unless it has room for work that cannot be interrupted. */
void interpreter_afford(struct interpreter *interpreter, uint64_t nanoseconds, size_t bytes);

/* As interpreter_afford, and the budget is asked for the bytes too. */
void interpreter_reserve(struct interpreter *interpreter, uint64_t nanoseconds, size_t bytes);

/* Charges memory that a library has taken by itself, until the state is closed. */
void interpreter_charge(struct interpreter *interpreter, size_t bytes);

/* As lua_pcall, but only for the script's own errors. Returns whether there was none. */
bool interpreter_try(lua_State *lua, int arguments, int results);

static inline struct resp_string interpreter_text(lua_State *lua, int argument)
{
    struct resp_string text;
    text.data = luaL_checklstring(lua, argument, &text.size);
    return text;
}

static inline void interpreter_push(lua_State *lua, struct resp_string text)
{
    lua_pushlstring(lua, text.data, text.size);
}

#endif
