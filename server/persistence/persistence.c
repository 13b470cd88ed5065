#include "persistence/persistence.h"

#include <errno.h>
#include <unistd.h>

#include "dispatch/commit.h"

enum {
    /* The wait after a failure doubles from a second, this many times. */
    MAX_BACKOFF_DOUBLINGS = 2
};

void persistence_init(struct persistence *persistence, struct service *service, uv_loop_t *loop)
{
    *persistence = (struct persistence){
        .service = service,
        .loop = loop,
        .folder = -1,
        .snapshots.last_seconds = -1,
        .saved_at_us = service_wall_us(service),
        .rewrites.last_seconds = -1,
        .aof_folder = {service->settings, loop},
        .aof = {service, loop, .file = -1},
    };
    resp_writer_init(&persistence->aof_folder.manifest, &service->scratch_memory);
    service->persistence = persistence;
}

bool persistence_claim_name(struct persistence *persistence, const char *name,
                            struct problem *problem)
{
    const char *dir = persistence->service->settings->dir;
    if (persistence->folder < 0)
        persistence->folder = open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = persistence->folder < 0 ? errno : disk_claim(persistence->folder, name);
    if (error == EBUSY)
        return problem_set(problem,
                           "another server is using %s/%s; stop it, or give this one its own --dir",
                           dir, name);
    return !error || problem_set(problem, "cannot lock the folder %s: %s", dir, strerror(error));
}

static bool check_writable(const struct settings *settings, const char *folder,
                           struct problem *problem)
{
    struct path trial = disk_path("%s/temp-%s.trial", folder, settings->dbfilename);
    int file = disk_create(trial.text);
    if (file < 0)
        return problem_set(
            problem,
            "cannot write in the folder %s%s%s: %s; make it writable for user %u, choose "
            "another with --dir, or keep nothing with --save \"\" --appendonly no",
            settings->dir, strcmp(folder, ".") == 0 ? "" : "/",
            strcmp(folder, ".") == 0 ? "" : folder, strerror(errno), (unsigned)geteuid());
    close(file);
    unlink(trial.text);
    return true;
}

bool persistence_claim(struct persistence *persistence, const struct settings *settings,
                       struct problem *problem)
{
    if (settings->save[0] && !(persistence_claim_name(persistence, settings->dbfilename, problem) &&
                               check_writable(settings, ".", problem)))
        return false;
    const char *folder = access(settings->appenddirname, F_OK) == 0 ? settings->appenddirname : ".";
    return !settings->appendonly ||
           (persistence_claim_name(
                persistence, aof_folder_manifest_path(&persistence->aof_folder).text, problem) &&
            check_writable(settings, folder, problem));
}

void job_record_end(struct job_record *record, const struct persistence *persistence,
                    int64_t started_us, bool succeeded)
{
    record->ended_us = persistence->service->steady_us;
    record->last_seconds = (record->ended_us - started_us) / US_PER_SECOND;
    record->successes += succeeded;
    record->failures = succeeded ? 0 : record->failures + 1;
}

bool job_record_has_rested(const struct job_record *record, const struct persistence *persistence)
{
    return record->failures == 0 ||
           persistence->service->steady_us - record->ended_us >=
               US_PER_SECOND << size_min(record->failures - 1, MAX_BACKOFF_DOUBLINGS);
}

/* Flushed keys must not come back after a crash. What little is left is saved at once. */
static void save_emptiness(struct persistence *persistence)
{
    struct service *service = persistence->service;
    struct problem problem;
    persistence->saved_emptyings = service->keyspace.emptyings;
    if (!service->settings->save[0] || !persistence->snapshot_may_hold_keys ||
        aof_is_failing(&persistence->aof))
        return;
    snapshot_abandon(persistence);
    if (snapshot_save(persistence, &problem))
        persistence->snapshot_may_hold_keys = !list_is_empty(&service->keyspace.stores);
}

static void follow_appendonly(struct persistence *persistence)
{
    struct problem problem;
    bool wanted = persistence->service->settings->appendonly;
    if (!wanted && persistence->aof.state != AOF_OFF) {
        rewrite_abandon(persistence);
        aof_stop(&persistence->aof);
    } else if (wanted && persistence->aof.state == AOF_OFF) {
        /* A rewrite that began with the log off has no increment to go with it. */
        rewrite_abandon(persistence);
        if (persistence->child.job == JOB_NONE && rewrite_is_due(persistence))
            rewrite_begin(persistence, &problem);
    }
}

void persistence_end_turn(struct persistence *persistence)
{
    commit_pending(persistence->service);
    if (persistence->service->keyspace.emptyings != persistence->saved_emptyings)
        save_emptiness(persistence);
    follow_appendonly(persistence);
}

void persistence_tick(struct persistence *persistence)
{
    struct problem problem;
    enum job job = persistence->child.job;
    int error;
    commit_pending(persistence->service);
    if (job != JOB_NONE && child_reap(&persistence->child, &error))
        (job == JOB_SNAPSHOT ? snapshot_end : rewrite_end)(persistence, error);
    aof_tick(&persistence->aof);
    if (persistence->child.job == JOB_NONE && rewrite_is_due(persistence))
        rewrite_begin(persistence, &problem);
    if (persistence->child.job == JOB_NONE && snapshot_is_due(persistence))
        snapshot_begin(persistence, &problem);
}

static bool secure_log(struct persistence *persistence, struct problem *problem)
{
    struct aof *aof = &persistence->aof;
    if (aof->state == AOF_ON && !aof->has_gap && aof_seal(aof) == 0)
        return true;
    return !persistence->service->settings->appendonly || rewrite_now(persistence, problem);
}

bool persistence_stop(struct persistence *persistence, enum last_save last_save, bool force)
{
    struct service *service = persistence->service;
    struct problem problem;
    commit_pending(service);
    snapshot_abandon(persistence);
    rewrite_abandon(persistence);
    bool safe = secure_log(persistence, &problem) || last_save == SAVE_NEVER;
    if (last_save == SAVE_ALWAYS || (last_save == SAVE_IF_SCHEDULED && service->settings->save[0]))
        safe = snapshot_save(persistence, &problem) && safe;
    service->stopping = safe || force;
    if (!service->stopping)
        log_write(&service->log, LOG_WARNING,
                  "Not stopping, because data would be lost. Mend the disk and try again, or send "
                  "SHUTDOWN NOSAVE");
    return service->stopping;
}

void persistence_close(struct persistence *persistence)
{
    child_kill(&persistence->child);
    aof_stop(&persistence->aof);
    if (persistence->aof.file >= 0)
        close(persistence->aof.file);
    resp_writer_clear(&persistence->aof_folder.manifest);
    if (persistence->folder >= 0)
        close(persistence->folder);
}
