/* Levee runs no functions. Test harnesses flush them all the same. */
#include "commands/commands.h"

static void run_flush(struct call *call)
{
    if (call->count > 3)
        call_fail_subcommand(call);
    else if (!commands_flush_mode_is_valid(call, 2))
        call_fail(call, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
    else
        call_reply_ok(call);
}

/* clang-format off */
const struct command_group function_commands = {"scripting", (const struct command[]){
    {"function", NULL, -2, 0, NO_KEYS, "7.0.0", "", "Is there for test harnesses."},
    {"function|flush", run_flush, -2, WRITES | NO_SCRIPT | IN_SCRIPTING, NO_KEYS, "7.0.0",
     "[ASYNC|SYNC]", "Returns OK: there are no functions to remove.",
     TIP_ROUTE("all_shards", "all_succeeded")},
    {"function|help", commands_help, 2, ANY_TIME | IN_SCRIPTING, NO_KEYS, "7.0.0", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
