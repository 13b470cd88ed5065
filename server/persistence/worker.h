/* A thread that does tasks in order, for work that may wait for the disk. The loop's own thread is
 * the only other one that may use it. libuv's pool is not used, because that ends the process if
 * the system refuses it a thread. */
#ifndef PERSISTENCE_WORKER_H
#define PERSISTENCE_WORKER_H

#include <pthread.h>
#include <uv.h>

#include "support/list.h"

struct task {
    void (*run)(struct task *task);    /* on the worker's thread */
    void (*finish)(struct task *task); /* afterwards, on the loop's; it may free the task */
    struct list node;
};

struct worker {
    uv_loop_t *loop;
    bool started;
    size_t outstanding; /* tasks that were submitted, and are not yet finished */
    pthread_t thread;
    uv_async_t wake_up;

    pthread_mutex_t lock; /* for the rest */
    pthread_cond_t changed;
    struct list queued; /* the first is the one that runs */
    struct list ran;
    bool stopping;
};

/* The worker must not move afterwards. */
void worker_init(struct worker *worker, uv_loop_t *loop);

/* Makes the thread, unless there is one. Returns 0 or an errno value. */
int worker_start(struct worker *worker);

/* Without a thread, tasks wait for worker_run_next or worker_drain. */
void worker_submit(struct worker *worker, struct task *task);

/* Runs the next task on the caller's thread, for a worker that has none. False if there is none. */
bool worker_run_next(struct worker *worker);

/* Finishes the tasks that have run. Each wakes the loop. */
void worker_collect(struct worker *worker);

/* Waits until every task is finished, also those that finishing others submits. */
void worker_drain(struct worker *worker);

/* Drains it and ends the thread. The loop must run once more afterwards. */
void worker_close(struct worker *worker);

#endif
