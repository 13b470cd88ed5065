/* An AVL tree of slots, ordered by their keys. It owes nothing to chance, so it bounds the cost
 * of a bucket even against someone who knows the hash function: with k slots, an operation
 * compares at most 1.45 log2(k + 2) keys. */
#ifndef LEVEE_TREE_H
#define LEVEE_TREE_H

#include "slots.h"

struct tree_node {
    struct tree_node *child[2];
    uint32_t slot;
    uint32_t height;
};

/* The node whose slot holds `key`, or NULL. Adds the nodes examined to `*probes`. */
struct tree_node *tree_find(struct tree_node *root, const struct slots *slots,
                            struct levee_bytes key, uint32_t *probes);

/* Adds `slot`, whose key must be absent. False if memory runs out. */
bool tree_insert(struct tree_node **root, const struct slots *slots, uint32_t slot);

/* Removes `slot`, which must be present. */
void tree_remove(struct tree_node **root, const struct slots *slots, uint32_t slot);

/* Frees every node without reading any key. */
void tree_destroy(struct tree_node *root, const struct slots *slots);

#endif
