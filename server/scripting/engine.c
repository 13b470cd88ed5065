#include "scripting/engine.h"

#include "dispatch/pause.h"
#include "scripting/cache.h"
#include "scripting/compiler.h"
#include "scripting/from_lua.h"
#include "scripting/globals.h"
#include "scripting/library.h"
#include "scripting/run.h"
#include "scripting/verdict.h"

/* What the interpreter may hold between runs, beside a multiple of the cache for compiled code. */
#define IDLE_BYTES MIB
/* Scripts cannot be evicted for data, so under maxmemory they get a share of it, or else this. */
#define LEAST_CACHE_BYTES (256 * KIB)

enum {
    CACHE_SHARE = 32,
    IDLE_CACHE_MULTIPLE = 4,
    /* Of the overdraft, which readers need. */
    IDLE_SHARE = 4,
    LEAST_TIME_MS = 10,
    /* EVAL, the script and the number of keys. */
    FIRST_KEY = 3,
};

struct engine {
    struct interpreter interpreter;
    struct cache caches[2];
    struct cache *cache;
    struct cache *flushed; /* the other, while a transaction that has flushed it could be undone */
    struct log_allowance log_allowance;
    struct log_throttle throttle;
};

static void destroy(struct engine *engine)
{
    cache_clear(engine->cache);
    interpreter_destroy(&engine->interpreter);
    memory_release(engine->cache->memory, MEMORY_OTHER, engine, sizeof *engine);
}

static void end_transaction(struct service *service, bool kept)
{
    struct engine *engine = service->scripts.engine;
    if (!engine->flushed)
        return;
    cache_clear(kept ? engine->flushed : engine->cache);
    engine->cache = kept ? engine->cache : engine->flushed;
    engine->flushed = NULL;
    service->scripts.cached = cache_count(engine->cache);
}

static size_t cache_limit(const struct service *service)
{
    size_t limit = (size_t)service->settings->script_cache_limit;
    size_t memory = service->memory->budget.limits.memory;
    return memory > 0 ? size_min(limit, size_max(memory / CACHE_SHARE, LEAST_CACHE_BYTES)) : limit;
}

/* NULL if the call has failed, or belongs to a transaction that is lost already. */
static struct engine *engine_for(struct call *call)
{
    struct service *service = call->service;
    if (call->keyspace->shortage.met)
        return NULL;
    if (service->scripts.engine)
        return service->scripts.engine;
    struct engine *engine = memory_allocate_zeroed(service->memory, MEMORY_OTHER, sizeof *engine);
    if (!engine) {
        call_fail_memory(call);
        return NULL;
    }
    struct problem problem;
    if (!interpreter_init(&engine->interpreter, service->memory, &problem)) {
        call_fail(call, "ERR %s", problem.text);
        memory_release(service->memory, MEMORY_OTHER, engine, sizeof *engine);
        return NULL;
    }
    for (size_t i = 0; i < COUNT_OF(engine->caches); i++)
        cache_init(&engine->caches[i], service->memory, call->keyspace->table_options.entropy);
    engine->cache = engine->caches;
    service->scripts.end_transaction = end_transaction;
    service->scripts.destroy = destroy;
    return service->scripts.engine = engine;
}

/* Pushes the script's function, or fails the call. */
static bool push_function(lua_State *lua)
{
    const struct interpreter *interpreter = interpreter_of(lua);
    struct script *script = interpreter->run->script;
    if (script->generation == interpreter->generation) {
        lua_rawgeti(lua, LUA_REGISTRYINDEX, script->function);
        return true;
    }
    struct resp_string code = {script->text.data + script->code_start,
                               script->text.size - script->code_start};
    if (!compiler_compile(lua, code, INTERPRETER_CHUNK_NAME))
        return call_fail(interpreter->run->call, "ERR Error compiling script (new function): %s",
                         lua_tostring(lua, -1));
    /* The reference is never given back. A dropped script's code goes when the state does. */
    lua_pushvalue(lua, -1);
    script->function = luaL_ref(lua, LUA_REGISTRYINDEX);
    script->generation = interpreter->generation;
    return true;
}

static int compile_script(lua_State *lua)
{
    push_function(lua);
    return 0;
}

/* A script that declares that it writes is refused at the start, if it could not. */
static const char *refusal_of(const struct run *run)
{
    unsigned flags = run->script->flags;
    if (!(flags & SCRIPT_DECLARES) || flags & SCRIPT_NO_WRITES)
        return NULL;
    return run->is_read_only ? "ERR Can not execute a script with write flag using *_ro command."
                             : run_write_refusal(run, WRITES | GROWS);
}

static int run_script(lua_State *lua)
{
    const struct run *run = interpreter_of(lua)->run;
    struct call *call = run->call;
    if (!push_function(lua))
        return 0;
    const char *refusal = refusal_of(run);
    if (refusal)
        return call_fail(call, "%s", refusal);
    json_library_reset(lua);
    globals_set_arguments(lua, call->arguments + FIRST_KEY, call->count - FIRST_KEY,
                          run->key_count);
    if (interpreter_try(lua, 0, 1))
        from_lua_result(lua);
    else
        from_lua_error(lua);
    return 0;
}

static size_t idle_bytes(const struct engine *engine)
{
    const struct budget *budget = &engine->cache->memory->budget;
    size_t bytes = IDLE_BYTES + IDLE_CACHE_MULTIPLE * engine->cache->bytes;
    return budget->limits.memory > 0 ? size_min(bytes, budget_overdraft(budget) / IDLE_SHARE)
                                     : bytes;
}

/* In a transaction, less by what that has used of its own limit. */
static int time_limit_ms(const struct call *call)
{
    int64_t left_ms = call->service->settings->script_time_limit -
                      (call->within ? work_limit_spent_ms(call->within) : 0);
    return left_ms > LEAST_TIME_MS ? (int)left_ms : LEAST_TIME_MS;
}

/* Returns whether it ran to its end. */
static bool perform(struct engine *engine, struct run *run, lua_CFunction body)
{
    struct interpreter *interpreter = &engine->interpreter;
    struct call *call = run->call;
    const struct settings *settings = call->service->settings;
    if (!interpreter_open(interpreter, globals_furnish)) {
        call_fail_memory(call);
        return false;
    }
    struct database *database = call->client->database;
    run->version = 2;
    run->limit.expired = &interpreter->watchdog.expired;
    run->log_allowance = &engine->log_allowance;
    interpreter->run = run;
    enum stop stop = interpreter_run(interpreter, body, time_limit_ms(call),
                                     (size_t)settings->script_memory_limit);
    call->client->database = database;
    if (stop != STOP_NONE)
        verdict_give(interpreter, &engine->throttle);
    else if (call->within)
        verdict_note_need(interpreter);
    interpreter->run = NULL;
    interpreter_shrink(interpreter, idle_bytes(engine));
    return stop == STOP_NONE;
}

/* The cache's script with this text, or else `fresh`, made of it. NULL if the call has failed. */
static struct script *identify(struct engine *engine, struct call *call, struct resp_string text,
                               struct script *fresh)
{
    const char *allowed = call->service->settings->script_allowlist;
    if (text.size > SCRIPT_MAX_SIZE) {
        call_fail(call, "ERR a script cannot be longer than %zu bytes", SCRIPT_MAX_SIZE);
        return NULL;
    }
    *fresh = (struct script){digest_of(text), text};
    struct script *cached = cache_find(engine->cache, &fresh->digest);
    if (cached && text_equal(cached->text, text))
        return cached;
    struct problem problem;
    if (cached) {
        call_fail(call, "ERR another script has the same SHA-1");
    } else if (allowed[0] && !strstr(allowed, fresh->digest.text)) {
        log_throttled(&call->service->log, &engine->throttle, LOG_WARNING,
                      "Refused script %s from %s: it is not in 'script-allowlist'",
                      fresh->digest.text, call->client->address);
        call_fail(call, "NOPERM script %s is not in 'script-allowlist'", fresh->digest.text);
    } else if (!script_read_first_line(fresh, &problem)) {
        call_fail(call, "%s", problem.text);
    }
    return call->failed ? NULL : fresh;
}

/* NULL if it does not fit. */
static struct script *keep(struct engine *engine, struct service *service,
                           const struct script *script)
{
    size_t limit = cache_limit(service);
    struct script *kept = cache_can_hold(engine->cache, script->text.size, limit)
                              ? cache_add(engine->cache, script, limit)
                              : NULL;
    service->scripts.cached = cache_count(engine->cache);
    return kept;
}

static struct script *find(struct engine *engine, struct resp_string name)
{
    struct digest digest;
    return engine && digest_read(name, &digest) ? cache_find(engine->cache, &digest) : NULL;
}

void engine_evaluate(struct call *call, bool by_digest, size_t key_count)
{
    if (call->keyspace->shortage.met)
        verdict_guess_need(call);
    struct engine *engine = engine_for(call);
    if (!engine)
        return;
    struct script fresh;
    struct script *script = by_digest ? find(engine, call->arguments[1])
                                      : identify(engine, call, call->arguments[1], &fresh);
    if (!script && by_digest)
        call_fail(call, "NOSCRIPT No matching script. Please use EVAL.");
    if (!script)
        return;
    struct run run = {call, script, key_count,
                      call->verb->command->flags & READS || script->flags & SCRIPT_NO_WRITES};
    if (call->keyspace->paused && pause_holds(call, !run.is_read_only))
        return;
    perform(engine, &run, run_script);
    /* It has compiled, and runs whether or not it can be kept. */
    if (script == &fresh && fresh.generation > 0 && !call->keyspace->shortage.met)
        keep(engine, call->service, script);
}

/* The cache's copy of a script that it can hold. NULL if the call has failed. */
static struct script *compile_and_keep(struct engine *engine, struct call *call,
                                       struct script *script)
{
    if (!perform(engine, &(struct run){call, script}, compile_script) || call->failed)
        return NULL;
    script = keep(engine, call->service, script);
    if (!script)
        call_fail_memory(call);
    return script;
}

void engine_load(struct call *call, struct resp_string text)
{
    struct engine *engine = engine_for(call);
    struct script fresh;
    struct script *script = engine ? identify(engine, call, text, &fresh) : NULL;
    if (!script)
        return;
    if ((script == &fresh || !cache_is_pinned(script)) &&
        !cache_can_hold(engine->cache, text.size, cache_limit(call->service))) {
        call_fail(call, "OOM loaded scripts would pass 'script-cache-limit', or their share of "
                        "'maxmemory'; raise it, or use SCRIPT FLUSH");
        return;
    }
    if (script == &fresh && !(script = compile_and_keep(engine, call, script)))
        return;
    cache_pin(engine->cache, script);
    resp_write_text(call->reply, script->digest.text);
}

bool engine_has(struct service *service, struct resp_string digest)
{
    return find(service->scripts.engine, digest) != NULL;
}

void engine_flush(struct service *service, bool in_transaction)
{
    struct engine *engine = service->scripts.engine;
    if (!engine)
        return;
    if (in_transaction && !engine->flushed) {
        engine->flushed = engine->cache;
        engine->cache = &engine->caches[engine->flushed == engine->caches];
    }
    cache_clear(engine->cache);
    interpreter_close(&engine->interpreter);
    service->scripts.cached = 0;
}
