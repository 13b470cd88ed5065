#include "persistence/worker.h"

#include <signal.h>

#include "support/units.h"

/* LZF keeps a table of up to 512 KiB on the stack. */
#define STACK_SIZE (2 * MIB)

void worker_init(struct worker *worker, uv_loop_t *loop)
{
    *worker = (struct worker){loop, .lock = PTHREAD_MUTEX_INITIALIZER,
                              .changed = PTHREAD_COND_INITIALIZER};
    list_init(&worker->queued);
    list_init(&worker->ran);
}

bool worker_run_next(struct worker *worker)
{
    pthread_mutex_lock(&worker->lock);
    struct list *next = worker->queued.next;
    pthread_mutex_unlock(&worker->lock);
    if (next == &worker->queued)
        return false;
    struct task *task = CONTAINER_OF(next, struct task, node);
    task->run(task);
    pthread_mutex_lock(&worker->lock);
    list_append(&worker->ran, next);
    pthread_mutex_unlock(&worker->lock);
    pthread_cond_broadcast(&worker->changed);
    return true;
}

static bool await_task(struct worker *worker)
{
    pthread_mutex_lock(&worker->lock);
    while (list_is_empty(&worker->queued) && !worker->stopping)
        pthread_cond_wait(&worker->changed, &worker->lock);
    bool stopping = worker->stopping;
    pthread_mutex_unlock(&worker->lock);
    return !stopping;
}

static void *work(void *context)
{
    struct worker *worker = context;
    while (await_task(worker) && worker_run_next(worker))
        uv_async_send(&worker->wake_up);
    return NULL;
}

/* It takes no signal: those are the loop's. */
static int create_thread(struct worker *worker)
{
    pthread_attr_t attributes;
    sigset_t all;
    sigset_t mask;
    int error = pthread_attr_init(&attributes);
    if (error)
        return error;
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &mask);
    error = pthread_create(&worker->thread, &attributes, work, worker);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    pthread_attr_destroy(&attributes);
    return error;
}

int worker_start(struct worker *worker)
{
    if (worker->started)
        return 0;
    int error = worker->wake_up.loop ? 0 : -uv_async_init(worker->loop, &worker->wake_up, NULL);
    if (!error)
        error = create_thread(worker);
    worker->started = !error;
    return error;
}

void worker_submit(struct worker *worker, struct task *task)
{
    worker->outstanding++;
    list_init(&task->node);
    pthread_mutex_lock(&worker->lock);
    list_append(&worker->queued, &task->node);
    pthread_mutex_unlock(&worker->lock);
    pthread_cond_broadcast(&worker->changed);
}

void worker_collect(struct worker *worker)
{
    while (worker->outstanding > 0) {
        pthread_mutex_lock(&worker->lock);
        struct list *first = worker->ran.next;
        if (first != &worker->ran)
            list_remove(first);
        pthread_mutex_unlock(&worker->lock);
        if (first == &worker->ran)
            break;
        worker->outstanding--;
        struct task *task = CONTAINER_OF(first, struct task, node);
        task->finish(task);
    }
}

void worker_drain(struct worker *worker)
{
    while (worker->outstanding > 0) {
        if (!worker->started)
            worker_run_next(worker);
        pthread_mutex_lock(&worker->lock);
        while (list_is_empty(&worker->ran))
            pthread_cond_wait(&worker->changed, &worker->lock);
        pthread_mutex_unlock(&worker->lock);
        worker_collect(worker);
    }
}

void worker_close(struct worker *worker)
{
    worker_drain(worker);
    if (worker->started) {
        pthread_mutex_lock(&worker->lock);
        worker->stopping = true;
        pthread_mutex_unlock(&worker->lock);
        pthread_cond_broadcast(&worker->changed);
        pthread_join(worker->thread, NULL);
    }
    if (worker->wake_up.loop)
        uv_close((uv_handle_t *)&worker->wake_up, NULL);
}
