#include "keyspace/reclaim.h"

#include "keyspace/capture.h"
#include "keyspace/changes.h"
#include "keyspace/watch.h"

/* What each kind of work costs, in looks at one slot. */
enum {
    FREE_COST = 8,
    MOVE_COST = 16,
    DELETE_COST = 64,
    GROUP_COST = 4 * DEADLINES_GROUP_SIZE,
    STEP_COST = KEYSPACE_STEP_KEYS * DELETE_COST,
    BYTES_PER_COST = 32, /* copied */
};

/* False if the snapshot holds back the very first entry. */
static bool dismantle_with_care(struct keyspace *keyspace, struct store *store)
{
    size_t cost = 0;
    while (cost < STEP_COST) {
        if (store->dismantled < store_count(store)) {
            if (!capture_permits(keyspace, store, store->dismantled, CAPTURE_DROPS_VALUE))
                break;
            cost += MOVE_COST + entry_size(store_entry(store, store->dismantled)) / BYTES_PER_COST;
        }
        if (store_dismantle(store, keyspace->memory, 1))
            return true;
    }
    return cost > 0;
}

bool reclaim_flushed(struct keyspace *keyspace)
{
    LIST_FOR_EACH(node, &keyspace->flushed) {
        struct store *store = CONTAINER_OF(node, struct store, node);
        if (!keyspace->capture) {
            store_dismantle(store, keyspace->memory, STEP_COST / FREE_COST);
            return true;
        }
        if (dismantle_with_care(keyspace, store))
            return true;
        keyspace->memory->budget.stalled = true;
    }
    return false;
}

bool reclaim_dropped(struct keyspace *keyspace)
{
    return watches_reclaim(keyspace) || reclaim_flushed(keyspace);
}

struct store *reclaim_soonest_store(const struct keyspace *keyspace)
{
    struct store *soonest = NULL;
    int64_t earliest = DEADLINES_NEVER;
    LIST_FOR_EACH(node, &keyspace->stores) {
        struct store *store = CONTAINER_OF(node, struct store, node);
        if (deadlines_earliest(&store->deadlines) < earliest) {
            earliest = deadlines_earliest(&store->deadlines);
            soonest = store;
        }
    }
    return soonest;
}

/* Returns the cost, or 0 if a snapshot holds a key back. A key that moves into the group meanwhile
 * waits for the next visit. */
static size_t expire_group(struct keyspace *keyspace, struct store *store, uint32_t first)
{
    size_t cost = GROUP_COST;
    uint32_t soonest = store_earliest_in_group(store, first);
    if (soonest == LEVEE_NO_SLOT || !keyspace_is_due(keyspace, store_entry(store, soonest)))
        return cost;
    size_t end = size_min(store_count(store), (size_t)first + DEADLINES_GROUP_SIZE);
    for (uint32_t slot = (uint32_t)end; slot-- > first && cost < STEP_COST;) {
        if (!deadlines_has(&store->deadlines, slot))
            continue;
        struct place place = keyspace_at(&keyspace->databases[store->database], slot);
        if (keyspace_is_due(keyspace, place.entry)) {
            cost += DELETE_COST + place.key.size / BYTES_PER_COST;
            keyspace_expire(keyspace, &place);
        }
        if (place.hidden)
            return 0;
    }
    store_earliest_in_group(store, first);
    return cost;
}

bool reclaim_expired(struct keyspace *keyspace)
{
    struct store *store = keyspace_is_read_only(keyspace) ? NULL : reclaim_soonest_store(keyspace);
    size_t cost = 0;
    while (store && cost < STEP_COST && !keyspace->shortage.met &&
           deadlines_earliest(&store->deadlines) < keyspace->now_ms) {
        size_t more = expire_group(keyspace, store, deadlines_earliest_group(&store->deadlines));
        if (more == 0) {
            keyspace->memory->budget.stalled = true;
            break;
        }
        cost += more;
    }
    return cost > 0;
}

static void sweep(struct keyspace *keyspace, struct store *store)
{
    struct memory *memory = keyspace->memory;
    store->sweep_cursor = (uint32_t)size_min(store->sweep_cursor, store_count(store));
    for (size_t cost = 0; cost < STEP_COST && store->sweep_cursor > 0; cost += FREE_COST) {
        uint32_t slot = --store->sweep_cursor;
        if (slot >= STORE_PREFETCH_DISTANCE)
            __builtin_prefetch(store_entry(store, slot - STORE_PREFETCH_DISTANCE));
        struct entry *entry = store_entry(store, slot);
        memory->budget.waivers++;
        size_t moved = entry_make_way(memory, &entry);
        memory->budget.waivers--;
        if (moved > 0) {
            cost += MOVE_COST + moved / BYTES_PER_COST;
            levee_table_replace(store->table, slot, entry);
            keyspace->counters.moved++;
        }
    }
}

static void restart_sweeps(struct keyspace *keyspace)
{
    LIST_FOR_EACH(node, &keyspace->stores) {
        struct store *store = CONTAINER_OF(node, struct store, node);
        store->sweep_cursor = (uint32_t)store_count(store);
    }
}

bool reclaim_holes(struct keyspace *keyspace, bool urgent)
{
    /* Cells of flushed stores cannot move, and will soon be free anyway. */
    if (!list_is_empty(&keyspace->flushed))
        return false;
    struct heap *heap = &keyspace->memory->heap;
    /* Keys that came meanwhile may have been put into what is now condemned. */
    if (heap_condemn(heap)) {
        restart_sweeps(keyspace);
        return true;
    }
    LIST_FOR_EACH(node, &keyspace->stores) {
        struct store *store = CONTAINER_OF(node, struct store, node);
        if (store->sweep_cursor > 0) {
            sweep(keyspace, store);
            return true;
        }
    }
    if (heap_hollow(heap)) {
        keyspace->activity_at_sweep = 0;
        return true;
    }
    /* If the last pass gained nothing and nothing has changed since, neither would another. */
    uint64_t activity = keyspace->changes + keyspace->counters.moved;
    if (activity == keyspace->activity_at_sweep || !memory_is_fragmented(keyspace->memory, urgent))
        return false;
    keyspace->activity_at_sweep = activity;
    heap_begin_pass(heap, budget_compaction_room(&keyspace->memory->budget));
    restart_sweeps(keyspace);
    return true;
}
