#include "scripting/interpreter.h"

#include <errno.h>
#include <luajit.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "scripting/metatables.h"
#include "support/list.h"

/* An allocation this small is granted even past the limit, up to the grace in all. The hook then
 * stops the script between instructions, where nothing in LuaJIT is half made. */
#define SMALL_ALLOCATION (16 * KIB)
#define GRACE_BYTES (256 * KIB)
/* What a script's calls may take of the stack; and what that must have, with a transaction below
 * them and the parser, cjson or a command on top. */
#define MAX_STACK_BYTES (256 * KIB)
#define LEAST_STACK_SIZE (2 * MIB)

enum {
    EVERY_STEP = LUA_MASKCALL | LUA_MASKRET | LUA_MASKCOUNT,
    /* By how much an estimate, which is on the safe side, may pass the time limit. */
    ESTIMATE_SLACK_MS = 100,
    /* Frames that are searched for the script's own line. */
    MAX_FRAMES = 8,
    /* The heap may grow to this percentage of what is alive. Garbage counts towards the limit. */
    COLLECTOR_PAUSE = 170,
    /* Garbage up to this many times the wanted size is collected. More goes with the state. */
    COLLECTED_MULTIPLE = 4,
};

static size_t held_bytes(const struct interpreter *interpreter)
{
    return interpreter->allocator.memory->budget.bytes[MEMORY_LUA];
}

static void plan_collection(struct interpreter *interpreter)
{
    interpreter->collect_at = held_bytes(interpreter) / 100 * COLLECTOR_PAUSE;
}

void interpreter_note_metatable(struct interpreter *interpreter, int index)
{
    metatables_note(interpreter->lua, index);
    if (interpreter->collect_at == SIZE_MAX)
        plan_collection(interpreter);
}

static void on_hook(lua_State *lua, lua_Debug *event);

/* Lua allows this in a signal handler, but not in one that has interrupted the same call: the hook
 * would then seem to be set, and never run again. */
static void set_hook(struct interpreter *interpreter, int events)
{
    interpreter->is_changing_hook = true;
    lua_sethook(interpreter->lua, events ? on_hook : NULL, events, 1);
    interpreter->is_changing_hook = false;
}

/* It is set to stop the script, or else to collect. */
static void on_hook(lua_State *lua, lua_Debug *event)
{
    (void)event;
    struct interpreter *interpreter = interpreter_of(lua);
    interpreter_check(interpreter);
    metatables_collect(lua);
    plan_collection(interpreter);
    interpreter_check(interpreter);
    set_hook(interpreter, 0);
}

/* If it comes at a bad moment, or its hook is then removed, the next tick makes up for that. */
static void on_expiry(struct watchdog *watchdog)
{
    struct interpreter *interpreter = CONTAINER_OF(watchdog, struct interpreter, watchdog);
    if (!interpreter->is_changing_hook)
        set_hook(interpreter, EVERY_STEP);
}

/* The first reason stands. */
static void doom(struct interpreter *interpreter, enum stop reason)
{
    if (interpreter->stop == STOP_NONE) {
        interpreter->stop = reason;
        set_hook(interpreter, EVERY_STEP);
    }
}

void interpreter_stop(struct interpreter *interpreter, enum stop reason)
{
    doom(interpreter, reason);
    lua_pushnil(interpreter->lua);
    lua_error(interpreter->lua);
    abort();
}

/* A table doubles for all of its keys, and not for the script that adds the last. */
static size_t counted_bytes(const struct interpreter *interpreter)
{
    const struct budget *budget = &interpreter->allocator.memory->budget;
    return budget->total - budget->bytes[MEMORY_INDEX];
}

size_t interpreter_taken(const struct interpreter *interpreter)
{
    return size_excess(counted_bytes(interpreter), interpreter->start_bytes);
}

static bool passes_limit(const struct interpreter *interpreter, size_t bytes)
{
    return interpreter_taken(interpreter) + bytes > interpreter->limit_bytes;
}

static void *grow(struct interpreter *interpreter, void *block, size_t size, size_t new_size)
{
    bool allowed = !passes_limit(interpreter, new_size - size);
    void *resized =
        allowed ? allocator_resize(&interpreter->allocator, block, size, new_size) : NULL;
    if (resized)
        return resized;
    doom(interpreter, allowed ? STOP_SHORTAGE : STOP_MEMORY);
    if (new_size > size_min(SMALL_ALLOCATION, interpreter->grace_bytes))
        return NULL;
    interpreter->grace_bytes -= new_size;
    return allocator_insist(&interpreter->allocator, block, size, new_size);
}

static void *allocate(void *context, void *block, size_t size, size_t new_size)
{
    struct interpreter *interpreter = context;
    if (new_size == 0) {
        allocator_release(&interpreter->allocator, block, size);
        return NULL;
    }
    void *resized = new_size <= size || interpreter->unlimited
                        ? allocator_insist(&interpreter->allocator, block, size, new_size)
                        : grow(interpreter, block, size, new_size);
    interpreter->spoiled |= !resized || interpreter->allocator.reserve_used > 0;
    if (held_bytes(interpreter) > interpreter->collect_at && !lua_gethookmask(interpreter->lua))
        set_hook(interpreter, LUA_MASKCOUNT);
    return resized;
}

static bool says_overflow(lua_State *lua)
{
    const struct resp_string wanted = text_of("stack overflow");
    if (lua_type(lua, -1) != LUA_TSTRING)
        return false;
    struct resp_string message = interpreter_text(lua, -1);
    return message.size >= wanted.size &&
           memcmp(message.data + message.size - wanted.size, wanted.data, wanted.size) == 0;
}

static bool was_raised_by_script(const struct interpreter *interpreter)
{
    lua_Debug frame;
    if (!lua_getstack(interpreter->lua, 1, &frame) || !lua_getinfo(interpreter->lua, "f", &frame))
        return false;
    const void *function = lua_topointer(interpreter->lua, -1);
    lua_pop(interpreter->lua, 1);
    return function == interpreter->raisers[0] || function == interpreter->raisers[1];
}

/* Runs where an error is raised, while its frames are still there. */
static int on_error(lua_State *lua)
{
    struct interpreter *interpreter = interpreter_of(lua);
    if (says_overflow(lua) && !was_raised_by_script(interpreter)) {
        interpreter->spoiled = true;
        doom(interpreter, STOP_DEPTH);
    }
    lua_Debug frame;
    interpreter->error_line = 0;
    for (int level = 1; level <= MAX_FRAMES && interpreter->error_line == 0 &&
                        interpreter->stop == STOP_NONE && lua_getstack(lua, level, &frame);
         level++) {
        if (lua_getinfo(lua, "Sl", &frame) && strcmp(frame.source, INTERPRETER_CHUNK_NAME) == 0)
            interpreter->error_line = frame.currentline;
    }
    return 1;
}

bool interpreter_try(lua_State *lua, int arguments, int results)
{
    struct interpreter *interpreter = interpreter_of(lua);
    int handler = lua_gettop(lua) - arguments;
    interpreter_check_depth(interpreter);
    lua_rawgeti(lua, LUA_REGISTRYINDEX, REGISTERED_HANDLER);
    lua_insert(lua, handler);
    int status = lua_pcall(lua, arguments, results, handler);
    lua_remove(lua, handler);
    /* The handler fails only for want of stack, or at the hook. */
    if (interpreter->stop == STOP_NONE && (status == LUA_ERRMEM || status == LUA_ERRERR)) {
        interpreter->spoiled = true;
        doom(interpreter, status == LUA_ERRMEM ? STOP_MEMORY : STOP_DEPTH);
    }
    interpreter_check(interpreter);
    return status == LUA_OK;
}

void interpreter_check_depth(struct interpreter *interpreter)
{
    if (interpreter->stack_start - (uintptr_t)__builtin_frame_address(0) > MAX_STACK_BYTES)
        interpreter_stop(interpreter, STOP_DEPTH);
}

void interpreter_afford(struct interpreter *interpreter, uint64_t nanoseconds, size_t bytes)
{
    const struct watchdog *watchdog = &interpreter->watchdog;
    int left_ms = watchdog->limit_ms - watchdog->spent_ms;
    interpreter_check(interpreter);
    if (passes_limit(interpreter, bytes))
        interpreter_stop(interpreter, STOP_MEMORY);
    if ((int64_t)(nanoseconds / NS_PER_US / US_PER_MS) > left_ms + ESTIMATE_SLACK_MS)
        interpreter_stop(interpreter, STOP_TIME);
}

void interpreter_reserve(struct interpreter *interpreter, uint64_t nanoseconds, size_t bytes)
{
    interpreter_afford(interpreter, nanoseconds, bytes);
    if (!budget_grant(&interpreter->allocator.memory->budget, MEMORY_LUA, bytes, bytes))
        interpreter_stop(interpreter, STOP_SHORTAGE);
}

void interpreter_charge(struct interpreter *interpreter, size_t bytes)
{
    interpreter->extra_bytes += bytes;
    budget_charge(&interpreter->allocator.memory->budget, MEMORY_LUA, bytes);
}

bool interpreter_init(struct interpreter *interpreter, struct memory *memory,
                      struct problem *problem)
{
    struct rlimit stack;
    if (getrlimit(RLIMIT_STACK, &stack) == 0 && stack.rlim_cur < LEAST_STACK_SIZE)
        return problem_set(problem, "scripts need a stack of 2 MiB; raise it with ulimit -s");
    interpreter->allocator.memory = memory;
    interpreter->unlimited = true;
    interpreter->collect_at = SIZE_MAX;
    return watchdog_init(&interpreter->watchdog, on_expiry) ||
           problem_set(problem, "the system gives no timer to limit scripts with: %s",
                       strerror(errno));
}

void interpreter_destroy(struct interpreter *interpreter)
{
    watchdog_destroy(&interpreter->watchdog);
    interpreter_close(interpreter);
}

/* lua_cpcall would allocate a function for each run. */
static int enter(lua_State *lua)
{
    return interpreter_of(lua)->body(lua);
}

static int prepare(lua_State *lua)
{
    struct interpreter *interpreter = interpreter_of(lua);
    luaJIT_setmode(lua, 0, LUAJIT_MODE_ENGINE | LUAJIT_MODE_OFF);
    lua_gc(lua, LUA_GCSETPAUSE, COLLECTOR_PAUSE);
    lua_pushcfunction(lua, enter);
    lua_rawseti(lua, LUA_REGISTRYINDEX, REGISTERED_ENTRY);
    lua_pushcfunction(lua, on_error);
    lua_rawseti(lua, LUA_REGISTRYINDEX, REGISTERED_HANDLER);
    lua_pushboolean(lua, false);
    lua_rawseti(lua, LUA_REGISTRYINDEX, REGISTERED_METATABLES);
    lua_getglobal(lua, "error");
    lua_getglobal(lua, "assert");
    interpreter->raisers[0] = lua_topointer(lua, -1);
    interpreter->raisers[1] = lua_topointer(lua, -2);
    return 0;
}

static int collect(lua_State *lua)
{
    lua_gc(lua, LUA_GCCOLLECT, 0);
    return 0;
}

bool interpreter_open(struct interpreter *interpreter, lua_CFunction furnish)
{
    if (interpreter->lua)
        return true;
    lua_State *lua = interpreter->lua = lua_newstate(allocate, interpreter);
    interpreter->generation++;
    interpreter->spoiled = false;
    if (lua &&
        (lua_cpcall(lua, furnish, NULL) != LUA_OK || lua_cpcall(lua, prepare, NULL) != LUA_OK))
        interpreter_close(interpreter);
    return interpreter->lua != NULL;
}

void interpreter_close(struct interpreter *interpreter)
{
    if (interpreter->lua)
        lua_close(interpreter->lua);
    interpreter->lua = NULL;
    interpreter->allocator.reserve_used = 0;
    interpreter_charge(interpreter, -interpreter->extra_bytes);
}

enum stop interpreter_run(struct interpreter *interpreter, lua_CFunction body, int limit_ms,
                          size_t limit_bytes)
{
    lua_State *lua = interpreter->lua;
    interpreter->body = body;
    interpreter->stop = STOP_NONE;
    interpreter->start_bytes = counted_bytes(interpreter);
    interpreter->limit_bytes = limit_bytes;
    interpreter->grace_bytes = GRACE_BYTES;
    interpreter->stack_start = (uintptr_t)__builtin_frame_address(0);
    interpreter->unlimited = false;
    watchdog_begin(&interpreter->watchdog, limit_ms);
    /* The body catches the script's own errors. */
    lua_rawgeti(lua, LUA_REGISTRYINDEX, REGISTERED_ENTRY);
    if (lua_pcall(lua, 0, 0, 0) != LUA_OK) {
        doom(interpreter, STOP_MEMORY);
        lua_settop(lua, 0);
    }
    watchdog_end(&interpreter->watchdog);
    interpreter->unlimited = true;
    interpreter->collect_at = SIZE_MAX;
    if (lua_gethookmask(lua))
        set_hook(interpreter, 0);
    interpreter->spoiled |= !metatables_release(lua);
    return interpreter->stop;
}

void interpreter_shrink(struct interpreter *interpreter, size_t bytes)
{
    if (held_bytes(interpreter) <= bytes && !interpreter->spoiled)
        return;
    if (interpreter->spoiled || held_bytes(interpreter) > COLLECTED_MULTIPLE * bytes ||
        lua_cpcall(interpreter->lua, collect, NULL) != LUA_OK ||
        held_bytes(interpreter) > bytes / 2)
        interpreter_close(interpreter);
}
