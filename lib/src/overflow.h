/* Where the keys of one array's crowded buckets are found: a second hash table, under a second,
 * independent function. Keys that were aimed at the first function scatter here.
 *
 * A record keeps 32 bits of its key's second hash. So another key is hardly ever compared, and the
 * table grows, a chain at a time (linear hashing), without reading any key. A chain takes at most
 * OVERFLOW_CHAIN_LIMIT records, all with different hashes. Any other key goes to the tree. Chance
 * sends about one in a thousand there; only someone who knows this function too can send more. */
#ifndef LEVEE_OVERFLOW_H
#define LEVEE_OVERFLOW_H

#include "tree.h"

enum {
    OVERFLOW_CHAIN_LIMIT = 8,
    OVERFLOW_FILTER_BITS = 27,
};

struct head {
    uint32_t first;
    /* A bit for each record, chosen by its hash. Most inserts and misses need read no record. */
    unsigned filter : OVERFLOW_FILTER_BITS;
    unsigned length : 4;
    unsigned see_tree : 1; /* some key of this chain has gone there */
};

struct member {
    uint32_t slot;
    uint32_t crowd;
    uint32_t hash;
    uint32_t next;
};

struct overflow {
    struct pages heads;
    uint32_t head_count;
    uint32_t mask; /* one less than the least power of two that is at least `head_count` */
    uint8_t side;  /* 0 or SPILLED_SIDE */
    struct pool members;
    struct tree tree;
    struct levee_hash function;
};

static inline uint32_t overflow_hash(const struct overflow *overflow, struct levee_bytes key)
{
    return (uint32_t)levee_hash_key(&overflow->function, key);
}

static inline struct head *overflow_head(const struct overflow *overflow, uint32_t hash)
{
    uint32_t index = hash & overflow->mask;
    return pages_at(&overflow->heads,
                    index < overflow->head_count ? index : index & overflow->mask >> 1,
                    sizeof(struct head));
}

/* By the hash's high bits, since the low ones chose the head. */
static inline unsigned overflow_filter_bit(uint32_t hash)
{
    return 1U << ((uint64_t)hash * OVERFLOW_FILTER_BITS >> 32);
}

/* The first record to look at for `hash`, or 0 if none of the chain's has it. */
static inline uint32_t overflow_first(const struct head *head, uint32_t hash)
{
    return head->filter & overflow_filter_bit(hash) ? head->first : 0;
}

static inline struct member *overflow_member(const struct overflow *overflow, uint32_t number)
{
    return pool_at(&overflow->members, number, sizeof(struct member));
}

/* Where a spilled slot's record, a member or a tree's node, has the slot's number. */
static inline uint32_t *overflow_record(const struct overflow *overflow, const struct slot *slot)
{
    uint32_t number = slot->link & LINK_NUMBER;
    if (slot->tag & SPILLED_TO_TREE)
        return &tree_node(&overflow->tree, number)->slot;
    return &overflow_member(overflow, number)->slot;
}

/* Call when a spilled slot has been given another entry. */
static inline void overflow_note_entry(const struct overflow *overflow, const struct slot *slot)
{
    if (slot->tag & SPILLED_TO_TREE)
        tree_node(&overflow->tree, slot->link & LINK_NUMBER)->entry = slot->entry;
}

static inline uint32_t overflow_count(const struct overflow *overflow)
{
    return overflow ? overflow->members.live + overflow->tree.nodes.live : 0;
}

/* NULL if memory runs out. `side` is 0 or LINK_SIDE. */
struct overflow *overflow_create(const struct slots *slots,
                                 const struct levee_hash_parameters *parameters, uint32_t side);

/* Reads no record. Accepts NULL, as do the functions that count. */
void overflow_destroy(struct overflow *overflow, const struct slots *slots);
size_t overflow_bytes(const struct overflow *overflow);
size_t overflow_idle_bytes(const struct overflow *overflow);

/* The slot that holds the key, or LEVEE_NO_SLOT. */
uint32_t overflow_find(struct overflow *overflow, const struct slots *slots, struct search *search);

/* Spills `slot`, which is on no list and whose key has `hash`. False, with the slot as it was, if
 * memory runs out. */
bool overflow_add(struct overflow *overflow, const struct slots *slots, uint32_t slot,
                  uint32_t hash, uint32_t crowd);

/* Returns the crowd that the slot was added with. Reads no key. */
uint32_t overflow_remove(struct overflow *overflow, const struct slot *slot);

/* For an overflow that takes no more keys: gives up to `room` of its slots, and says how many.
 * Looks at a bounded number of records, so it may give none while some remain. */
size_t overflow_gather(struct overflow *overflow, uint32_t *slots, size_t room);

#endif
