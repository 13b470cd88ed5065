/* A unit of work is one command, one transaction or one script. It ends in one of two ways:
 *
 *   - It is kept. Its changes are in the feed, as one transaction, and wait for the commit.
 *   - It is undone: its changes, its replies, and what it did to its client and to the settings.
 *     That happens when it is refused memory, passes a limit, or changes such state and the log
 *     cannot take it. If eviction can find the memory, or it only has to wait for a snapshot,
 *     it runs again in a later turn. Otherwise it gets one error.
 *
 * A command's ordinary error inside a transaction undoes nothing, as in Redis. A single change
 * cannot fail half way, so with the feed closed most commands need no undo log. */
#ifndef DISPATCH_UNIT_H
#define DISPATCH_UNIT_H

#include "dispatch/execute.h"

/* Refuses a command that has not run, or has been undone. A transaction that it belongs to is
 * discarded. */
void unit_refuse(struct call *call, const char *error);

/* For a call that has met a shortage of memory, and has been undone. Suspends or refuses it. */
void unit_wait_for_memory(struct call *call);

/* The same, for a client's next request before it is a call. Returns NULL if the client is to wait,
 * and otherwise the error. */
const char *unit_seek_memory(struct client *client);

void unit_run_undoably(struct call *call, uint32_t flags);

static inline void unit_run(struct call *call, uint32_t flags)
{
    if (flags & MANY_WRITES || call->keyspace->undo_log.open ||
        (flags & MANY_DELETES && call->keyspace->capture)) {
        unit_run_undoably(call, flags);
        return;
    }
    execute(call);
    if (call->keyspace->shortage.met)
        unit_wait_for_memory(call);
}

struct savepoint {
    size_t undo_size;
    struct feed_mark feed;
};

/* Around a unit that is no client's, and so has no replies. It is undone unless it is to be kept
 * and has met no shortage. Returns whether it is kept. */
struct savepoint unit_begin(struct service *service);
bool unit_end(struct service *service, struct savepoint start, bool keep);

/* Runs a step of the server's own, such as an eviction, as a unit. Its records are small, and the
 * budget does not refuse them. Returns what the step does, or false if it was undone. */
bool unit_run_step(struct service *service, bool (*step)(struct keyspace *keyspace));

#endif
