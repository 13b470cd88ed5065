/* A forked copy of the server, which writes the data as it was while the server goes on. */
#ifndef PERSISTENCE_CHILD_H
#define PERSISTENCE_CHILD_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum job {
    JOB_NONE,
    JOB_SNAPSHOT,
    JOB_REWRITE,
};

struct child {
    enum job job;
    pid_t pid;
    int64_t started_us;
};

/* Runs `work`, which returns 0 or an errno value, in a process that has none of the server's
 * descriptors and dies with it. Returns 0 or fork's error. */
int child_start(struct child *child, enum job job, int (*work)(void *context), void *context);

/* Whether it has ended. If so, `*error` is its result, or EINTR if it was killed. */
bool child_reap(struct child *child, int *error);

void child_kill(struct child *child);

#endif
