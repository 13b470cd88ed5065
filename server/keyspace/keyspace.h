/* The databases, and every way of reading and changing them. No I/O and no clock: the caller
 * sets `now_ms`. A change that fails for lack of memory leaves the data as it was. */
#ifndef KEYSPACE_KEYSPACE_H
#define KEYSPACE_KEYSPACE_H

#include <levee/random.h>

#include "config/settings.h"
#include "keyspace/journal.h"

struct database {
    size_t index;
    struct store *store;         /* NULL until the first write, and after a flush */
    struct levee_table *watched; /* see watch.h; NULL until the first WATCH */
    uint64_t replacements;       /* of its store, by a flush or a swap */
    uint64_t unchecked_swaps;    /* after which no watch holds */
};

/* Where a key is, or would go. Valid until the next change that is not made through it. */
struct place {
    struct database *database;
    struct levee_bytes key;
    struct entry *entry; /* NULL if the key is absent */
    uint32_t slot;
};

enum change_kind {
    CHANGE_SET,    /* the key now has `entry`'s value and expiry */
    CHANGE_COPY,   /* likewise, and they are those of `source` */
    CHANGE_PATCH,  /* `bytes` were written into its value at `offset` */
    CHANGE_EXPIRY, /* it now has `entry`'s expiry */
    CHANGE_DELETE,
    CHANGE_FLUSH,
    CHANGE_SWAP, /* with the database of `source` */
};

struct change {
    enum change_kind kind;
    const struct place *place;
    const struct place *source;
    size_t offset;
    struct levee_bytes bytes;
};

struct keyspace_observer {
    /* Hears of each change once it is made, rollbacks included. May be NULL. */
    void (*on_change)(void *context, const struct change *change);
    void *context;
};

struct keyspace_counters {
    uint64_t hits;
    uint64_t misses;
    uint64_t expired;
    uint64_t evicted;
    uint64_t moved; /* by compaction */
};

enum {
    KEYSPACE_CANDIDATES = 16,
    KEYSPACE_PREFETCH_KEYS = 128,
};

/* A key that eviction has seen and may come back to. */
struct candidate {
    uint32_t database;
    uint32_t slot;
    uint32_t mark;
};

struct keyspace {
    int64_t now_ms;
    /* While loading, no key is due. While read-only, keys that are due are hidden but stay. */
    bool loading;
    bool read_only;
    struct memory *memory;
    const struct settings *settings;
    struct database *databases;
    size_t database_count;
    struct list stores;
    struct list flushed; /* stores that wait to be freed */
    struct levee_table_options table_options;
    struct keyspace_observer observer;
    struct journal journal;
    struct keyspace_counters counters;
    uint64_t changes;
    uint64_t random_state;

    uint32_t access_clock; /* see access.h */
    int64_t access_clock_ms;
    size_t inserts_since_tick;
    struct candidate candidates[KEYSPACE_CANDIDATES];
    size_t candidate_count;
    size_t unevictable_bytes;   /* that the caller wants left out of maxmemory */
    uint64_t activity_at_sweep; /* when compaction last began a pass */

    /* See rehashing.h. */
    size_t rehash_turn;
    uint64_t background_work;
    uint64_t flushed_debt;
};

/* `options` gives the tables their entropy and alarm. False if memory or entropy runs out;
 * keyspace_destroy is safe either way. */
bool keyspace_init(struct keyspace *keyspace, struct memory *memory,
                   const struct settings *settings, const struct levee_table_options *options);

/* Every watch and walk must have ended. */
void keyspace_destroy(struct keyspace *keyspace);

/* The database's store, made if need be. NULL if memory or entropy runs out. */
struct store *keyspace_open_store(struct keyspace *keyspace, struct database *database);

static inline bool keyspace_is_due(const struct keyspace *keyspace, const struct entry *entry)
{
    return entry_is_due(entry, keyspace->now_ms) && !keyspace->loading;
}

/* Looks a key up, and deletes it if it is due. keyspace_find also counts as a use for eviction. */
struct place keyspace_peek(struct keyspace *keyspace, struct database *database,
                           struct levee_bytes key);
struct place keyspace_find(struct keyspace *keyspace, struct database *database,
                           struct levee_bytes key);

/* As keyspace_find_guessed, for a key that is about to be overwritten: one that is due stays till
 * then. */
struct place keyspace_claim(struct keyspace *keyspace, struct database *database,
                            struct levee_bytes key, uint32_t guess);

/* Brings into cache what looking up these keys will read, and guesses their slots. May alter
 * `keys`. `guesses` may be NULL for up to KEYSPACE_PREFETCH_KEYS keys. */
void keyspace_prefetch(const struct database *database, struct levee_bytes *keys, size_t count,
                       uint32_t *guesses);

/* As keyspace_find, and quicker if the guess is right. */
struct place keyspace_find_guessed(struct keyspace *keyspace, struct database *database,
                                   struct levee_bytes key, uint32_t guess);

/* The place of the key in a slot. It borrows the entry's own key. */
struct place keyspace_at(struct database *database, uint32_t slot);

/* These return false if memory runs out. The value must not be the key's own. */
bool keyspace_set(struct keyspace *keyspace, struct place *place, struct levee_bytes value,
                  int64_t expiry);
bool keyspace_copy(struct keyspace *keyspace, const struct place *source, struct place *place);
bool keyspace_set_expiry(struct keyspace *keyspace, struct place *place, int64_t expiry);

/* As keyspace_set, for a value that is in a blob already. */
bool keyspace_share(struct keyspace *keyspace, struct place *place, struct value value,
                    int64_t expiry);

/* Writes into the value, padding it with zeros if need be, and creates the key if it is absent. */
bool keyspace_patch(struct keyspace *keyspace, struct place *place, size_t offset,
                    struct levee_bytes bytes);

/* About how much more memory a patch that ends at `end` will take. */
size_t keyspace_patch_cost(const struct place *place, size_t end);

/* These cannot fail. A flush takes constant time; upkeep frees the rest. */
void keyspace_delete(struct keyspace *keyspace, struct place *place);
void keyspace_expire(struct keyspace *keyspace, struct place *place);
void keyspace_flush(struct keyspace *keyspace, struct database *database);
void keyspace_swap(struct keyspace *keyspace, struct database *a, struct database *b);

/* Opens the journal, and returns a savepoint. Calls nest; each is closed by keyspace_commit. */
size_t keyspace_begin(struct keyspace *keyspace);
void keyspace_commit(struct keyspace *keyspace);

/* Takes back the changes since `savepoint`, and leaves the journal open. Taking back anything
 * but keyspace_set needs memory; false if there was none, and the data is then neither old nor
 * new. */
bool keyspace_rollback(struct keyspace *keyspace, size_t savepoint);

#endif
