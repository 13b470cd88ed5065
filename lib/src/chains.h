/* One hash function, its bucket array and the chains that hang from it. A table has one of
 * these, and two during a rehash; every slot is on a chain of exactly one.
 *
 * A link is a slot's number plus one, so a zeroed array is empty. A chain's last slot holds
 * CHAINS_END, the array's side and the bucket's number instead. From any slot one can so find
 * its bucket without hashing its key, which may be long and somebody else's.
 *
 * A function that has broken the chain rule stays in use until the rehash under way has ended.
 * Meanwhile a full chain becomes a crowd, whose further keys go to a forest of balanced trees. A
 * second, independent function picks each key's tree. So such a key costs constant time unless
 * that function has leaked too, and logarithmic time even then. */
#ifndef LEVEE_CHAINS_H
#define LEVEE_CHAINS_H

#include "census.h"
#include "slots.h"
#include "tree.h"

#define CHAINS_END (UINT32_C(1) << 31)   /* in a slot: the rest names the bucket */
#define CHAINS_CROWD (UINT32_C(1) << 31) /* in a bucket: the rest numbers a crowd */
#define CHAINS_SIDE (UINT32_C(1) << 30)  /* tells a table's two arrays apart */

struct crowd {
    uint32_t head;   /* the link that the bucket held */
    uint32_t length; /* of the list, and its keys in the forest */
};

struct forest {
    struct levee_hash function;
    uint32_t size;    /* a power of two */
    uint32_t drained; /* the trees below this are empty for good */
    struct tree_node *roots[];
};

struct chains {
    uint32_t *buckets; /* NULL when these chains are not in use */
    uint32_t mask;     /* the number of buckets, less one */
    uint32_t side;     /* 0 or CHAINS_SIDE */
    struct levee_hash function;
    struct census census;
    struct crowd *crowds;
    uint32_t crowd_count;
    uint32_t crowd_capacity;
    uint32_t tree_nodes;
    struct forest *forest; /* NULL until the first crowd */
    struct levee_hash_parameters forest_parameters;
};

static inline struct tree_node **chains_tree(const struct chains *chains, struct levee_bytes key)
{
    struct forest *forest = chains->forest;
    return &forest->roots[levee_hash_key(&forest->function, key) & (forest->size - 1)];
}

static inline bool chains_is_slot(uint32_t link)
{
    return link != 0 && !(link & CHAINS_END);
}

static inline uint32_t chains_bucket(const struct chains *chains, uint64_t hash)
{
    return (uint32_t)hash & chains->mask;
}

static inline uint8_t chains_tag(uint64_t hash)
{
    return (uint8_t)(hash >> 32);
}

/* The word that ends the chain which `slot` is on. */
static inline uint32_t chains_end(const struct slots *slots, uint32_t slot)
{
    uint32_t link = slots_at(slots, slot)->link;
    while (chains_is_slot(link))
        link = slots_at(slots, link - 1)->link;
    return link;
}

/* The slot that holds `key`, or LEVEE_NO_SLOT. Adds the slots examined to `*probes`. */
static inline uint32_t chains_find(const struct chains *chains, const struct slots *slots,
                                   struct levee_bytes key, uint64_t hash, uint32_t *probes)
{
    uint32_t link = chains->buckets[chains_bucket(chains, hash)];
    if (link & CHAINS_CROWD) {
        const struct crowd *crowd = &chains->crowds[link & ~CHAINS_CROWD];
        const struct tree_node *node = tree_find(*chains_tree(chains, key), slots, key, probes);
        if (node)
            return node->slot;
        link = crowd->head;
    }
    while (chains_is_slot(link)) {
        const struct slot *slot = slots_at(slots, link - 1);
        ++*probes;
        if (slot->tag == chains_tag(hash) && slots_hold(slots, link - 1, key))
            return link - 1;
        link = slot->link;
    }
    return LEVEE_NO_SLOT;
}

/* Draws a function and allocates `buckets` (a power of two) empty buckets. On failure the
 * chains stay out of use. */
enum levee_status chains_init(struct chains *chains, const struct slots *slots,
                              const struct levee_entropy *entropy, uint32_t buckets, uint32_t side);

/* Frees the array and leaves the chains out of use, with an empty census. */
void chains_destroy(struct chains *chains, const struct slots *slots);

/* Links in `slot`, whose key has `hash`, and returns its chain's new length. Cannot fail: with
 * no memory for a tree, or with `may_crowd` false, the list just grows. */
uint32_t chains_link(struct chains *chains, const struct slots *slots, uint32_t slot, uint64_t hash,
                     bool may_crowd);

/* Takes `slot` off its chain, which `end` ends. Returns the number of links walked. */
uint32_t chains_unlink(struct chains *chains, const struct slots *slots, uint32_t slot,
                       uint32_t end);

/* Points whatever leads to slot `from`, on the chain that `end` ends, at slot `to` instead. */
void chains_renumber(struct chains *chains, const struct slots *slots, uint32_t from, uint32_t to,
                     uint32_t end);

/* The first slot on the bucket's list, or LEVEE_NO_SLOT. */
static inline uint32_t chains_first(const struct chains *chains, uint32_t bucket)
{
    uint32_t link = chains->buckets[bucket];
    if (link & CHAINS_CROWD)
        link = chains->crowds[link & ~CHAINS_CROWD].head;
    return chains_is_slot(link) ? link - 1 : LEVEE_NO_SLOT;
}

size_t chains_bytes(const struct chains *chains);

#endif
