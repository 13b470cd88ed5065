/* Saving on request, stopping, and INFO's section on persistence. */
#include "commands/commands.h"
#include "commands/report.h"
#include "persistence/persistence.h"

#define ERROR_SAVING "ERR Background save already in progress"

static void run_save(struct call *call)
{
    struct persistence *persistence = call->service->persistence;
    struct problem problem;
    if (persistence->child.job == JOB_SNAPSHOT)
        call_fail(call, ERROR_SAVING);
    else if (snapshot_save(persistence, &problem))
        call_reply_ok(call);
    else
        call_fail(call, "ERR %s", problem.text);
}

/* Inside a transaction, a fork would capture half of it. */
static void run_bgsave(struct call *call)
{
    struct persistence *persistence = call->service->persistence;
    struct problem problem;
    bool may_wait = call->within || call->count == 2;
    if (call->count > 2 || (call->count == 2 && !call_is(call, 1, "schedule"))) {
        call_fail(call, ERROR_SYNTAX);
    } else if (persistence->child.job == JOB_SNAPSHOT) {
        call_fail(call, ERROR_SAVING);
    } else if (persistence->child.job != JOB_NONE && !may_wait) {
        call_fail(call, "ERR Another child process is active (AOF?): can't BGSAVE right now. Use "
                        "BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.");
    } else if (persistence->child.job != JOB_NONE || call->within) {
        persistence->snapshots.scheduled = true;
        resp_write_status(call->reply, "Background saving scheduled");
    } else if (snapshot_begin(persistence, &problem)) {
        resp_write_status(call->reply, "Background saving started");
    } else {
        call_fail(call, "ERR %s", problem.text);
    }
}

static void run_bgrewriteaof(struct call *call)
{
    struct persistence *persistence = call->service->persistence;
    struct problem problem;
    if (persistence->child.job == JOB_REWRITE) {
        call_fail(call, "ERR Background append only file rewriting already in progress");
    } else if (persistence->child.job != JOB_NONE || call->within) {
        persistence->rewrites.scheduled = true;
        resp_write_status(call->reply, "Background append only file rewriting scheduled");
    } else if (rewrite_begin(persistence, &problem)) {
        resp_write_status(call->reply, "Background append only file rewriting started");
    } else {
        call_fail(call, "ERR %s", problem.text);
    }
}

static void run_lastsave(struct call *call)
{
    resp_write_integer(call->reply, call->service->persistence->saved_at_us / US_PER_SECOND);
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
}

static int64_t seconds_running(const struct persistence *persistence, enum job job)
{
    int64_t elapsed_us = persistence->service->steady_us - persistence->child.started_us;
    return persistence->child.job == job ? elapsed_us / US_PER_SECOND : -1;
}

void report_persistence(struct report *report)
{
    const struct persistence *persistence = report->service->persistence;
    const struct job_record *snapshots = &persistence->snapshots;
    const struct job_record *rewrites = &persistence->rewrites;
    const struct aof *aof = &persistence->aof;
    /* Clients are accepted only after loading. */
    report_count(report, "loading", 0);
    report_count(report, "async_loading", 0);
    report_count(report, "rdb_changes_since_last_save", snapshot_unsaved_changes(persistence));
    report_count(report, "rdb_bgsave_in_progress", persistence->child.job == JOB_SNAPSHOT);
    report_number(report, "rdb_last_save_time", persistence->saved_at_us / US_PER_SECOND);
    report_text(report, "rdb_last_bgsave_status", snapshots->failures > 0 ? "err" : "ok");
    report_number(report, "rdb_last_bgsave_time_sec", snapshots->last_seconds);
    report_number(report, "rdb_current_bgsave_time_sec",
                  seconds_running(persistence, JOB_SNAPSHOT));
    report_count(report, "rdb_saves", snapshots->successes);
    report_count(report, "rdb_last_load_keys_expired", persistence->loaded.expired);
    report_count(report, "rdb_last_load_keys_loaded", persistence->loaded.keys);
    report_count(report, "aof_enabled", (uint64_t)report->service->settings->appendonly);
    report_count(report, "aof_rewrite_in_progress", persistence->child.job == JOB_REWRITE);
    report_count(report, "aof_rewrite_scheduled",
                 persistence->child.job != JOB_REWRITE && rewrite_is_owed(persistence));
    report_number(report, "aof_last_rewrite_time_sec", rewrites->last_seconds);
    report_number(report, "aof_current_rewrite_time_sec",
                  seconds_running(persistence, JOB_REWRITE));
    report_text(report, "aof_last_bgrewrite_status", rewrites->failures > 0 ? "err" : "ok");
    report_count(report, "aof_rewrites", rewrites->successes);
    report_count(report, "aof_rewrites_consecutive_failures", rewrites->failures);
    report_text(report, "aof_last_write_status", aof_is_failing(aof) ? "err" : "ok");
    if (aof->state == AOF_OFF)
        return;
    report_count(report, "aof_current_size", aof->earlier_size + aof->size);
    report_count(report, "aof_base_size", aof->size_after_rewrite);
    report_count(report, "aof_pending_bio_fsync", aof->syncing);
    report_count(report, "aof_fsyncs", aof->syncs);
}

#define FORKING (ADMIN | NO_SCRIPT | NO_ASYNC_LOADING | COMMITS_FIRST)

/* clang-format off */
const struct command_group saving_commands = {"server", (const struct command[]){
    {"save", run_save, 1, FORKING | NO_MULTI, NO_KEYS, "1.0.0",
     "", "Takes a snapshot while all clients wait."},
    {"bgsave", run_bgsave, -1, FORKING, NO_KEYS, "1.0.0",
     "[SCHEDULE]", "Takes a snapshot in the background."},
    {"lastsave", run_lastsave, 1, ANY_TIME | FAST | IN_ADMIN | IN_DANGEROUS, NO_KEYS, "1.0.0",
     "", "Returns the time of the last snapshot.", TIP_UNSTABLE},
    {"bgrewriteaof", run_bgrewriteaof, 1, FORKING, NO_KEYS, "1.0.0",
     "", "Rewrites the append-only log in the background."},
    {"shutdown", run_shutdown, -1, ADMIN | NO_SCRIPT | ANY_TIME | NO_MULTI | WHILE_BUSY |
     COMMITS_FIRST, NO_KEYS, "1.0.0", "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
     "Saves as SIGTERM does, and stops. FORCE stops even if saving fails."},
    {NULL},
}};
/* clang-format on */
