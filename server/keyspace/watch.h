/* WATCH. Each database has a guarded table of the keys that anyone watches, each with a count of
 * its changes. A client remembers the counts that it saw, so a change costs one lookup however
 * many clients are watching. Undoing a change takes it off the count again. A watch that may have
 * seen such a change fails when the commit does. */
#ifndef KEYSPACE_WATCH_H
#define KEYSPACE_WATCH_H

#include "keyspace/keyspace.h"

/* One client's watches. Starts zeroed. */
struct watches {
    struct watch *first;
    struct watch *last;
    uint64_t serial;
    size_t bytes;            /* that they take, counting each key as if it were not shared */
    uint64_t awaited_commit; /* as the last one began */
    bool spoiled;            /* that commit failed */
};

/* A key that is due must have gone already. False if memory runs out. */
bool watches_add(struct watches *watches, struct keyspace *keyspace, const struct place *place);

/* Whether no watched key has changed or expired since it was added. */
bool watches_hold(const struct watches *watches, struct keyspace *keyspace);

/* Takes bounded time. If they are many, they are freed by later watches and by watches_reclaim,
 * which does one step and says whether it found any. */
void watches_clear(struct watches *watches, struct keyspace *keyspace);
bool watches_reclaim(struct keyspace *keyspace);

/* What watching a key adds to `bytes`. */
size_t watch_cost(struct levee_bytes key);

enum watch_step {
    WATCH_CHANGED = 1,
    WATCH_UNDONE = -1,
};

/* For the keyspace: a key has changed. */
void watch_touch(struct database *database, struct levee_bytes key, enum watch_step step);

/* For the keyspace: the database's keys give way to those of `incoming`, which may be NULL. Takes
 * bounded time: if both those and the watched keys are many or long, every watch there fails. */
void watch_replace_store(struct database *database, struct store *incoming, enum watch_step step);

#endif
