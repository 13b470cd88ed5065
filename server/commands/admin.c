/* An operator's small commands: TIME, MONITOR, ACL, SLOWLOG and LATENCY. */
#include "commands/commands.h"
#include "dispatch/monitor.h"

enum {
    DEFAULT_SLOWLOG_COUNT = 10
};

static void run_time(struct call *call)
{
    int64_t now = service_wall_us(call->service);
    resp_write_array(call->reply, 2);
    resp_write_bulk_integer(call->reply, now / US_PER_SECOND);
    resp_write_bulk_integer(call->reply, now % US_PER_SECOND);
}

static void run_monitor(struct call *call)
{
    if (call->within)
        call_fail(call, "ERR MONITOR isn't allowed for DENY BLOCKING client");
    else if (monitor_add_watcher(call->client))
        call_reply_ok(call);
    else
        call_fail(call, "ERR at most %d clients can use MONITOR at once", MONITOR_MAX_WATCHERS);
}

static void run_whoami(struct call *call)
{
    resp_write_text(call->reply, "default");
}

static void run_slowlog_get(struct call *call)
{
    int64_t count = DEFAULT_SLOWLOG_COUNT;
    if (call->count > 3)
        call_fail_subcommand(call);
    else if (call->count == 3 && (!resp_parse_integer(call->arguments[2], &count) || count < -1))
        call_fail(call, "ERR count should be greater than or equal to -1");
    else
        slowlog_write(&call->service->slowlog, call->reply, count < 0 ? SIZE_MAX : (size_t)count);
}

static void run_slowlog_len(struct call *call)
{
    call_reply_count(call, call->service->slowlog.count);
}

static void run_slowlog_reset(struct call *call)
{
    slowlog_trim(&call->service->slowlog, call->service->memory, 0);
    call_reply_ok(call);
}

/* Exporters ask for these. The answers are those of a Redis whose latency tracking is off. */
static void run_latency_latest(struct call *call)
{
    resp_write_array(call->reply, 0);
}

static void run_latency_histogram(struct call *call)
{
    resp_write_map(call->reply, 0);
}

#define MONITORING (ADMIN | NO_SCRIPT | ANY_TIME)
#define FROM_ALL_NODES TIP_UNSTABLE " " TIP_ROUTE("all_nodes", "special")

/* clang-format off */
const struct command_group admin_commands = {"server", (const struct command[]){
    {"time", run_time, 1, ANY_TIME | FAST, NO_KEYS, "2.6.0",
     "", "Returns the seconds and microseconds since 1970.", TIP_UNSTABLE},
    {"monitor", run_monitor, 1, MONITORING, NO_KEYS, "1.0.0",
     "", "Streams the commands that run, without passwords, until RESET."},
    {"acl", NULL, -2, 0, NO_KEYS, "6.0.0", "", "Tells about users, of which there is one."},
    {"acl|whoami", run_whoami, 2, NO_SCRIPT | ANY_TIME, NO_KEYS, "6.0.0", "", "Returns default."},
    {"acl|help", commands_help, 2, ANY_TIME, NO_KEYS, "6.0.0", "", HELP_SUMMARY},
    {"slowlog", NULL, -2, 0, NO_KEYS, "2.2.12", "", "Shows the commands that were slow."},
    {"slowlog|get", run_slowlog_get, -2, ADMIN | ANY_TIME, NO_KEYS, "2.2.12",
     "[count]", "Returns the newest entries.", "request_policy:all_nodes " TIP_UNSTABLE},
    {"slowlog|len", run_slowlog_len, 2, ADMIN | ANY_TIME, NO_KEYS, "2.2.12",
     "", "Counts the entries.", TIP_ROUTE("all_nodes", "agg_sum") " " TIP_UNSTABLE},
    {"slowlog|reset", run_slowlog_reset, 2, ADMIN | ANY_TIME, NO_KEYS, "2.2.12",
     "", "Drops the entries.", TIP_ROUTE("all_nodes", "all_succeeded")},
    {"slowlog|help", commands_help, 2, ANY_TIME, NO_KEYS, "6.2.0", "", HELP_SUMMARY},
    {"latency", NULL, -2, 0, NO_KEYS, "2.8.13", "", "Is there for exporters. Use SLOWLOG."},
    {"latency|latest", run_latency_latest, 2, MONITORING, NO_KEYS, "2.8.13",
     "", "Returns nothing: no latency events are recorded.", FROM_ALL_NODES},
    {"latency|histogram", run_latency_histogram, -2, MONITORING, NO_KEYS, "7.0.0",
     "[command...]", "Returns nothing: no histograms are kept.", FROM_ALL_NODES},
    {"latency|help", commands_help, 2, ANY_TIME, NO_KEYS, "2.8.13", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
