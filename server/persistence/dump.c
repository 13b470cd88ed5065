#include "persistence/dump.h"

#include <errno.h>
#include <unistd.h>

enum {
    /* Between attempts. It is short, because writes may be refused until one succeeds. */
    MAX_REST_SECONDS = 4
};

static struct path draft_path(const struct settings *settings)
{
    return disk_path("temp-%s", settings->dbfilename);
}

static bool prepare(struct job_kind *kind, struct draft *draft, struct problem *problem)
{
    struct dump *dump = CONTAINER_OF(kind, struct dump, job);
    const struct service *service = dump->jobs->service;
    const struct settings *settings = service->settings;
    dump->saving_changes = service->keyspace.changes;
    dump->may_hold_keys = true;
    draft_init(draft, draft_path(settings), disk_path("%s", settings->dbfilename));
    return claims_take(dump->claims, settings->dbfilename, problem);
}

static bool conclude(struct job_kind *kind, int error, struct problem *problem)
{
    struct dump *dump = CONTAINER_OF(kind, struct dump, job);
    const struct service *service = dump->jobs->service;
    const struct settings *settings = service->settings;
    if (error)
        return problem_set(problem, "cannot write %s/%s: %s", settings->dir, settings->dbfilename,
                           strerror(error));
    dump->saved_at_us = service_wall_us(service);
    dump->saved_changes = dump->saving_changes;
    log_write(&service->log, LOG_NOTICE, "Snapshot saved to %s/%s", settings->dir,
              settings->dbfilename);
    return true;
}

void dump_init(struct dump *dump, struct jobs *jobs, struct claims *claims)
{
    *dump = (struct dump){{"Snapshot", false, prepare, conclude, .last_seconds = -1},
                          jobs,
                          claims,
                          service_wall_us(jobs->service)};
}

void dump_note_loaded(struct dump *dump)
{
    const struct service *service = dump->jobs->service;
    const struct settings *settings = service->settings;
    dump->saved_changes = service->keyspace.changes;
    dump->tried_emptying = service->keyspace.emptied_at;
    dump->may_hold_keys =
        !disk_is_missing(settings->dbfilename) || !disk_is_missing(draft_path(settings).text);
}

/* Under a name of its own, as the worker may not be done with the usual one. */
static bool save_empty(struct dump *dump, struct problem *problem)
{
    struct jobs *jobs = dump->jobs;
    const struct settings *settings = jobs->service->settings;
    struct draft draft;
    if (!claims_take(dump->claims, settings->dbfilename, problem))
        return false;
    disk_remove(&jobs->worker, draft_path(settings).text);
    draft_init(&draft, disk_path("temp-%s.empty", settings->dbfilename),
               disk_path("%s", settings->dbfilename));
    int old = disk_hold(settings->dbfilename);
    int error = snapshot_write_empty(&jobs->service->keyspace, &draft.sink);
    /* No file at all has no keys either, and needs no room on the disk. */
    if (error && unlink(settings->dbfilename) == 0)
        disk_sync_folder(".");
    disk_close_later(&jobs->worker, old);
    dump->saving_changes = jobs->service->keyspace.emptied_at;
    return conclude(&dump->job, error, problem);
}

void dump_follow_emptying(struct dump *dump, bool insists)
{
    uint64_t emptied_at = dump->jobs->service->keyspace.emptied_at;
    struct problem problem;
    if (emptied_at <= dump->saved_changes || (emptied_at == dump->tried_emptying && !insists))
        return;
    dump->tried_emptying = emptied_at;
    if (!dump->may_hold_keys) {
        dump->saved_changes = emptied_at;
        return;
    }
    job_abandon(dump->jobs, &dump->job);
    dump->may_hold_keys = !job_record(dump->jobs, &dump->job, save_empty(dump, &problem), &problem);
}

uint64_t dump_unsaved_changes(const struct dump *dump)
{
    return dump->jobs->service->keyspace.changes - dump->saved_changes;
}

static bool take_number(const char **list, int64_t *number)
{
    struct resp_string word;
    return text_next_word(list, &word) && resp_parse_integer(word, number);
}

bool dump_is_due(const struct dump *dump)
{
    const struct service *service = dump->jobs->service;
    const char *schedule = service->settings->save;
    if (dump->job.scheduled)
        return true;
    if (dump->job.failures > 0)
        return schedule[0] && job_has_rested(dump->jobs, &dump->job, MAX_REST_SECONDS);
    int64_t age = (service_wall_us(service) - dump->saved_at_us) / US_PER_SECOND;
    for (int64_t seconds, changes;
         take_number(&schedule, &seconds) && take_number(&schedule, &changes);) {
        if (age >= seconds && dump_unsaved_changes(dump) >= (uint64_t)changes)
            return true;
    }
    return false;
}
