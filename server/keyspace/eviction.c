#include "keyspace/eviction.h"

#include "keyspace/access.h"
#include "keyspace/upkeep.h"

enum {
    /* Stale bounds that volatile-ttl clears before it settles for a key that is not the first. */
    MAX_STALE_GROUPS = 8,
    /* Resident memory may pass the limit by this share of it in holes and freed regions. */
    SLACK_SHARE = 16,
};

#define MIN_SLACK (4 * MIB)

size_t eviction_reserve(const struct keyspace *keyspace)
{
    size_t reserve = 0;
    LIST_FOR_EACH(node, &keyspace->stores)
        reserve += levee_table_reserve(CONTAINER_OF(node, struct store, node)->table);
    return reserve;
}

size_t eviction_usage(const struct keyspace *keyspace)
{
    return size_excess(keyspace->memory->used + eviction_reserve(keyspace),
                       keyspace->journal.held_bytes + keyspace->unevictable_bytes);
}

static bool spares_persistent_keys(const struct keyspace *keyspace)
{
    return keyspace->settings->maxmemory_policy <= POLICY_VOLATILE_TTL;
}

static size_t eligible_in(const struct keyspace *keyspace, const struct store *store)
{
    return spares_persistent_keys(keyspace) ? deadlines_count(&store->deadlines)
                                            : store_count(store);
}

static size_t count_eligible(const struct keyspace *keyspace)
{
    size_t count = 0;
    LIST_FOR_EACH(node, &keyspace->stores)
        count += eligible_in(keyspace, CONTAINER_OF(node, struct store, node));
    return count;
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
    uint32_t slot = spares_persistent_keys(keyspace) ? deadlines_select(&store->deadlines, rank)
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
           (!spares_persistent_keys(keyspace) || deadlines_has(&store->deadlines, candidate.slot));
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
        struct store *store = upkeep_soonest_store(keyspace);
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

static bool evict_one(struct keyspace *keyspace)
{
    int64_t policy = keyspace->settings->maxmemory_policy;
    size_t eligible = policy == POLICY_NOEVICTION ? 0 : count_eligible(keyspace);
    if (eligible == 0)
        return false;
    struct candidate victim;
    if (access_is_tracked(keyspace))
        victim = choose_coldest(keyspace, eligible);
    else if (policy == POLICY_VOLATILE_TTL)
        victim = choose_soonest(keyspace, eligible);
    else
        victim = sample(keyspace, eligible);
    struct place place = keyspace_at(&keyspace->databases[victim.database], victim.slot);
    keyspace_delete(keyspace, &place);
    keyspace->counters.evicted++;
    return true;
}

/* Evicting small keys for large ones leaves holes that the new ones cannot use. Writes then wait
 * for those to be closed, or resident memory would run ahead of the limit. */
static enum room shed_slack(struct keyspace *keyspace, size_t limit, size_t work)
{
    struct memory *memory = keyspace->memory;
    size_t allowed = limit + size_max(limit / SLACK_SHARE, MIN_SLACK);
    for (size_t done = 0; memory->used + memory_slack(memory) > allowed; done += UPKEEP_STEP_KEYS) {
        if (done >= work)
            return ROOM_COMING;
        if (!memory_trim(memory, 0) && !upkeep_free_flushed(keyspace) && !upkeep_compact(keyspace))
            /* An open journal holds compaction up only until the turn ends. */
            return keyspace->journal.size > 0 && memory_is_fragmented(memory) ? ROOM_COMING
                                                                              : ROOM_MADE;
    }
    return ROOM_MADE;
}

enum room eviction_make_room(struct keyspace *keyspace, size_t extra, size_t work)
{
    size_t limit = (size_t)keyspace->settings->maxmemory;
    if (limit == 0 || keyspace->loading)
        return ROOM_MADE;
    if (extra > limit)
        return ROOM_NONE;
    /* What is dead already goes before anything that is alive. */
    for (size_t done = 0; eviction_usage(keyspace) + extra > limit;) {
        if (done >= work)
            return ROOM_COMING;
        if (upkeep_free_flushed(keyspace) || upkeep_expire(keyspace))
            done += UPKEEP_STEP_KEYS;
        else if (!keyspace->read_only && evict_one(keyspace))
            done++;
        else
            return ROOM_NONE;
    }
    return shed_slack(keyspace, limit, work);
}
