/* How recently or how often each key is used, kept in its slot's 24-bit mark.
 *
 * For LRU the mark is a clock that ticks every second, and also whenever a small share of the
 * keys has been replaced, so that it stays fine enough however fast the cache turns over. For
 * LFU it is as in Redis: 16 bits of minutes, and an 8-bit counter that rises logarithmically. */
#ifndef KEYSPACE_ACCESS_H
#define KEYSPACE_ACCESS_H

#include "keyspace/keyspace.h"

static inline bool access_counts_frequency(const struct keyspace *keyspace)
{
    int64_t policy = keyspace->settings->maxmemory_policy;
    return policy == POLICY_ALLKEYS_LFU || policy == POLICY_VOLATILE_LFU;
}

static inline bool access_is_tracked(const struct keyspace *keyspace)
{
    int64_t policy = keyspace->settings->maxmemory_policy;
    return policy == POLICY_ALLKEYS_LRU || policy == POLICY_VOLATILE_LRU ||
           access_counts_frequency(keyspace);
}

void access_note_insert(struct keyspace *keyspace, const struct place *place);
void access_note_use(struct keyspace *keyspace, const struct place *place);

/* Higher for a key that is more fit to be evicted. */
uint32_t access_coldness(const struct keyspace *keyspace, uint32_t mark);

/* Take over what a snapshot says of a key. Each applies only under its own kind of policy. */
void access_restore_idle_time(struct keyspace *keyspace, const struct place *place,
                              uint64_t seconds);
void access_restore_frequency(struct keyspace *keyspace, const struct place *place,
                              uint8_t counter);

#endif
