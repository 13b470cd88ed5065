/* The inside of a table, shared by its operations (table.c), its guard (guard.c), the choice of its
 * next rehash (plan.c), that rehash (rehash.c), its perfect index (freeze.c) and its prefetcher. */
#ifndef LEVEE_TABLE_STATE_H
#define LEVEE_TABLE_STATE_H

#include "budget.h"
#include "crowd.h"
#include "perfect.h"

enum {
    TABLE_MIN_BUCKETS = 16, /* one cache line */
    /* The work of passing a bucket of the old array, and of first writing to one of the new. */
    OLD_BUCKET_WORK = 4,
    NEW_BUCKET_WORK = 2,
};

struct levee_table {
    struct slots slots;
    bool busy;      /* a rehash is under way or due, or the budget is not full */
    bool condemned; /* the newest function has tripped a rule */
    bool renewing;  /* the caller has asked for a new function */
    bool wasteful;  /* crowds that are gone have left much memory idle */
    bool unguarded;
    enum levee_mode mode;
    struct perfect *perfect; /* NULL while the mode is chained */
    uint64_t perfect_reads;
    uint64_t probes;
    uint64_t wary_until; /* a count of probes; see prefetch_note_shortfall */
    uint64_t key_bytes;
    struct budget budget;
    uint64_t price;         /* of the rehash that waits for the budget, or 0 */
    uint32_t fetched_tail;  /* the slots from here up were lately prefetched for removals */
    struct chains newest;   /* takes every insert */
    struct chains draining; /* in use only during a rehash */
    uint32_t drain_cursor;  /* the draining buckets below this are empty */
    uint32_t warm_buckets;  /* the newest buckets below this have been written to */
    int64_t credit;         /* rehash work that is to be done now; negative after a long key */
    uint32_t retry_delay;   /* operations until a rehash that could not start is tried again */
    uint32_t expected_keys;
    uint64_t redraws;
    uint64_t rehash_work;
    uint64_t tree_bytes;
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

/* The array that a link, or what chains_end gives, is on the side of. */
static inline struct chains *table_owner(const struct levee_table *table, uint32_t end)
{
    return (struct chains *)((end & LINK_SIDE) == table->newest.side ? &table->newest
                                                                     : &table->draining);
}

static inline uint64_t guard_pair_limit(const struct levee_table *table)
{
    return (uint64_t)table->slots.count + LEVEE_PAIR_SLACK;
}

/* Applies both rules to the newest function, after a change that left a chain `length` long. */
void guard_check(struct levee_table *table, uint32_t length);

/* The most work that a redraw or shrink which began now could take. */
uint64_t plan_cost(const struct levee_table *table);

/* Starts a rehash if none is under way, one is called for, and it is growth or can be paid for. */
void plan_consider(struct levee_table *table);

/* Call when a crowd has lost a key. */
void plan_note_waste(struct levee_table *table);

/* Makes a new function and array the newest. False if memory or entropy runs out. */
bool rehash_start(struct levee_table *table, uint32_t buckets);

enum table_operation {
    TABLE_LOOKUP,
    TABLE_INSERT,
    TABLE_REMOVAL,
};

/* A busy table's due from one operation, which hashed `key_size` bytes and examined `probes` slots:
 * a share for the budget, and some of any rehash. */
void rehash_contribute(struct levee_table *table, enum table_operation operation, size_t key_size,
                       uint32_t probes, bool crowded);

/* The prefetcher stops at the first tag that matches, which is enough for a hit. Call this when an
 * operation had to go further. While that keeps happening, it fetches whole lists. */
void prefetch_note_shortfall(struct levee_table *table);

/* Call after a removal. Now and then fetches what the next ones will read to fill their holes. */
void prefetch_tail(struct levee_table *table);

/* Advances a freeze. After a failure the table is chained. */
enum levee_status freeze_advance(struct levee_table *table, size_t work);

/* Drops the perfect index, if there is one. */
void freeze_end(struct levee_table *table, enum levee_event cause);

#endif
