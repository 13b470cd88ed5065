#include "keyspace/store.h"

#include "keyspace/walk.h"

struct store *store_create(struct memory *memory, const struct levee_table_options *options)
{
    struct store *store = memory_allocate_zeroed(memory, MEMORY_INDEX, sizeof *store);
    if (!store)
        return NULL;
    if (levee_table_create(options, &store->table) != LEVEE_OK) {
        memory_release(memory, MEMORY_INDEX, store, sizeof *store);
        return NULL;
    }
    list_init(&store->walks);
    list_init(&store->node);
    return store;
}

SELDOM void store_note_departure(struct store *store, uint32_t slot)
{
    LIST_FOR_EACH(node, &store->walks)
        walk_note_departure(CONTAINER_OF(node, struct walk, node), slot, store_entry(store, slot));
}

bool store_dismantle(struct store *store, struct memory *memory, size_t work)
{
    /* The table is never used again, so its chains need no repair. */
    size_t count = store_count(store);
    size_t end = store->dismantled + size_min(work, count - store->dismantled);
    for (; store->dismantled < end; store->dismantled++) {
        if (store->dismantled + STORE_PREFETCH_DISTANCE < count)
            __builtin_prefetch(store_entry(store, store->dismantled + STORE_PREFETCH_DISTANCE));
        store_note_departure(store, store->dismantled);
        struct entry *entry = store_entry(store, store->dismantled);
        entry_destroy(memory, entry, entry_kind(entry));
    }
    if (end < count)
        return false;
    LIST_FOR_EACH(node, &store->walks) {
        CONTAINER_OF(node, struct walk, node)->store = NULL;
        list_remove(node);
    }
    list_remove(&store->node);
    levee_table_destroy(store->table);
    deadlines_destroy(&store->deadlines, memory);
    memory_release(memory, MEMORY_INDEX, store, sizeof *store);
    return true;
}

void store_retime(struct store *store, uint32_t slot, int64_t from, int64_t to)
{
    if (from == to)
        return;
    store->expiry_sum += (expiry_total)to - from;
    deadlines_set(&store->deadlines, slot, to);
}

bool store_insert(struct store *store, struct memory *memory, struct entry *entry)
{
    size_t slot = store_count(store);
    if (slot == LEVEE_TABLE_MAX_KEYS || !deadlines_reserve(&store->deadlines, memory, slot + 1) ||
        levee_table_insert(store->table, entry) != LEVEE_OK)
        return false;
    store_retime(store, (uint32_t)slot, NO_EXPIRY, entry_expiry(entry));
    return true;
}

static void follow_move(struct store *store, uint32_t from, uint32_t to)
{
    if (from == to)
        return;
    if (deadlines_has(&store->deadlines, from)) {
        deadlines_set(&store->deadlines, from, NO_EXPIRY);
        deadlines_set(&store->deadlines, to, entry_expiry(store_entry(store, to)));
    }
    LIST_FOR_EACH(node, &store->walks)
        walk_follow_move(CONTAINER_OF(node, struct walk, node), from, to);
}

bool store_restore(struct store *store, struct memory *memory, uint32_t slot, struct entry *entry)
{
    uint32_t end = (uint32_t)store_count(store);
    if (!deadlines_reserve(&store->deadlines, memory, end + 1) ||
        levee_table_restore(store->table, slot, entry) != LEVEE_OK)
        return false;
    follow_move(store, slot, end);
    store_retime(store, slot, NO_EXPIRY, entry_expiry(entry));
    return true;
}

struct entry *store_remove(struct store *store, struct memory *memory, uint32_t slot)
{
    store_note_departure(store, slot);
    struct entry *entry = levee_table_remove(store->table, slot);
    uint32_t last = (uint32_t)store_count(store);
    store_retime(store, slot, entry_expiry(entry), NO_EXPIRY);
    follow_move(store, last, slot);
    deadlines_shrink(&store->deadlines, memory, last);
    return entry;
}

uint32_t store_earliest_in_group(struct store *store, uint32_t first)
{
    uint32_t end = (uint32_t)size_min(store_count(store), (size_t)first + DEADLINES_GROUP_SIZE);
    for (uint32_t slot = first; slot < end; slot++) {
        if (deadlines_has(&store->deadlines, slot))
            __builtin_prefetch(store_entry(store, slot));
    }
    uint32_t best = LEVEE_NO_SLOT;
    int64_t earliest = DEADLINES_NEVER;
    for (uint32_t slot = first; slot < end; slot++) {
        if (!deadlines_has(&store->deadlines, slot))
            continue;
        int64_t expiry = entry_expiry(store_entry(store, slot));
        if (expiry <= earliest) {
            best = slot;
            earliest = expiry;
        }
    }
    deadlines_tighten(&store->deadlines, first, earliest);
    return best;
}
