/* Rewriting the append-only log. New changes move to a fresh increment while the data as it
 * stands is written as a new base; those two then replace all the other files. */
#include <errno.h>
#include <sys/stat.h>

#include "persistence/persistence.h"

static struct path draft_path(const struct persistence *persistence)
{
    const struct settings *settings = persistence->service->settings;
    return disk_path("%s/temp-%s.base", settings->appenddirname, settings->appendfilename);
}

static struct path base_path(const struct aof_folder *folder)
{
    struct manifest_entry base =
        manifest_entry_for(folder->settings->appendfilename, folder->last_base, MANIFEST_BASE);
    return aof_folder_path(folder, base.name);
}

static int write_base(void *context)
{
    const struct persistence *persistence = context;
    const struct service *service = persistence->service;
    struct path draft = draft_path(persistence);
    int file = disk_create(draft.text);
    if (file < 0)
        return errno;
    return disk_publish(file, rdb_write(&service->keyspace, file, true), draft.text,
                        base_path(&persistence->aof_folder).text, service->settings->appenddirname);
}

static int move_to_fresh_increment(struct persistence *persistence)
{
    struct aof *aof = &persistence->aof;
    /* Rewrites that keep failing must not pile up empty files. */
    if (aof->state != AOF_OFF && aof->size == 0 && persistence->increment_is_last)
        return 0;
    int file = -1;
    int error = aof->state == AOF_ON ? aof_seal(aof) : 0;
    if (!error) {
        error = aof_folder_add_increment(&persistence->aof_folder, aof->state == AOF_ON, &file);
        persistence->increment_is_last = !error;
    }
    if (error)
        return error;
    aof_switch(aof, file, 0);
    if (aof->state == AOF_OFF)
        aof->state = AOF_STARTING;
    return 0;
}

static bool fail(struct persistence *persistence, int64_t started_us, const struct problem *problem)
{
    log_write(&persistence->service->log, LOG_WARNING, "Rewriting the append-only log failed: %s",
              problem->text);
    job_record_end(&persistence->rewrites, persistence, started_us, false);
    return false;
}

static bool conclude(struct persistence *persistence, int64_t started_us, int error,
                     struct problem *problem)
{
    struct service *service = persistence->service;
    struct aof *aof = &persistence->aof;
    service_read_clock(service);
    if (!error)
        error = aof_folder_rebase(&persistence->aof_folder, aof->state != AOF_OFF);
    if (error) {
        disk_remove(persistence->loop, draft_path(persistence).text);
        problem_set(problem, "cannot write in %s/%s: %s", service->settings->dir,
                    service->settings->appenddirname, strerror(error));
        return fail(persistence, started_us, problem);
    }
    struct stat base = {0};
    if (aof->state != AOF_OFF) {
        stat(base_path(&persistence->aof_folder).text, &base);
        aof->state = AOF_ON;
        aof->earlier_size = (size_t)base.st_size;
        aof->size_after_rewrite = aof->earlier_size + aof->size;
        /* The increment is kept, so this mends a gap only if nothing has been put in it. */
        aof->has_gap = aof->has_gap && aof->size > 0;
    }
    job_record_end(&persistence->rewrites, persistence, started_us, true);
    log_write(&service->log, LOG_NOTICE, "Append-only log rewritten");
    return true;
}

static bool prepare(struct persistence *persistence, struct problem *problem)
{
    const struct service *service = persistence->service;
    const struct settings *settings = service->settings;
    persistence->rewrites.scheduled = false;
    if (!persistence_claim_name(persistence,
                                aof_folder_manifest_path(&persistence->aof_folder).text, problem))
        return fail(persistence, service->steady_us, problem);
    int error = aof_folder_prepare(&persistence->aof_folder);
    if (!error && (settings->appendonly || persistence->aof.state != AOF_OFF))
        error = move_to_fresh_increment(persistence);
    persistence->aof_folder.last_base++;
    return !error || conclude(persistence, service->steady_us, error, problem);
}

bool rewrite_now(struct persistence *persistence, struct problem *problem)
{
    int64_t started_us = persistence->service->steady_us;
    return prepare(persistence, problem) &&
           conclude(persistence, started_us, write_base(persistence), problem);
}

bool rewrite_begin(struct persistence *persistence, struct problem *problem)
{
    if (!prepare(persistence, problem))
        return false;
    int error = child_start(&persistence->child, JOB_REWRITE, write_base, persistence);
    return !error || conclude(persistence, persistence->child.started_us, error, problem);
}

void rewrite_end(struct persistence *persistence, int error)
{
    struct problem problem;
    conclude(persistence, persistence->child.started_us, error, &problem);
}

void rewrite_abandon(struct persistence *persistence)
{
    if (persistence->child.job != JOB_REWRITE)
        return;
    child_kill(&persistence->child);
    disk_remove(persistence->loop, draft_path(persistence).text);
}

static bool log_is_incomplete(const struct persistence *persistence)
{
    return persistence->service->settings->appendonly &&
           (persistence->aof.state != AOF_ON || persistence->aof.has_gap);
}

bool rewrite_is_owed(const struct persistence *persistence)
{
    return persistence->rewrites.scheduled || log_is_incomplete(persistence);
}

bool rewrite_is_due(const struct persistence *persistence)
{
    const struct settings *settings = persistence->service->settings;
    const struct aof *aof = &persistence->aof;
    size_t size = aof->earlier_size + aof->size;
    size_t growth =
        100 * size_excess(size, aof->size_after_rewrite) / size_max(aof->size_after_rewrite, 1);
    bool has_grown = aof->state == AOF_ON && settings->auto_aof_rewrite_percentage > 0 &&
                     size > (size_t)settings->auto_aof_rewrite_min_size &&
                     growth >= (size_t)settings->auto_aof_rewrite_percentage;
    return persistence->rewrites.scheduled ||
           ((has_grown || log_is_incomplete(persistence)) &&
            job_record_has_rested(&persistence->rewrites, persistence));
}
