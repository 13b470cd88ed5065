#include "persistence/aof_rewrite.h"

#include <errno.h>

#include "persistence/salvage.h"

/* The longest waits between attempts, by what is lost meanwhile. */
enum {
    REST_SECONDS_REFUSING_WRITES = 4,
    REST_SECONDS_WITHOUT_LOG = 60,
    REST_SECONDS_GROWING = 15 * 60,
};

static bool cannot_write(const struct settings *settings, int error, struct problem *problem)
{
    return problem_set(problem, "cannot write in %s/%s: %s", settings->dir, settings->appenddirname,
                       strerror(error));
}

static bool prepare(struct job_kind *kind, struct draft *draft, struct problem *problem)
{
    struct aof_rewrite *rewrite = CONTAINER_OF(kind, struct aof_rewrite, job);
    struct aof_folder *folder = rewrite->folder;
    const struct settings *settings = folder->settings;
    if (!claims_take(rewrite->claims, aof_folder_manifest_path(folder).text, problem))
        return false;
    draft_init(draft, aof_folder_draft_path(folder, MANIFEST_BASE), (struct path){""});
    int error = aof_folder_prepare(folder);
    if (error || (!settings->appendonly && rewrite->aof->state == AOF_OFF))
        return !error || cannot_write(settings, error, problem);
    int file = disk_create(aof_folder_draft_path(folder, MANIFEST_INCREMENT).text);
    if (file < 0)
        return cannot_write(settings, errno, problem);
    aof_begin_next(rewrite->aof, file);
    return true;
}

static bool conclude(struct job_kind *kind, int error, struct problem *problem)
{
    struct aof_rewrite *rewrite = CONTAINER_OF(kind, struct aof_rewrite, job);
    struct aof_folder *folder = rewrite->folder;
    struct aof *aof = rewrite->aof;
    bool logs = aof->next.file >= 0;
    size_t base_size = disk_size(aof_folder_draft_path(folder, MANIFEST_BASE).text);
    bool replaced = false;
    if (!error && logs)
        error = aof_seal_next(aof);
    if (!error)
        error = aof_folder_install(folder, logs, &replaced);
    if (!replaced)
        aof_folder_discard_drafts(folder);
    if (logs && replaced)
        aof_move_to_next(aof, base_size, error);
    else if (logs)
        aof_drop_next(aof);
    if (error)
        return cannot_write(folder->settings, error, problem);
    log_write(&aof->service->log, LOG_NOTICE, "Append-only log rewritten");
    if (!aof->service->loading)
        salvage_retire_single_file(folder, &aof->service->log, false);
    return true;
}

void aof_rewrite_init(struct aof_rewrite *rewrite, struct jobs *jobs, struct claims *claims,
                      struct aof *aof, struct aof_folder *folder)
{
    *rewrite = (struct aof_rewrite){
        {"Rewriting the append-only log", true, prepare, conclude, .last_seconds = -1},
        jobs,
        claims,
        aof,
        folder};
}

static bool log_is_incomplete(const struct aof *aof)
{
    return aof->service->settings->appendonly && (aof->state != AOF_ON || aof->has_gap);
}

static bool log_has_grown(const struct aof *aof)
{
    const struct settings *settings = aof->service->settings;
    size_t size = aof->earlier_size + aof->size;
    size_t growth =
        100 * size_excess(size, aof->size_after_rewrite) / size_max(aof->size_after_rewrite, 1);
    return aof->state == AOF_ON && settings->auto_aof_rewrite_percentage > 0 &&
           size > (size_t)settings->auto_aof_rewrite_min_size &&
           growth >= (size_t)settings->auto_aof_rewrite_percentage;
}

bool aof_rewrite_is_owed(const struct aof_rewrite *rewrite)
{
    return rewrite->job.scheduled || log_is_incomplete(rewrite->aof);
}

bool aof_rewrite_is_due(const struct aof_rewrite *rewrite)
{
    const struct aof *aof = rewrite->aof;
    int64_t rest = aof->state == AOF_ON ? REST_SECONDS_GROWING : REST_SECONDS_WITHOUT_LOG;
    if (aof->has_gap || (aof->state != AOF_ON && aof->service->keyspace.is_replica))
        rest = REST_SECONDS_REFUSING_WRITES;
    return rewrite->job.scheduled || ((log_has_grown(aof) || log_is_incomplete(aof)) &&
                                      job_has_rested(rewrite->jobs, &rewrite->job, rest));
}
