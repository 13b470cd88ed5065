#include "persistence/job.h"

#include <errno.h>

enum {
    MAX_DOUBLINGS = 30
};

bool job_record(const struct jobs *jobs, struct job_kind *kind, bool succeeded,
                const struct problem *problem)
{
    if (!succeeded)
        log_write(&jobs->service->log, LOG_WARNING, "%s failed: %s", kind->name, problem->text);
    if (!kind->writes_log_base)
        jobs->service->snapshots_fail = !succeeded;
    kind->successes += succeeded;
    kind->failures = succeeded ? 0 : kind->failures + 1;
    kind->ended_us = jobs->service->steady_us;
    return succeeded;
}

static bool conclude(const struct job *job, int error, struct problem *problem)
{
    struct service *service = job->jobs->service;
    struct job_kind *kind = job->kind;
    service_read_clock(service);
    kind->last_seconds = (service->steady_us - job->started_us) / US_PER_SECOND;
    bool succeeded = kind->conclude(kind, error, problem);
    return error != ECANCELED && job_record(job->jobs, kind, succeeded, problem);
}

static bool prepare(struct job *job, struct jobs *jobs, struct job_kind *kind,
                    struct problem *problem)
{
    *job = (struct job){jobs, kind, jobs->service->steady_us};
    return kind->prepare(kind, &job->draft, problem) || job_record(jobs, kind, false, problem);
}

/* The log goes on past its base, so only a snapshot stands for a place in the stream. */
static struct rdb_label label_for(const struct service *service, const struct job_kind *kind)
{
    struct rdb_label label = {kind->writes_log_base};
    if (!label.is_log_base && service->role.position)
        label.position = service->role.position(service->replication);
    return label;
}

static void destroy(struct job *job)
{
    memory_release(job->jobs->service->memory, MEMORY_SAVING, job, sizeof *job);
}

static void on_end(struct snapshot *snapshot, int error)
{
    struct job *job = CONTAINER_OF(snapshot, struct job, snapshot);
    struct jobs *jobs = job->jobs;
    struct problem problem;
    if (job == jobs->running) {
        jobs->running = NULL;
        conclude(job, error, &problem);
    } else {
        jobs->abandoned--;
    }
    destroy(job);
}

bool job_begin(struct jobs *jobs, struct job_kind *kind, struct problem *problem)
{
    struct service *service = jobs->service;
    kind->scheduled = false;
    int error = worker_start(&jobs->worker);
    struct job *job = error ? NULL : memory_allocate(service->memory, MEMORY_SAVING, sizeof *job);
    if (!job) {
        problem_set(problem, "cannot start a thread: %s", strerror(error ? error : ENOMEM));
        return job_record(jobs, kind, false, problem);
    }
    if (prepare(job, jobs, kind, problem)) {
        job->snapshot = (struct snapshot){on_end, &jobs->worker};
        struct rdb_label label = label_for(service, kind);
        if (snapshot_begin(&job->snapshot, &service->keyspace, &job->draft.sink, &label)) {
            jobs->running = job;
            return true;
        }
        conclude(job, ENOMEM, problem);
    }
    destroy(job);
    return false;
}

/* At start, clients are answered between the writes. */
struct attentive_sink {
    struct sink sink;
    struct job job;
};

static int write_attentively(struct sink *sink, const char *data, size_t size)
{
    struct job *job = &CONTAINER_OF(sink, struct attentive_sink, sink)->job;
    return loading_pause(job->jobs->loading) ? job->draft.sink.write(&job->draft.sink, data, size)
                                             : ECANCELED;
}

static int close_draft(struct sink *sink, int error)
{
    struct draft *draft = &CONTAINER_OF(sink, struct attentive_sink, sink)->job.draft;
    return draft->sink.close(&draft->sink, error);
}

bool job_run_now(struct jobs *jobs, struct job_kind *kind, struct problem *problem)
{
    struct attentive_sink attentive = {{write_attentively, close_draft}};
    struct rdb_label label = label_for(jobs->service, kind);
    kind->scheduled = false;
    /* One of them may have a file of the same name. */
    if (jobs->abandoned > 0)
        worker_drain(&jobs->worker);
    return prepare(&attentive.job, jobs, kind, problem) &&
           conclude(&attentive.job,
                    snapshot_write_now(&jobs->service->keyspace, &attentive.sink, &label), problem);
}

void job_abandon(struct jobs *jobs, struct job_kind *kind)
{
    if (!jobs_run(jobs, kind))
        return;
    struct job *job = jobs->running;
    struct problem problem;
    jobs->running = NULL;
    jobs->abandoned++;
    snapshot_cancel(&job->snapshot, ECANCELED);
    /* The worker may be past its last look at that. It then finds no file to rename. */
    disk_remove(&jobs->worker, job->draft.path.text);
    kind->conclude(kind, ECANCELED, &problem);
}

bool job_has_rested(const struct jobs *jobs, const struct job_kind *kind, int64_t most_seconds)
{
    int64_t rested = (jobs->service->steady_us - kind->ended_us) / US_PER_SECOND;
    return kind->failures == 0 || rested >= most_seconds ||
           rested >= INT64_C(1) << size_min(kind->failures - 1, MAX_DOUBLINGS);
}
