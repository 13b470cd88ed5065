/* EVAL and its kin, and SCRIPT. */
#include "commands/commands.h"
#include "scripting/engine.h"

static void evaluate(struct call *call, bool by_digest)
{
    int64_t keys;
    if (!call_integer(call, 2, &keys))
        return;
    if (keys > (int64_t)call->count - 3)
        call_fail(call, "ERR Number of keys can't be greater than number of args");
    else if (keys < 0)
        call_fail(call, "ERR Number of keys can't be negative");
    else
        engine_evaluate(call, by_digest, (size_t)keys);
}

static void run_eval(struct call *call)
{
    evaluate(call, false);
}

static void run_evalsha(struct call *call)
{
    evaluate(call, true);
}

static void run_load(struct call *call)
{
    engine_load(call, call->arguments[2]);
}

static void run_exists(struct call *call)
{
    resp_write_array(call->reply, call->count - 2);
    for (size_t i = 2; i < call->count; i++)
        call_reply_count(call, engine_has(call->service, call->arguments[i]));
}

static void run_flush(struct call *call)
{
    if (!commands_flush_mode_is_valid(call, 2)) {
        call_fail(call, "ERR SCRIPT FLUSH only support SYNC|ASYNC option");
        return;
    }
    engine_flush(call->service, call->within != NULL);
    call_reply_ok(call);
}

static void run_kill(struct call *call)
{
    call_fail(call, "NOTBUSY No scripts in execution right now.");
}

static bool is_enabled(const struct settings *settings)
{
    return settings->enable_scripts;
}

#define ABOUT_SCRIPTS (NO_SCRIPT | IN_SCRIPTING)
#define EVALUATES (ABOUT_SCRIPTS | WHILE_STALE | RUNS_SCRIPT | MANY_WRITES | SHOWS_DATA)
#define ARGUMENTS " numkeys [key...] [arg...]"

/* clang-format off */
const struct command_group script_commands = {"scripting", (const struct command[]){
    {"eval", run_eval, -3, EVALUATES, COUNTED_KEYS(3, "RW access update"), "2.6.0",
     "script" ARGUMENTS, "Runs a Lua script, with nothing in between its commands."},
    {"evalsha", run_evalsha, -3, EVALUATES, COUNTED_KEYS(3, "RW access update"), "2.6.0",
     "sha1" ARGUMENTS, "Runs a script that the server has cached."},
    {"eval_ro", run_eval, -3, EVALUATES | READS, COUNTED_KEYS(3, "RO access"), "7.0.0",
     "script" ARGUMENTS, "As EVAL, but the script cannot write."},
    {"evalsha_ro", run_evalsha, -3, EVALUATES | READS, COUNTED_KEYS(3, "RO access"), "7.0.0",
     "sha1" ARGUMENTS, "As EVALSHA, but the script cannot write."},
    {"script", NULL, -2, 0, NO_KEYS, "2.6.0", "", "Manages the cache of scripts."},
    {"script|load", run_load, 3, ABOUT_SCRIPTS | WHILE_STALE | MANY_WRITES, NO_KEYS, "2.6.0",
     "script", "Caches a script until SCRIPT FLUSH, and returns its SHA-1.",
     TIP_ROUTE("all_nodes", "all_succeeded")},
    {"script|exists", run_exists, -3, ABOUT_SCRIPTS, NO_KEYS_BUT_A_LIST, "2.6.0",
     "sha1...", "Says which of these scripts are cached.", TIP_ROUTE("all_shards", "agg_logical_and")},
    {"script|flush", run_flush, -2, ABOUT_SCRIPTS | SETS_STATE | COMMITS_FIRST, NO_KEYS, "2.6.0",
     "[ASYNC|SYNC]", "Empties the cache of scripts.", TIP_ROUTE("all_nodes", "all_succeeded")},
    {"script|kill", run_kill, 2, ABOUT_SCRIPTS | WHILE_BUSY, NO_KEYS, "2.6.0",
     "", "Returns NOTBUSY: a script ends at its time limit before anything else runs.",
     TIP_ROUTE("all_shards", "one_succeeded")},
    {"script|help", commands_help, 2, ANY_TIME | IN_SCRIPTING, NO_KEYS, "5.0.0", "", HELP_SUMMARY},
    {NULL},
}, is_enabled};
/* clang-format on */
