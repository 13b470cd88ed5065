/* Taking snapshots. */
#include <errno.h>
#include <unistd.h>

#include "persistence/persistence.h"

static struct path draft_path(const struct persistence *persistence)
{
    return disk_path("temp-%s", persistence->service->settings->dbfilename);
}

static int write_snapshot(void *context)
{
    const struct persistence *persistence = context;
    const struct service *service = persistence->service;
    struct path draft = draft_path(persistence);
    int file = disk_create(draft.text);
    if (file < 0)
        return errno;
    return disk_publish(file, rdb_write(&service->keyspace, file, false), draft.text,
                        service->settings->dbfilename, ".");
}

static bool fail(struct persistence *persistence, int64_t started_us, const struct problem *problem)
{
    log_write(&persistence->service->log, LOG_WARNING, "Snapshot failed: %s", problem->text);
    job_record_end(&persistence->snapshots, persistence, started_us, false);
    persistence->service->snapshots_fail = true;
    return false;
}

static bool conclude(struct persistence *persistence, int64_t started_us, int error,
                     struct problem *problem)
{
    struct service *service = persistence->service;
    const struct settings *settings = service->settings;
    service_read_clock(service);
    if (error) {
        disk_remove(persistence->loop, draft_path(persistence).text);
        problem_set(problem, "cannot write %s/%s: %s", settings->dir, settings->dbfilename,
                    strerror(error));
        return fail(persistence, started_us, problem);
    }
    job_record_end(&persistence->snapshots, persistence, started_us, true);
    service->snapshots_fail = false;
    persistence->saved_at_us = service_wall_us(service);
    persistence->saved_changes = persistence->saving_changes;
    log_write(&service->log, LOG_NOTICE, "Snapshot saved to %s/%s", settings->dir,
              settings->dbfilename);
    return true;
}

static bool prepare(struct persistence *persistence, struct problem *problem)
{
    struct service *service = persistence->service;
    persistence->snapshots.scheduled = false;
    persistence->saving_changes = service->keyspace.changes;
    persistence->snapshot_may_hold_keys = true;
    return persistence_claim_name(persistence, service->settings->dbfilename, problem) ||
           fail(persistence, service->steady_us, problem);
}

bool snapshot_save(struct persistence *persistence, struct problem *problem)
{
    int64_t started_us = persistence->service->steady_us;
    if (!prepare(persistence, problem))
        return false;
    int old = open(persistence->service->settings->dbfilename, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    int error = write_snapshot(persistence);
    disk_close_later(persistence->loop, old);
    return conclude(persistence, started_us, error, problem);
}

bool snapshot_begin(struct persistence *persistence, struct problem *problem)
{
    if (!prepare(persistence, problem))
        return false;
    int error = child_start(&persistence->child, JOB_SNAPSHOT, write_snapshot, persistence);
    return !error || conclude(persistence, persistence->child.started_us, error, problem);
}

void snapshot_end(struct persistence *persistence, int error)
{
    struct problem problem;
    conclude(persistence, persistence->child.started_us, error, &problem);
}

void snapshot_abandon(struct persistence *persistence)
{
    if (persistence->child.job != JOB_SNAPSHOT)
        return;
    child_kill(&persistence->child);
    disk_remove(persistence->loop, draft_path(persistence).text);
}

uint64_t snapshot_unsaved_changes(const struct persistence *persistence)
{
    return persistence->service->keyspace.changes - persistence->saved_changes;
}

static bool take_number(const char **list, int64_t *number)
{
    struct resp_string word;
    return text_next_word(list, &word) && resp_parse_integer(word, number);
}

bool snapshot_is_due(const struct persistence *persistence)
{
    const struct service *service = persistence->service;
    const char *schedule = service->settings->save;
    if (persistence->snapshots.scheduled)
        return true;
    if (persistence->snapshots.failures > 0)
        return schedule[0] && job_record_has_rested(&persistence->snapshots, persistence);
    int64_t age = (service_wall_us(service) - persistence->saved_at_us) / US_PER_SECOND;
    for (int64_t seconds, changes;
         take_number(&schedule, &seconds) && take_number(&schedule, &changes);) {
        if (age >= seconds && snapshot_unsaved_changes(persistence) >= (uint64_t)changes)
            return true;
    }
    return false;
}
