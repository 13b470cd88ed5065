#include "keyspace/lookup.h"

#include "keyspace/access.h"
#include "keyspace/changes.h"

enum {
    /* Prefetching may hash a key a second time. That does not pay for a table of so few keys that
     * it is in cache anyway, nor for a key of so many bytes. */
    MIN_PREFETCHED_TABLE = 8192,
    MAX_PREFETCHED_KEY = 2048,
};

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

/* Only a copy has its address taken, so that the place can stay in registers. */
static inline void expire_if_due(struct keyspace *keyspace, struct place *place)
{
    if (place->entry && keyspace_is_due(keyspace, place->entry)) {
        struct place due = *place;
        keyspace_expire(keyspace, &due);
        *place = due;
    }
}

static inline void note_use(struct keyspace *keyspace, const struct place *place)
{
    if (place->entry)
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

struct place keyspace_find_guessed(struct keyspace *keyspace, struct database *database,
                                   struct levee_bytes key, uint32_t guess)
{
    struct place place = keyspace_claim(keyspace, database, key, guess);
    expire_if_due(keyspace, &place);
    return place;
}

struct place keyspace_find(struct keyspace *keyspace, struct database *database,
                           struct levee_bytes key)
{
    return keyspace_find_guessed(keyspace, database, key, LEVEE_NO_SLOT);
}
