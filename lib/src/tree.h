/* An AVL tree of slots, ordered by their keys. It owes nothing to chance, so it holds against
 * someone who knows every secret: among k keys a search visits at most 1.45 log2(k + 2) nodes.
 *
 * Comparing whole keys at each node would multiply that by their length. Instead, a key is read as
 * a string of 32-bit digits, its size first. The nodes on the way to a node bound it from below and
 * from above, and it records where it first differs from each bound, and how (offset-value coding).
 * A search knows the same of its own key, and so can mostly choose a side without reading the
 * node's key. When it cannot, it starts after the digits that are known to agree. So a search
 * compares each byte about once, and a removal reads no key at all. */
#ifndef LEVEE_TREE_H
#define LEVEE_TREE_H

#include "pool.h"
#include "search.h"

/* So that the first digit, the size plus one, lies strictly between those of the missing bounds. */
#define TREE_MAX_KEY_SIZE (UINT32_MAX - 2)

/* The first difference between two keys. Here and below, side 0 is the lower and side 1 the upper.
 */
struct gap {
    uint32_t at;
    uint32_t digits[2];
};

struct tree_node {
    uint32_t slot;
    uint32_t crowd;
    uint32_t parent;
    uint16_t heights[2]; /* of its subtrees, so that rebalancing reads no node beside the path */
    uint32_t children[2];
    struct gap gaps[2]; /* to its bounds */
    const void *entry;  /* the slot's, which saves a cache miss in each comparison */
    uint64_t padding;   /* to a cache line */
};

/* Starts zeroed. */
struct tree {
    struct pool nodes;
    uint32_t root;
    uint32_t finger; /* the closest node to the key that was last not found, or 0 */
};

static inline struct tree_node *tree_node(const struct tree *tree, uint32_t number)
{
    return pool_at(&tree->nodes, number, sizeof(struct tree_node));
}

/* The slot that holds the key, or LEVEE_NO_SLOT. `hint` is a node that may be close to it, or 0. */
uint32_t tree_find(struct tree *tree, const struct slots *slots, struct search *search,
                   uint32_t hint);

/* Adds `slot`, whose key must be absent, and returns its node. 0 if memory runs out, or if the key
 * is longer than TREE_MAX_KEY_SIZE. */
uint32_t tree_insert(struct tree *tree, const struct slots *slots, uint32_t slot, uint32_t crowd);

void tree_remove(struct tree *tree, uint32_t number);

#endif
