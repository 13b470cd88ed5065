/* A chained hash table that notices a flood and draws a new function.
 *
 * The table indexes entries that the caller owns. They sit in a dense array of slots numbered
 * from 0: an insert takes the next number, and a removal moves the last entry into the hole.
 * Nothing else, but undoing that, changes a slot number, so slot order says nothing about the hash
 * function.
 *
 * The table keeps the exact number of pairs of keys that share a bucket. With n keys, its guard
 * draws a new function when
 *
 *   - the pair rule trips: there are more than n + 64 such pairs, or
 *   - the chain rule trips: one bucket holds more than 16 keys.
 *
 * Growing, shrinking and redrawing all move the keys to a new bucket array under a new function,
 * a few with each operation. Collisions never grow the table and never fail an insert. If the
 * new array or function cannot be had, the table goes on as it is and tries again later.
 *
 * Inserts pay for growth. A redraw or shrink waits until the table's budget holds its cost. The
 * budget starts full, so a first flood is answered at once. Each operation refills it a little, and
 * so does the time that the caller grants. Meanwhile a crowded bucket's keys are found through a
 * second function, so waiting costs little. docs/guarantee.md has the bound and its proof.
 *
 * A table whose keys have stopped changing can be frozen. Each lookup then reads one bucket and
 * one cell of a perfect index, and compares at most one key, whoever chose the keys.
 *
 * An operation takes expected constant time on keys chosen without knowledge of the function,
 * and O(log n) steps on any keys, in which it reads a long key's bytes only a few times. A key
 * costs 16 bytes and a bucket 4. A key in a crowded bucket costs 24 to 80 more.
 * A table is for one thread at a time: even a lookup may advance a rehash. */
#ifndef LEVEE_TABLE_H
#define LEVEE_TABLE_H

#include <levee/base.h>
#include <levee/hash.h>

LEVEE_BEGIN_DECLARATIONS

#define LEVEE_NO_SLOT UINT32_MAX

enum {
    /* A link is 32 bits wide and spends two of them on flags. */
    LEVEE_TABLE_MAX_KEYS = (1 << 30) - 1,
    /* Keys that were chosen without the function hardly ever fill a bucket past this. */
    LEVEE_CHAIN_LIMIT = 16,
    /* Pairs allowed beyond n, so that bad luck in a small table is not taken for a flood. */
    LEVEE_PAIR_SLACK = 64,
    /* Rehash work is counted in bytes hashed. Moving an entry costs this, plus its key's size. */
    LEVEE_ENTRY_WORK = 256,
    /* What a full budget holds beyond one rehash of the table: some hundredths of a second. */
    LEVEE_BUDGET_SLACK = 1 << 25,
    /* The width of the number that the caller may keep in each slot. */
    LEVEE_MARK_BITS = 24,
};

enum levee_rule {
    LEVEE_PAIR_RULE,
    LEVEE_CHAIN_RULE,
};

enum levee_mode {
    LEVEE_CHAINED,
    LEVEE_FREEZING, /* lookups use the chains while the perfect index is built */
    LEVEE_PERFECT,
};

enum levee_event {
    LEVEE_FROZEN,
    /* After these the table is chained. They are told just before the index goes. */
    LEVEE_FREEZE_FAILED,
    LEVEE_THAWED_BY_INSERT,
    LEVEE_THAWED_BY_REMOVAL,
    LEVEE_THAWED_ON_REQUEST,
};

struct levee_table;

struct levee_table_options {
    struct levee_allocator allocator;
    struct levee_entropy entropy;
    /* An entry's key, whose bytes must not change while the entry is in the table. */
    struct levee_bytes (*key_of)(const void *entry);
    /* Count collisions but do nothing about them: the control for experiments. */
    bool unguarded;
    /* Optional. Called once for each function that a rule condemns, as it trips. It may read the
     * table's statistics and must not use the table otherwise. */
    void (*on_alarm)(void *context, const struct levee_table *table, enum levee_rule rule);
    void *alarm_context;
    /* Optional. Gets the same context, and has the same rights. */
    void (*on_event)(void *context, const struct levee_table *table, enum levee_event event);
};

/* All zero while a table is chained. */
struct levee_freeze_figures {
    unsigned percent; /* of the build */
    uint64_t cells;
    size_t bytes;
    uint64_t first_level_draws;
    uint64_t shared_buckets;     /* that hold more than one key */
    uint64_t second_level_draws; /* for those */
};

/* During a rehash, the collision figures cover both bucket arrays. */
struct levee_table_statistics {
    size_t keys;
    size_t buckets; /* of the newest array */
    uint64_t colliding_pairs;
    uint64_t pair_limit;
    size_t longest_chain; /* exact, but an upper bound while two chains both pass 63 keys */
    uint64_t redraws;     /* functions drawn by the guard, not by growth or shrinking */
    bool rehashing;
    size_t slot_bytes;
    size_t index_bytes;
    uint64_t probes;      /* slots examined by all lookups so far */
    uint64_t rehash_work; /* done by all rehashes so far */
    enum levee_mode mode;
    struct levee_freeze_figures freeze;
    uint64_t perfect_reads; /* buckets and cells read by all frozen lookups so far */
};

/* Amounts are in rehash work. */
struct levee_guard_figures {
    bool condemned; /* the newest function has tripped a rule, and is still in use */
    bool waiting;   /* a redraw or shrink is due, and the budget does not hold its cost */
    uint64_t cost;  /* of one that began now */
    uint64_t budget;
    uint64_t debt;       /* what the budget lacks of being full */
    uint64_t earned;     /* from operations and grants so far, while it was not full */
    size_t spilled_keys; /* that are found through the second function */
    uint64_t tree_bytes; /* compared by all lookups so far, among keys that collide under both */
};

/* Makes an empty table. The options are copied. On failure `*table` is untouched. */
LEVEE_API enum levee_status levee_table_create(const struct levee_table_options *options,
                                               struct levee_table **table);

/* Frees the table, but neither reads nor frees its entries. Accepts NULL. */
LEVEE_API void levee_table_destroy(struct levee_table *table);

/* The slot that holds `key`, or LEVEE_NO_SLOT. */
LEVEE_API uint32_t levee_table_find(struct levee_table *table, struct levee_bytes key);

/* Stores `entry`, whose key must be absent, in the slot after the last, with mark 0.
 * On LEVEE_NO_MEMORY or LEVEE_TOO_LARGE the table is unchanged. */
LEVEE_API enum levee_status levee_table_insert(struct levee_table *table, void *entry);

/* Takes the entry out of `slot` and returns it. The last entry, with its mark, moves into the
 * hole. Reads the bytes of neither key, and cannot fail. */
LEVEE_API void *levee_table_remove(struct levee_table *table, uint32_t slot);

/* Undoes a removal from `slot`: as levee_table_insert, but the entry goes there, and the one that
 * was there moves after the last. A scan that began before the removal still misses nothing, if it
 * has not gone on in between. */
LEVEE_API enum levee_status levee_table_restore(struct levee_table *table, uint32_t slot,
                                                void *entry);

/* Puts another entry with the same key in `slot`. */
LEVEE_API void levee_table_replace(struct levee_table *table, uint32_t slot, void *entry);

LEVEE_API size_t levee_table_count(const struct levee_table *table);
LEVEE_API void *levee_table_entry(const struct levee_table *table, uint32_t slot);

/* A slot's mark is the caller's to use, for instance as a time of last access. */
LEVEE_API uint32_t levee_table_mark(const struct levee_table *table, uint32_t slot);
LEVEE_API void levee_table_set_mark(struct levee_table *table, uint32_t slot, uint32_t mark);

/* One step of a scan. Start with `*cursor` 0; the scan is over when it is 0 again. Returns the
 * next slot, or LEVEE_NO_SLOT if the table is empty. The table may change freely between steps:
 * an entry that is present throughout is visited at least once, and the scan takes no more
 * steps than there were entries at its start. Any number is a valid cursor. */
LEVEE_API uint32_t levee_table_scan(const struct levee_table *table, uint64_t *cursor);

/* Maps 64 uniform random bits to a uniform slot, or to LEVEE_NO_SLOT if the table is empty. */
LEVEE_API uint32_t levee_table_pick(const struct levee_table *table, uint64_t random);

/* Brings into cache what looking up these keys will read, overlapping the misses. Sets each guess
 * to the slot where its key probably is, or to LEVEE_NO_SLOT. */
LEVEE_API void levee_table_prefetch(const struct levee_table *table, const struct levee_bytes *keys,
                                    size_t count, uint32_t *guesses);

/* As levee_table_find, but a right guess saves hashing the key again. Any number is safe. */
LEVEE_API uint32_t levee_table_find_guessed(struct levee_table *table, struct levee_bytes key,
                                            uint32_t guess);

/* Adds `work` to the budget: for a caller that can spare the time which that much takes. */
LEVEE_API void levee_table_grant(struct levee_table *table, uint64_t work);

/* Does about `work` units of a freeze, or of a rehash that is paid for. Returns whether more of
 * that remains. */
LEVEE_API bool levee_table_advance(struct levee_table *table, size_t work);

/* Grants `work` and advances by it. Returns whether more remains, paid for or not. */
LEVEE_API bool levee_table_step(struct levee_table *table, size_t work);

/* For a table that takes another's place: takes on that one's debt, up to LEVEE_BUDGET_SLACK. */
LEVEE_API void levee_table_inherit_debt(struct levee_table *table, uint64_t debt);

/* For a caller that is about to insert many keys. The next growth makes room for `keys` in all, and
 * the table does not shrink below that, until this is called with 0. */
LEVEE_API void levee_table_expect(struct levee_table *table, size_t keys);

/* Moves to a new function as soon as the budget allows, guarded or not. Not counted among the
 * redraws. */
LEVEE_API void levee_table_redraw(struct levee_table *table);

/* Begins a perfect index, unless there is one; levee_table_step builds it. Inserting or removing
 * a key thaws the table, in constant time. Replacing an entry does not. */
LEVEE_API enum levee_status levee_table_freeze(struct levee_table *table);
LEVEE_API void levee_table_thaw(struct levee_table *table);

/* About how many more bytes freezing would hold at its peak. */
LEVEE_API size_t levee_table_freeze_cost(const struct levee_table *table);

/* Sets counts[k] to the number of the newest array's buckets that hold k keys; the last count
 * takes in longer chains. `size` is from 1 to 65. Returns the number of keys in that array. */
LEVEE_API size_t levee_table_chain_lengths(const struct levee_table *table, size_t *counts,
                                           size_t size);

/* The bytes to keep free for the next rehash. Their sum with the index bytes never rises by much
 * at once, and does not rise for a rehash or for a few crowded keys. */
LEVEE_API size_t levee_table_reserve(const struct levee_table *table);

/* The size of the bucket arrays and crowds: one field of the statistics, at less cost. */
LEVEE_API size_t levee_table_index_bytes(const struct levee_table *table);

/* These take constant time. */
LEVEE_API struct levee_table_statistics levee_table_statistics(const struct levee_table *table);
LEVEE_API struct levee_guard_figures levee_table_guard(const struct levee_table *table);

/* The newest function, its second one, and a key's bucket. All are secrets: for tests only. */
LEVEE_API const struct levee_hash *levee_table_function(const struct levee_table *table);
LEVEE_API const struct levee_hash_parameters *
levee_table_second_function(const struct levee_table *table);
LEVEE_API uint32_t levee_table_bucket(const struct levee_table *table, struct levee_bytes key);

LEVEE_END_DECLARATIONS

#endif
