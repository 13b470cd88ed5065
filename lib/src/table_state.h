/* The inside of a table, shared by its operations (table.c), its guard (guard.c), its rehash
 * (rehash.c), its perfect index (freeze.c) and its prefetcher (prefetch.c). */
#ifndef LEVEE_TABLE_STATE_H
#define LEVEE_TABLE_STATE_H

#include "chains.h"
#include "perfect.h"

enum {
    TABLE_MIN_BUCKETS = 16 /* one cache line */
};

struct levee_table {
    struct slots slots;
    bool busy;      /* a rehash is under way or due */
    bool condemned; /* the newest function has tripped a rule */
    bool renewing;  /* the caller has asked for a new function */
    bool unguarded;
    enum levee_mode mode;
    struct perfect *perfect; /* NULL while the mode is chained */
    uint64_t perfect_reads;
    uint64_t probes;
    struct chains newest;   /* takes every insert */
    struct chains draining; /* in use only during a rehash */
    uint32_t drain_cursor;  /* the draining buckets below this are empty */
    uint32_t warm_buckets;  /* the newest buckets below this have been written to */
    int64_t credit;         /* rehash work paid for and not yet done; negative after a long key */
    uint32_t retry_delay;   /* operations until a rehash that could not start is tried again */
    uint64_t redraws;
    uint64_t rehash_work;
    struct levee_entropy entropy;
    void (*on_alarm)(void *context, const struct levee_table *table, enum levee_rule rule);
    void (*on_event)(void *context, const struct levee_table *table, enum levee_event event);
    void *alarm_context;
};

static inline void table_tell(const struct levee_table *table, enum levee_event event)
{
    if (table->on_event)
        table->on_event(table->alarm_context, table, event);
}

static inline bool table_is_rehashing(const struct levee_table *table)
{
    return table->draining.buckets != NULL;
}

static inline uint64_t guard_pair_limit(const struct levee_table *table)
{
    return (uint64_t)table->slots.count + LEVEE_PAIR_SLACK;
}

/* Applies both rules to the newest function, after a change that left a chain `length` long. */
void guard_check(struct levee_table *table, uint32_t length);

/* Starts a rehash if the table's load or a tripped rule calls for one and none is under way. */
void rehash_consider(struct levee_table *table);

enum table_operation {
    TABLE_LOOKUP,
    TABLE_CHANGE,
};

/* Does a busy table's share of rehashing for one operation, which hashed `key_size` bytes and
 * examined `probes` slots. */
void rehash_contribute(struct levee_table *table, enum table_operation operation, size_t key_size,
                       uint32_t probes);

/* Moves a few keys regardless of credit if inserts are outrunning the rehash. */
void rehash_keep_pace(struct levee_table *table);

/* Advances a freeze. After a failure the table is chained. */
enum levee_status freeze_advance(struct levee_table *table, size_t work);

/* Drops the perfect index, if there is one. */
void freeze_end(struct levee_table *table, enum levee_event cause);

#endif
