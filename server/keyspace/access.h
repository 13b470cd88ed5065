/* How recently or how often each key is used, kept in its slot's 24-bit mark.
 *
 * For LFU it is as in Redis: 16 bits of minutes, and an 8-bit counter that rises logarithmically.
 * Otherwise it is a reading of use_clock.h. For LRU that also ticks whenever a small share of the
 * keys has been replaced, so that it stays fine enough however fast the cache turns over. */
#ifndef KEYSPACE_ACCESS_H
#define KEYSPACE_ACCESS_H

#include "keyspace/keyspace.h"

enum {
    /* Of a new key, so that it is not the first to go. */
    ACCESS_FIRST_FREQUENCY = 5
};

static inline bool access_counts_frequency(const struct keyspace *keyspace)
{
    int64_t policy = keyspace->settings->maxmemory_policy;
    return policy == POLICY_ALLKEYS_LFU || policy == POLICY_VOLATILE_LFU;
}

static inline bool access_guides_eviction(const struct keyspace *keyspace)
{
    int64_t policy = keyspace->settings->maxmemory_policy;
    return policy == POLICY_ALLKEYS_LRU || policy == POLICY_VOLATILE_LRU ||
           access_counts_frequency(keyspace);
}

void access_note_insert(struct keyspace *keyspace, const struct place *place);
void access_count_use(struct keyspace *keyspace, struct levee_table *table, uint32_t slot);

static inline void access_note_use(struct keyspace *keyspace, const struct place *place)
{
    struct levee_table *table = place->database->store->table;
    if (access_counts_frequency(keyspace))
        access_count_use(keyspace, table, place->slot);
    else
        levee_table_set_mark(table, place->slot, keyspace->use_clock.ticks);
}

/* Each means something only under its own kind of policy. */
uint64_t access_idle_seconds(const struct keyspace *keyspace, const struct place *place);
uint32_t access_frequency(const struct keyspace *keyspace, const struct place *place);

/* Higher for a key that is more fit to be evicted. */
uint32_t access_coldness(const struct keyspace *keyspace, uint32_t mark);

/* Take over what a snapshot or RESTORE says of a key. Each applies only under its own kind of
 * policy. */
void access_restore_idle_time(struct keyspace *keyspace, const struct place *place,
                              uint64_t seconds);
void access_restore_frequency(struct keyspace *keyspace, const struct place *place,
                              uint8_t counter);

#endif
