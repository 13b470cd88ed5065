/* Saves and rewrites. Each is one snapshot to a file, with steps of its own before and after. One
 * runs in the background at a time. */
#ifndef PERSISTENCE_JOB_H
#define PERSISTENCE_JOB_H

#include "persistence/draft.h"
#include "persistence/loading.h"
#include "persistence/snapshot.h"

struct job_kind {
    const char *name; /* for the log */
    bool writes_log_base;
    /* Says where the snapshot is to go. If it succeeds, `conclude` follows. */
    bool (*prepare)(struct job_kind *kind, struct draft *draft, struct problem *problem);
    /* Gets the snapshot's outcome, which is ECANCELED if the job is abandoned. */
    bool (*conclude)(struct job_kind *kind, int error, struct problem *problem);

    /* How jobs of this kind have been going. */
    bool scheduled;
    uint64_t successes;
    uint64_t failures; /* in a row */
    int64_t last_seconds;
    int64_t ended_us;
};

struct job {
    struct jobs *jobs;
    struct job_kind *kind;
    int64_t started_us;
    struct draft draft;
    struct snapshot snapshot;
};

struct jobs {
    struct service *service;
    struct loading *loading; /* that a job at start is a part of */
    struct worker worker;
    struct job *running; /* or NULL */
    size_t abandoned;    /* that the worker has yet to let go of */
    bool is_lent;        /* a full sync has the one snapshot that can be under way */
};

static inline bool jobs_run(const struct jobs *jobs, const struct job_kind *kind)
{
    return jobs->running && jobs->running->kind == kind;
}

/* Abandoned jobs hold memory, so they must not pile up behind a disk that has stalled. */
static inline bool jobs_can_begin(const struct jobs *jobs)
{
    return !jobs->running && !jobs->is_lent && jobs->abandoned <= 1;
}

/* For these two, no commit may be pending. job_begin needs jobs_can_begin, and job_run_now no job
 * of its own kind to be running. */
bool job_begin(struct jobs *jobs, struct job_kind *kind, struct problem *problem);
bool job_run_now(struct jobs *jobs, struct job_kind *kind, struct problem *problem);

/* If one of this kind is running, its file will not take any other's place after this returns. */
void job_abandon(struct jobs *jobs, struct job_kind *kind);

/* Counts an outcome and returns it. A failure is logged. */
bool job_record(const struct jobs *jobs, struct job_kind *kind, bool succeeded,
                const struct problem *problem);

/* Whether to try again. The wait after a failure starts at a second and doubles up to the limit. */
bool job_has_rested(const struct jobs *jobs, const struct job_kind *kind, int64_t most_seconds);

#endif
