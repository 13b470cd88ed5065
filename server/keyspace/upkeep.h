/* The keyspace's background work, in steps that each take some tens of microseconds: freeing
 * flushed stores, deleting keys that are due, and emptying sparse slabs. Each function returns
 * whether it found anything to do. */
#ifndef KEYSPACE_UPKEEP_H
#define KEYSPACE_UPKEEP_H

#include "keyspace/keyspace.h"

enum {
    /* A step is about as much work as deleting this many keys. */
    UPKEEP_STEP_KEYS = 128
};

bool upkeep_free_flushed(struct keyspace *keyspace);
bool upkeep_expire(struct keyspace *keyspace);

/* Moves entries, so it does nothing while the journal holds any record. */
bool upkeep_compact(struct keyspace *keyspace);

/* The store whose next expiry may be the soonest, or NULL. */
struct store *upkeep_soonest_store(const struct keyspace *keyspace);

#endif
