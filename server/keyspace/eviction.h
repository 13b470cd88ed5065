/* Which keys make way at maxmemory. The budget (memory/budget.h) decides when. */
#ifndef KEYSPACE_EVICTION_H
#define KEYSPACE_EVICTION_H

#include "keyspace/keyspace.h"

/* What evicting every key that the policy allows would free, or a little less. */
size_t eviction_evictable(const struct keyspace *keyspace);

/* Evicts one key. False if the policy allows none. */
bool eviction_evict(struct keyspace *keyspace);

/* The most that one eviction takes, where 1 is what it takes with the default settings. */
size_t eviction_work(const struct settings *settings);

#endif
