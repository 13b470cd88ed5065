/* Setting the keyspace up, and looking keys up in it. */
#include "keyspace/keyspace.h"

#include "keyspace/access.h"
#include "keyspace/rehashing.h"

enum {
    /* Prefetching may hash a key a second time. That does not pay for a table of so few keys that
     * it is in cache anyway, nor for a key of so many bytes. */
    MIN_PREFETCHED_TABLE = 8192,
    MAX_PREFETCHED_KEY = 2048,
};

bool keyspace_init(struct keyspace *keyspace, struct memory *memory,
                   const struct settings *settings, const struct levee_table_options *options)
{
    *keyspace =
        (struct keyspace){.memory = memory, .settings = settings, .table_options = *options};
    list_init(&keyspace->stores);
    list_init(&keyspace->flushed);
    keyspace->table_options.allocator = memory_allocator(memory);
    keyspace->table_options.key_of = entry_key_of;
    keyspace->table_options.unguarded = !settings->hash_guard;

    size_t count = (size_t)settings->databases;
    keyspace->databases = memory_allocate_zeroed(memory, count * sizeof *keyspace->databases);
    if (!keyspace->databases)
        return false;
    keyspace->database_count = count;
    for (size_t i = 0; i < count; i++)
        keyspace->databases[i].index = i;
    return options->entropy.fill(options->entropy.context, &keyspace->random_state,
                                 sizeof keyspace->random_state);
}

static void destroy_stores(struct list *stores, struct memory *memory)
{
    LIST_FOR_EACH(node, stores)
        store_dismantle(CONTAINER_OF(node, struct store, node), memory, SIZE_MAX);
}

void keyspace_destroy(struct keyspace *keyspace)
{
    struct memory *memory = keyspace->memory;
    while (keyspace->journal.depth > 0)
        keyspace_commit(keyspace);
    journal_release(&keyspace->journal, memory, false);
    destroy_stores(&keyspace->stores, memory);
    destroy_stores(&keyspace->flushed, memory);
    for (size_t i = 0; i < keyspace->database_count; i++)
        levee_table_destroy(keyspace->databases[i].watched);
    memory_release(memory, keyspace->databases,
                   keyspace->database_count * sizeof *keyspace->databases);
}

struct store *keyspace_open_store(struct keyspace *keyspace, struct database *database)
{
    if (!database->store) {
        database->store = store_create(keyspace->memory, &keyspace->table_options);
        if (database->store) {
            database->store->database = database->index;
            list_append(&keyspace->stores, &database->store->node);
            rehashing_pass_debt_on(keyspace, database->store->table);
        }
    }
    return database->store;
}

void keyspace_prefetch(const struct database *database, struct levee_bytes *keys, size_t count,
                       uint32_t *guesses)
{
    uint32_t unwanted[KEYSPACE_PREFETCH_KEYS];
    if (!guesses)
        guesses = unwanted;
    for (size_t i = 0; i < count; i++) {
        guesses[i] = LEVEE_NO_SLOT;
        if (keys[i].size > MAX_PREFETCHED_KEY)
            keys[i].size = 0;
    }
    if (count > 1 && store_count(database->store) >= MIN_PREFETCHED_TABLE)
        levee_table_prefetch(database->store->table, keys, count, guesses);
}

struct place keyspace_at(struct database *database, uint32_t slot)
{
    struct entry *entry = store_entry(database->store, slot);
    return (struct place){database, entry_key(entry), entry, slot};
}

static inline struct place look_up(struct database *database, struct levee_bytes key,
                                   uint32_t guess)
{
    struct place place = {database, key, NULL, LEVEE_NO_SLOT};
    if (database->store)
        place.slot = levee_table_find_guessed(database->store->table, key, guess);
    if (place.slot != LEVEE_NO_SLOT)
        place.entry = store_entry(database->store, place.slot);
    return place;
}

static inline void expire_if_due(struct keyspace *keyspace, struct place *place)
{
    if (place->entry && keyspace_is_due(keyspace, place->entry))
        keyspace_expire(keyspace, place);
}

static inline void note_use(struct keyspace *keyspace, const struct place *place)
{
    if (place->entry && access_is_tracked(keyspace))
        access_note_use(keyspace, place);
}

struct place keyspace_peek(struct keyspace *keyspace, struct database *database,
                           struct levee_bytes key)
{
    struct place place = look_up(database, key, LEVEE_NO_SLOT);
    expire_if_due(keyspace, &place);
    return place;
}

struct place keyspace_claim(struct keyspace *keyspace, struct database *database,
                            struct levee_bytes key, uint32_t guess)
{
    struct place place = look_up(database, key, guess);
    note_use(keyspace, &place);
    return place;
}

static struct place used(struct keyspace *keyspace, struct place place)
{
    expire_if_due(keyspace, &place);
    note_use(keyspace, &place);
    return place;
}

/* In the usual case nothing takes the place's address, so it can stay in registers. */
struct place keyspace_find_guessed(struct keyspace *keyspace, struct database *database,
                                   struct levee_bytes key, uint32_t guess)
{
    struct place place = look_up(database, key, guess);
    if (place.entry && (keyspace_is_due(keyspace, place.entry) || access_is_tracked(keyspace)))
        return used(keyspace, place);
    return place;
}

struct place keyspace_find(struct keyspace *keyspace, struct database *database,
                           struct levee_bytes key)
{
    return keyspace_find_guessed(keyspace, database, key, LEVEE_NO_SLOT);
}

void keyspace_expire(struct keyspace *keyspace, struct place *place)
{
    if (keyspace->read_only) {
        place->entry = NULL;
        return;
    }
    keyspace->counters.expired++;
    keyspace_delete(keyspace, place);
}
