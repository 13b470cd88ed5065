/* Saving on request, and stopping. */
#include "commands/commands.h"
#include "persistence/persistence.h"
#include "replication/replication.h"

#define ERROR_SAVING "ERR Background save already in progress"

static void run_save(struct call *call)
{
    struct persistence *persistence = call->service->persistence;
    struct job_kind *kind = &persistence->dump.job;
    struct problem problem;
    persistence_settle(persistence);
    if (jobs_run(&persistence->jobs, kind))
        call_fail(call, ERROR_SAVING);
    else if (job_run_now(&persistence->jobs, kind, &problem))
        call_reply_ok(call);
    else
        call_fail(call, "ERR %s", problem.text);
}

/* Inside a transaction, a snapshot would have half of it. */
static void begin_or_schedule(struct call *call, struct job_kind *kind, const char *name)
{
    struct jobs *jobs = &call->service->persistence->jobs;
    struct problem problem;
    char status[TEXT_NAME_SIZE];
    bool waits = !jobs_can_begin(jobs) || call->within;
    kind->scheduled = waits;
    snprintf(status, sizeof status, "Background %s %s", name, waits ? "scheduled" : "started");
    if (waits || job_begin(jobs, kind, &problem))
        resp_write_status(call->reply, status);
    else
        call_fail(call, "ERR %s", problem.text);
}

static void run_bgsave(struct call *call)
{
    struct persistence *persistence = call->service->persistence;
    if (!call->within)
        persistence_settle(persistence);
    if (call->count > 2 || (call->count == 2 && !call_is(call, 1, "schedule")))
        call_fail(call, ERROR_SYNTAX);
    else if (jobs_run(&persistence->jobs, &persistence->dump.job))
        call_fail(call, ERROR_SAVING);
    else if (persistence->jobs.running && !call->within && call->count == 1)
        call_fail(call, "ERR Another child process is active (AOF?): can't BGSAVE right now. Use "
                        "BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.");
    else
        begin_or_schedule(call, &persistence->dump.job, "saving");
}

static void run_bgrewriteaof(struct call *call)
{
    struct persistence *persistence = call->service->persistence;
    if (!call->within)
        persistence_settle(persistence);
    if (jobs_run(&persistence->jobs, &persistence->rewrite.job))
        call_fail(call, "ERR Background append only file rewriting already in progress");
    else
        begin_or_schedule(call, &persistence->rewrite.job, "append only file rewriting");
}

static void run_lastsave(struct call *call)
{
    resp_write_integer(call->reply, call->service->persistence->dump.saved_at_us / US_PER_SECOND);
}

static void run_shutdown(struct call *call)
{
    enum {
        NOSAVE = 1,
        SAVE = 2,
        NOW = 4,
        FORCE = 8,
        ABORT = 16
    };
    static const char *const names[] = {"nosave", "save", "now", "force", "abort"};
    unsigned options = 0;
    for (size_t i = 1; i < call->count; i++) {
        size_t bit = 0;
        while (bit < COUNT_OF(names) && !call_is(call, i, names[bit]))
            bit++;
        options |= 1U << bit;
    }
    enum last_save last_save = options & NOSAVE ? SAVE_NEVER : SAVE_IF_SCHEDULED;
    /* An unknown word, or anything beside ABORT, makes a larger number. */
    if (options > ABORT || (options & NOSAVE && options & SAVE))
        call_fail(call, ERROR_SYNTAX);
    else if (options == ABORT)
        call_fail(call, "ERR No shutdown in progress.");
    else if (!persistence_stop(call->service->persistence, options & SAVE ? SAVE_ALWAYS : last_save,
                               options & FORCE))
        call_fail(call, "ERR Errors trying to SHUTDOWN. Check logs.");
    else if (options & NOW)
        replication_stop_now(call->service->replication);
}

#define SAVING (ADMIN | NO_SCRIPT | NO_ASYNC_LOADING | COMMITS_FIRST)

/* clang-format off */
const struct command_group saving_commands = {"server", (const struct command[]){
    {"save", run_save, 1, SAVING | NO_MULTI, NO_KEYS, "1.0.0",
     "", "Takes a snapshot while all clients wait."},
    {"bgsave", run_bgsave, -1, SAVING, NO_KEYS, "1.0.0",
     "[SCHEDULE]", "Takes a snapshot in the background."},
    {"lastsave", run_lastsave, 1, ANY_TIME | FAST | IN_ADMIN | IN_DANGEROUS, NO_KEYS, "1.0.0",
     "", "Returns the time of the last snapshot.", TIP_UNSTABLE},
    {"bgrewriteaof", run_bgrewriteaof, 1, SAVING, NO_KEYS, "1.0.0",
     "", "Rewrites the append-only log in the background."},
    {"shutdown", run_shutdown, -1, ADMIN | NO_SCRIPT | ANY_TIME | NO_MULTI | WHILE_BUSY |
     COMMITS_FIRST, NO_KEYS, "1.0.0", "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
     "Saves as SIGTERM does, and stops. FORCE stops even if saving fails."},
    {NULL},
}};
/* clang-format on */
