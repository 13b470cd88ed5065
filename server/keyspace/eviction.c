#include "keyspace/eviction.h"

#include "keyspace/access.h"
#include "keyspace/changes.h"
#include "keyspace/reclaim.h"

enum {
    /* Stale bounds that volatile-ttl clears before it settles for a key that is not the first. */
    MAX_STALE_GROUPS = 8,
    /* Each sample may pass over every database. */
    DATABASES_PER_WORK = 32,
    SAMPLES_PER_WORK = 6,
};

static size_t eligible_in(const struct keyspace *keyspace, const struct store *store)
{
    return settings_spare_persistent_keys(keyspace->settings) ? deadlines_count(&store->deadlines)
                                                              : store_count(store);
}

static size_t count_eligible(const struct keyspace *keyspace)
{
    size_t count = 0;
    if (keyspace->settings->maxmemory_policy == POLICY_NOEVICTION ||
        keyspace_is_read_only(keyspace))
        return 0;
    LIST_FOR_EACH(node, &keyspace->stores)
        count += eligible_in(keyspace, CONTAINER_OF(node, struct store, node));
    return count;
}

size_t eviction_evictable(const struct keyspace *keyspace)
{
    const struct budget *budget = &keyspace->memory->budget;
    size_t keys = count_eligible(keyspace);
    size_t bytes = budget->bytes[MEMORY_VOLATILE] - budget->lent_data[MEMORY_VOLATILE] +
                   keys * STORE_SLOT_BYTES;
    if (!settings_spare_persistent_keys(keyspace->settings))
        bytes += budget->bytes[MEMORY_PERSISTENT] - budget->lent_data[MEMORY_PERSISTENT];
    /* Keys whose flush is not yet committed will make room as surely as evicted ones. */
    return keys > 0 || (budget->limits.evicts && keyspace->undo_log.flushes > 0) ? bytes : 0;
}

size_t eviction_work(const struct settings *settings)
{
    return (1 + (size_t)settings->databases / DATABASES_PER_WORK) *
           (1 + (size_t)settings->maxmemory_samples / SAMPLES_PER_WORK);
}

/* Uniform over the eligible keys of all databases. */
static struct candidate sample(struct keyspace *keyspace, size_t eligible)
{
    size_t rank = random_below(&keyspace->random_state, eligible);
    const struct store *store = CONTAINER_OF(keyspace->stores.next, struct store, node);
    while (rank >= eligible_in(keyspace, store)) {
        rank -= eligible_in(keyspace, store);
        store = CONTAINER_OF(store->node.next, struct store, node);
    }
    uint32_t slot = settings_spare_persistent_keys(keyspace->settings)
                        ? deadlines_select(&store->deadlines, rank)
                        : (uint32_t)rank;
    return (struct candidate){(uint32_t)store->database, slot,
                              levee_table_mark(store->table, slot)};
}

/* The slot may hold another key by now. With the same mark, that one is as good a choice. */
static bool still_stands(const struct keyspace *keyspace, struct candidate candidate)
{
    const struct store *store = keyspace->databases[candidate.database].store;
    return candidate.slot < store_count(store) &&
           levee_table_mark(store->table, candidate.slot) == candidate.mark &&
           (!settings_spare_persistent_keys(keyspace->settings) ||
            deadlines_has(&store->deadlines, candidate.slot));
}

/* The pool is in order of rising coldness. When it is full, its warmest key makes way. */
static void offer(struct keyspace *keyspace, struct candidate candidate)
{
    struct candidate *pool = keyspace->candidates;
    uint32_t coldness = access_coldness(keyspace, candidate.mark);
    size_t at = 0;
    while (at < keyspace->candidate_count && access_coldness(keyspace, pool[at].mark) < coldness)
        at++;
    if (keyspace->candidate_count < KEYSPACE_CANDIDATES) {
        memmove(&pool[at + 1], &pool[at], (keyspace->candidate_count++ - at) * sizeof *pool);
        pool[at] = candidate;
    } else if (at > 0) {
        memmove(&pool[0], &pool[1], (at - 1) * sizeof *pool);
        pool[at - 1] = candidate;
    }
}

static struct candidate choose_coldest(struct keyspace *keyspace, size_t eligible)
{
    for (;;) {
        for (int64_t i = 0; i < keyspace->settings->maxmemory_samples; i++)
            offer(keyspace, sample(keyspace, eligible));
        while (keyspace->candidate_count > 0) {
            struct candidate candidate = keyspace->candidates[--keyspace->candidate_count];
            if (still_stands(keyspace, candidate))
                return candidate;
        }
    }
}

static struct candidate choose_soonest(struct keyspace *keyspace, size_t eligible)
{
    struct candidate chosen = sample(keyspace, eligible);
    for (int i = 0; i < MAX_STALE_GROUPS; i++) {
        struct store *store = reclaim_soonest_store(keyspace);
        if (!store)
            break;
        int64_t bound = deadlines_earliest(&store->deadlines);
        uint32_t slot = store_earliest_in_group(store, deadlines_earliest_group(&store->deadlines));
        if (slot == LEVEE_NO_SLOT)
            continue;
        chosen = (struct candidate){(uint32_t)store->database, slot, 0};
        if (entry_expiry(store_entry(store, slot)) == bound)
            break;
    }
    return chosen;
}

bool eviction_evict(struct keyspace *keyspace)
{
    size_t eligible = count_eligible(keyspace);
    if (eligible == 0)
        return false;
    struct candidate victim;
    if (access_guides_eviction(keyspace))
        victim = choose_coldest(keyspace, eligible);
    else if (keyspace->settings->maxmemory_policy == POLICY_VOLATILE_TTL)
        victim = choose_soonest(keyspace, eligible);
    else
        victim = sample(keyspace, eligible);
    struct place place = keyspace_at(&keyspace->databases[victim.database], victim.slot);
    keyspace_delete(keyspace, &place);
    keyspace->counters.evicted += !keyspace->shortage.met;
    return true;
}
