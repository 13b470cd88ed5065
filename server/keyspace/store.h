/* The contents of one database: a table of entries, and what follows their slot numbers. A store
 * knows nothing of time, watchers or the log. Flushing and swapping move whole stores. */
#ifndef KEYSPACE_STORE_H
#define KEYSPACE_STORE_H

#include <levee/table.h>

#include "keyspace/deadlines.h"
#include "keyspace/entry.h"

enum {
    /* How far ahead of a pass over the slots their entries are fetched. */
    STORE_PREFETCH_DISTANCE = 16,
    /* What a key takes in its table: a slot, and a bucket at full load. */
    STORE_SLOT_BYTES = 16,
    STORE_INDEX_BYTES_PER_KEY = STORE_SLOT_BYTES + 4,
};

__extension__ typedef __int128 expiry_total;

/* What a snapshot says of a store before its keys. */
struct store_summary {
    size_t database;
    size_t keys;
    size_t expires;
};

struct store {
    struct levee_table *table;
    struct deadlines deadlines;
    expiry_total expiry_sum;
    struct list walks;
    struct capture_part *captured; /* one of those walks, or NULL; see capture.h */
    struct list node;              /* on the keyspace's list of live stores, or of flushed ones */
    size_t database;               /* that holds it, while it is live */
    uint32_t sweep_cursor;         /* slots that compaction has yet to look at */
    uint32_t dismantled;           /* entries freed since it was flushed */
};

/* NULL if memory or entropy runs out. */
struct store *store_create(struct memory *memory, const struct levee_table_options *options);

/* Frees about `work` entries' worth of a store that is no longer in use. True once the store
 * itself is gone. */
bool store_dismantle(struct store *store, struct memory *memory, size_t work);

/* Accepts NULL, which is an empty store. */
static inline size_t store_count(const struct store *store)
{
    return store ? levee_table_count(store->table) : 0;
}

static inline struct entry *store_entry(const struct store *store, uint32_t slot)
{
    return levee_table_entry(store->table, slot);
}

static inline struct store_summary store_summarise(const struct store *store)
{
    return (struct store_summary){store->database, store_count(store),
                                  deadlines_count(&store->deadlines)};
}

/* Takes an entry whose key is absent into the slot after the last. False if there is no room. */
bool store_insert(struct store *store, struct memory *memory, struct entry *entry);

/* Undoes store_remove, so that every key has the slot that it had. */
bool store_restore(struct store *store, struct memory *memory, uint32_t slot, struct entry *entry);

/* Takes the entry out without freeing it. The last entry moves into its slot. */
struct entry *store_remove(struct store *store, struct memory *memory, uint32_t slot);

/* Makes the walks take the entry as it is now, and not come back to its slot. */
void store_note_departure(struct store *store, uint32_t slot);

/* Must be told whenever the expiry in `slot` changes. */
void store_retime(struct store *store, uint32_t slot, int64_t from, int64_t to);

/* The slot with the earliest expiry in the group from `first`, or LEVEE_NO_SLOT. Tightens the
 * group's bound. */
uint32_t store_earliest_in_group(struct store *store, uint32_t first);

#endif
