#include "persistence/persistence.h"

#include <unistd.h>

#include "dispatch/commit.h"
#include "dispatch/pipeline.h"

void persistence_init(struct persistence *persistence, struct service *service, uv_loop_t *loop)
{
    struct jobs *jobs = &persistence->jobs;
    *persistence = (struct persistence){
        .service = service,
        .claims = {service->settings, -1},
        .loading = {service},
        .jobs = {service, &persistence->loading},
        .aof_folder = {service->settings, &jobs->worker},
    };
    worker_init(&jobs->worker, loop);
    resp_writer_init(&persistence->aof_folder.manifest, &service->scratch_memory);
    aof_init(&persistence->aof, service, &jobs->worker);
    dump_init(&persistence->dump, jobs, &persistence->claims);
    aof_rewrite_init(&persistence->rewrite, jobs, &persistence->claims, &persistence->aof,
                     &persistence->aof_folder);
    service->persistence = persistence;
}

static bool start_worker(struct worker *worker, struct problem *problem)
{
    int error = worker_start(worker);
    return !error || problem_set(problem,
                                 "cannot start a thread to write files: %s; raise the limit on "
                                 "processes (ulimit -u, or the container's), or keep nothing with "
                                 "--save \"\" --appendonly no",
                                 strerror(error));
}

bool persistence_claim(struct persistence *persistence, const struct settings *settings,
                       struct problem *problem)
{
    struct claims *claims = &persistence->claims;
    if (settings->save[0] && !(claims_take(claims, settings->dbfilename, problem) &&
                               claims_check_writable(claims, ".", problem) &&
                               start_worker(&persistence->jobs.worker, problem)))
        return false;
    const char *folder = access(settings->appenddirname, F_OK) == 0 ? settings->appenddirname : ".";
    return !settings->appendonly ||
           (claims_take(claims, aof_folder_manifest_path(&persistence->aof_folder).text, problem) &&
            claims_check_writable(claims, folder, problem) &&
            start_worker(&persistence->jobs.worker, problem) &&
            start_worker(&persistence->aof.syncer, problem));
}

/* The files are then ahead of what is in memory. */
static bool lacks_data(const struct service *service)
{
    return service->loading || service->role.lacks_data;
}

static void begin_if(struct jobs *jobs, struct job_kind *kind, bool due)
{
    struct problem problem;
    if (due && jobs_can_begin(jobs))
        job_begin(jobs, kind, &problem);
}

static void follow_appendonly(struct persistence *persistence)
{
    struct aof_rewrite *rewrite = &persistence->rewrite;
    bool wanted = persistence->service->settings->appendonly;
    if (wanted == (persistence->aof.state != AOF_OFF))
        return;
    /* A rewrite that began with the log off has no increment to go with it. */
    job_abandon(&persistence->jobs, &rewrite->job);
    if (wanted)
        begin_if(&persistence->jobs, &rewrite->job, aof_rewrite_is_due(rewrite));
    else
        aof_stop(&persistence->aof);
}

void persistence_settle(struct persistence *persistence)
{
    commit_pending(persistence->service);
    if (lacks_data(persistence->service))
        return;
    dump_follow_emptying(&persistence->dump, false);
    follow_appendonly(persistence);
}

void persistence_end_turn(struct persistence *persistence)
{
    struct service *service = persistence->service;
    persistence_settle(persistence);
    worker_collect(&persistence->aof.syncer);
    worker_collect(&persistence->jobs.worker);
    bool may_have_room = persistence->line_is_due || !service->keyspace.capture ||
                         persistence->entries_seen != service->keyspace.entries_written;
    persistence->entries_seen = service->keyspace.entries_written;
    persistence->line_is_due = false;
    if (service->clients.waiting_count > 0 && may_have_room) {
        persistence->line_is_due = !pipeline_resume(service);
        if (!service->stopping)
            persistence_settle(persistence);
    }
}

bool persistence_advance(struct persistence *persistence)
{
    const struct service *service = persistence->service;
    struct job *job = persistence->jobs.running;
    if (job && persistence->aof.next.error)
        snapshot_cancel(&job->snapshot, persistence->aof.next.error);
    return (job && snapshot_advance(&job->snapshot)) || persistence->line_is_due ||
           (service->clients.waiting_count > 0 && !service->keyspace.capture);
}

void persistence_begin_due_job(struct persistence *persistence)
{
    struct jobs *jobs = &persistence->jobs;
    if (lacks_data(persistence->service) || persistence->service->stopping)
        return;
    begin_if(jobs, &persistence->rewrite.job, aof_rewrite_is_due(&persistence->rewrite));
    begin_if(jobs, &persistence->dump.job, dump_is_due(&persistence->dump));
}

bool persistence_has_due_job(const struct persistence *persistence)
{
    return aof_rewrite_is_due(&persistence->rewrite) || dump_is_due(&persistence->dump);
}

bool persistence_log_is_down(const struct persistence *persistence)
{
    const struct service *service = persistence->service;
    return feed_failure(&service->feed) ||
           (service->settings->appendonly && persistence->aof.state != AOF_ON &&
            persistence->rewrite.job.failures > 0 && !lacks_data(service));
}

void persistence_tick(struct persistence *persistence)
{
    if (lacks_data(persistence->service) || persistence->service->stopping)
        return;
    persistence_settle(persistence);
    /* The buffer also gains room when its limit rises. */
    persistence->line_is_due = true;
    aof_tick(&persistence->aof);
    persistence_begin_due_job(persistence);
}

static bool secure_log(struct persistence *persistence, struct problem *problem)
{
    struct aof *aof = &persistence->aof;
    worker_drain(&aof->syncer);
    if (aof->state == AOF_ON && !aof->has_gap && aof_seal(aof) == 0)
        return true;
    return !persistence->service->settings->appendonly ||
           job_run_now(&persistence->jobs, &persistence->rewrite.job, problem);
}

static void abandon_jobs(struct persistence *persistence)
{
    job_abandon(&persistence->jobs, &persistence->dump.job);
    job_abandon(&persistence->jobs, &persistence->rewrite.job);
}

void persistence_leave_data(struct persistence *persistence)
{
    struct job_kind *save = &persistence->dump.job;
    commit_pending(persistence->service);
    save->scheduled |= jobs_run(&persistence->jobs, save);
    abandon_jobs(persistence);
    aof_stop(&persistence->aof);
}

static bool secure_data(struct persistence *persistence, enum last_save last_save)
{
    struct service *service = persistence->service;
    struct problem problem;
    commit_pending(service);
    abandon_jobs(persistence);
    dump_follow_emptying(&persistence->dump, true);
    bool safe = secure_log(persistence, &problem) || last_save == SAVE_NEVER;
    if (last_save == SAVE_ALWAYS || (last_save == SAVE_IF_SCHEDULED && service->settings->save[0]))
        safe = job_run_now(&persistence->jobs, &persistence->dump.job, &problem) && safe;
    return safe;
}

bool persistence_stop(struct persistence *persistence, enum last_save last_save, bool force)
{
    struct service *service = persistence->service;
    service->stopping = lacks_data(service) || secure_data(persistence, last_save) || force;
    if (!service->stopping)
        log_write(&service->log, LOG_WARNING,
                  "Not stopping, because data would be lost. Mend the disk and try again, or send "
                  "SHUTDOWN NOSAVE");
    return service->stopping;
}

void persistence_close(struct persistence *persistence)
{
    abandon_jobs(persistence);
    aof_close(&persistence->aof);
    worker_close(&persistence->jobs.worker);
    resp_writer_clear(&persistence->aof_folder.manifest);
    claims_release(&persistence->claims);
}
