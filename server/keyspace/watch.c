#include "keyspace/watch.h"

struct watched_key {
    uint64_t changes;
    size_t watchers;
    uint64_t latest_watcher;
    size_t size;
    char key[];
};

struct watch {
    struct watch *next;
    struct database *database;
    struct watched_key *watched;
    int64_t expiry;
    bool existed;
    uint64_t version;
};

enum {
    /* For the two blocks' rounding, and the room that a table has to spare. */
    SPARE_BYTES = 36,
    /* Each takes some tens of microseconds. */
    STEP_BYTES = 16 * 1024,
    MAX_SWAP_WORK = 256 * LEVEE_ENTRY_WORK,
};

/* Differs whenever the watch is to fail, other than by expiry. */
static uint64_t version_of(const struct watch *watch)
{
    return watch->watched->changes + watch->database->unchecked_swaps +
           (watch->existed ? watch->database->replacements : 0);
}

static struct levee_bytes key_of(const void *entry)
{
    const struct watched_key *watched = entry;
    return (struct levee_bytes){watched->key, watched->size};
}

static struct watched_key *find(struct database *database, struct levee_bytes key)
{
    uint32_t slot = levee_table_find(database->watched, key);
    return slot == LEVEE_NO_SLOT ? NULL : levee_table_entry(database->watched, slot);
}

static struct watched_key *find_or_add(struct keyspace *keyspace, struct database *database,
                                       struct levee_bytes key)
{
    struct levee_table_options options = keyspace->table_options;
    options.key_of = key_of;
    if (!database->watched && levee_table_create(&options, &database->watched) != LEVEE_OK)
        return NULL;
    struct watched_key *watched = find(database, key);
    if (watched)
        return watched;

    watched = memory_allocate_zeroed(keyspace->memory, MEMORY_BUFFERS, sizeof *watched + key.size);
    if (!watched)
        return NULL;
    watched->size = key.size;
    memcpy(watched->key, key.data, key.size);
    if (levee_table_insert(database->watched, watched) == LEVEE_OK)
        return watched;
    memory_release(keyspace->memory, MEMORY_BUFFERS, watched, sizeof *watched + key.size);
    return NULL;
}

size_t watch_cost(struct levee_bytes key)
{
    return sizeof(struct watch) + sizeof(struct watched_key) + STORE_INDEX_BYTES_PER_KEY +
           SPARE_BYTES + key.size;
}

static void free_ended(struct keyspace *keyspace, size_t bytes)
{
    size_t goal = size_excess(keyspace->ended_watch_bytes, bytes);
    while (keyspace->ended_watches && keyspace->ended_watch_bytes > goal) {
        struct watch *watch = keyspace->ended_watches;
        struct watched_key *watched = watch->watched;
        struct levee_table *table = watch->database->watched;
        keyspace->ended_watches = watch->next;
        keyspace->ended_watch_bytes -= watch_cost(key_of(watched));
        memory_release(keyspace->memory, MEMORY_BUFFERS, watch, sizeof *watch);
        if (--watched->watchers == 0) {
            levee_table_remove(table, levee_table_find(table, key_of(watched)));
            memory_release(keyspace->memory, MEMORY_BUFFERS, watched,
                           sizeof *watched + watched->size);
        }
    }
}

bool watches_add(struct watches *watches, struct keyspace *keyspace, const struct place *place)
{
    struct database *database = place->database;
    struct levee_bytes key = place->key;
    free_ended(keyspace, 2 * watch_cost(key));
    if (!watches->first)
        watches->serial = ++keyspace->watch_serial;
    struct watch *watch = memory_allocate(keyspace->memory, MEMORY_BUFFERS, sizeof *watch);
    struct watched_key *watched = watch ? find_or_add(keyspace, database, key) : NULL;
    if (!watched || watched->latest_watcher == watches->serial) {
        memory_release(keyspace->memory, MEMORY_BUFFERS, watch, sizeof *watch);
        return watched != NULL;
    }
    watched->watchers++;
    watched->latest_watcher = watches->serial;
    *watch =
        (struct watch){watches->first, database, watched,
                       place->entry ? entry_expiry(place->entry) : NO_EXPIRY, place->entry != NULL};
    if (keyspace_awaited_commit(keyspace) > 0)
        watches->awaited_commit = keyspace_awaited_commit(keyspace);
    watch->version = version_of(watch);
    watches->last = watches->first ? watches->last : watch;
    watches->first = watch;
    watches->bytes += watch_cost(key);
    return true;
}

bool watches_hold(const struct watches *watches, struct keyspace *keyspace)
{
    for (const struct watch *watch = watches->first; watch; watch = watch->next) {
        if (watch->version != version_of(watch) ||
            (watch->expiry != NO_EXPIRY && watch->expiry < keyspace->now_ms))
            return false;
    }
    return !watches->spoiled;
}

void watches_clear(struct watches *watches, struct keyspace *keyspace)
{
    if (!watches->first)
        return;
    watches->last->next = keyspace->ended_watches;
    keyspace->ended_watches = watches->first;
    keyspace->ended_watch_bytes += watches->bytes;
    free_ended(keyspace, size_min(watches->bytes, STEP_BYTES));
    *watches = (struct watches){0};
}

bool watches_reclaim(struct keyspace *keyspace)
{
    bool found = keyspace->ended_watches != NULL;
    free_ended(keyspace, STEP_BYTES);
    return found;
}

SELDOM void watch_touch(struct database *database, struct levee_bytes key, enum watch_step step)
{
    struct watched_key *watched = levee_table_count(database->watched) ? find(database, key) : NULL;
    if (watched)
        watched->changes += (uint64_t)step;
}

void watch_replace_store(struct database *database, struct store *incoming, enum watch_step step)
{
    database->replacements += (uint64_t)step;
    if (!database->watched || levee_table_count(database->watched) == 0 ||
        store_count(incoming) == 0)
        return;
    /* What a table would take to rehash is about what looking up its keys takes. */
    if (levee_table_guard(incoming->table).cost <= MAX_SWAP_WORK) {
        for (uint32_t slot = 0; slot < store_count(incoming); slot++)
            watch_touch(database, entry_key(store_entry(incoming, slot)), step);
    } else if (levee_table_guard(database->watched).cost <= MAX_SWAP_WORK) {
        for (uint32_t slot = 0; slot < levee_table_count(database->watched); slot++) {
            struct watched_key *watched = levee_table_entry(database->watched, slot);
            if (levee_table_find(incoming->table, key_of(watched)) != LEVEE_NO_SLOT)
                watched->changes += (uint64_t)step;
        }
    } else if (step == WATCH_CHANGED) {
        database->unchecked_swaps++;
    }
}
