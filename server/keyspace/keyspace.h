/* The databases. lookup.h reads them, changes.h changes them, and undo.h takes changes back. No I/O
 * and no clock: the caller sets `now_ms`, and reads `use_clock` by it. */
#ifndef KEYSPACE_KEYSPACE_H
#define KEYSPACE_KEYSPACE_H

#include <levee/random.h>

#include "config/settings.h"
#include "keyspace/undo_log.h"
#include "keyspace/use_clock.h"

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
    bool hidden; /* it is due, and counts as absent, but has to stay for a snapshot */
};

enum change_kind {
    CHANGE_SET,    /* the key now has `entry`'s value and expiry */
    CHANGE_COPY,   /* likewise, and they are those of `source` */
    CHANGE_PATCH,  /* `bytes` were written into its value at `offset` */
    CHANGE_EXPIRY, /* it now has `entry`'s expiry */
    CHANGE_DELETE,
    CHANGE_FLUSH,
    CHANGE_FLUSH_ALL,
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
    /* Hears of each change once it is made; false if it has no memory for it. May be NULL, and must
     * be while the undo log is closed. */
    bool (*on_change)(void *context, const struct change *change);
    /* Why it can take no change now, or NULL. */
    const char *(*failure)(void *context);
    void *context;
};

/* A change has found no memory, so its unit of work is lost. From then on changes do nothing but
 * add up what they would take, which tells the budget what the whole unit needs. */
struct shortage {
    bool met;
    bool stalled; /* what it lacks is room in a snapshot's buffer */
    size_t bytes;
    size_t buffers; /* see struct need */
    size_t spared;
    struct levee_table *unmade; /* the large values among them, by key; or NULL */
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
    KEYSPACE_GUEST_TABLES = 3,
    /* A step of background work is about as much as deleting this many keys. */
    KEYSPACE_STEP_KEYS = 128,
};

/* A key that eviction has seen and may come back to. */
struct candidate {
    uint32_t database;
    uint32_t slot;
    uint32_t mark;
};

struct keyspace {
    int64_t now_ms;
    bool loading; /* no key is due meanwhile */
    bool paused;  /* see dispatch/pause.h */
    bool is_replica;
    struct memory *memory;
    const struct settings *settings;
    struct database *databases;
    size_t database_count;
    struct list stores;
    struct list flushed; /* stores that wait to be freed */
    struct levee_table_options table_options;
    struct keyspace_observer observer;
    struct undo_log undo_log;
    struct shortage shortage;
    struct keyspace_counters counters;
    uint64_t changes;
    uint64_t emptied_at; /* `changes` after the last FLUSHALL that came with save points set */
    uint64_t commits;    /* tried */
    uint64_t random_state;
    size_t walk_count; /* of KEYS, that are under way */

    /* See capture.h. NULL unless a snapshot has entries still to take or to write. */
    struct capture *capture;
    uint64_t entries_taken; /* by all snapshots so far */
    uint64_t entries_written;

    /* See watch.h. */
    uint64_t watch_serial;
    struct watch *ended_watches;
    size_t ended_watch_bytes;

    size_t inserts_since_tick; /* see access.h */
    struct candidate candidates[KEYSPACE_CANDIDATES];
    size_t candidate_count;
    uint64_t activity_at_sweep; /* when compaction last began a pass */

    /* See rehashing.h. */
    struct levee_table *guest_tables[KEYSPACE_GUEST_TABLES]; /* of other modules, or NULL */
    size_t rehash_turn;
    uint64_t background_work;
    uint64_t flushed_debt;

    struct use_clock use_clock;
};

/* `options` gives the tables their entropy and alarm. False if memory or entropy runs out;
 * keyspace_destroy is safe either way. */
bool keyspace_init(struct keyspace *keyspace, struct memory *memory,
                   const struct settings *settings, const struct levee_table_options *options);

/* Every walk must have ended, every watch been reclaimed, and the undo log must be empty. */
void keyspace_destroy(struct keyspace *keyspace);

static inline bool keyspace_is_due(const struct keyspace *keyspace, const struct entry *entry)
{
    return entry_is_due(entry, keyspace->now_ms) && !keyspace->loading;
}

/* During a pause, on a replica, or while the log cannot be written, no client may write. Nothing is
 * evicted, and keys that are due are hidden but stay. */
static inline bool keyspace_is_read_only(const struct keyspace *keyspace)
{
    return keyspace->paused || keyspace->is_replica ||
           (keyspace->observer.on_change && keyspace->observer.failure(keyspace->observer.context));
}

/* The commit that what can be seen now depends on, or 0 if nothing waits for one. */
static inline uint64_t keyspace_awaited_commit(const struct keyspace *keyspace)
{
    return keyspace->undo_log.size > 0 ? keyspace->commits + 1 : 0;
}

static inline bool keyspace_holds_flushed(const struct keyspace *keyspace)
{
    return !list_is_empty(&keyspace->flushed) || keyspace->undo_log.flushes > 0;
}

/* The place of the key in a slot. It borrows the entry's own key. */
static inline struct place keyspace_at(struct database *database, uint32_t slot)
{
    struct entry *entry = store_entry(database->store, slot);
    return (struct place){database, entry_key(entry), entry, slot};
}

#endif
