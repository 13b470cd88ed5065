/* The way down a tree (tree.h), whole or in steps that the prefetcher can interleave. */
#ifndef LEVEE_TREE_SEARCH_H
#define LEVEE_TREE_SEARCH_H

#include "tree.h"

/* A search for one key, which can be taken a node at a time. */
struct descent {
    uint32_t next; /* the node to visit, or 0 when the key is absent */
    bool found;    /* at `next` */
    bool side;     /* that it last took */
    uint32_t bounds[2];
    struct gap gaps[2];
};

static inline struct descent descent_begin(const struct tree *tree, struct levee_bytes key)
{
    uint32_t digit = (uint32_t)key.size + 1;
    return (struct descent){.next = key.size <= TREE_MAX_KEY_SIZE ? tree->root : 0,
                            .gaps = {{0, {0, digit}}, {0, {digit, UINT32_MAX}}}};
}

/* Passes the next node, whose key is `gap` away, on `side`. */
static inline void descent_pass(struct descent *descent, const struct tree_node *node, bool side,
                                struct gap gap)
{
    descent->side = side;
    descent->bounds[!side] = descent->next;
    descent->gaps[!side] = gap;
    descent->next = node->children[side];
}

/* The same, given the first digits in which the key and the node's differ. */
static inline void descent_part(struct descent *descent, const struct tree_node *node, uint32_t at,
                                uint32_t our, uint32_t their)
{
    bool side = our > their;
    descent_pass(descent, node, side, (struct gap){at, {side ? their : our, side ? our : their}});
}

/* Passes the next node by the gaps alone. False if that takes descent_compare. */
static inline bool descent_step(struct descent *descent, const struct tree *tree)
{
    const struct tree_node *node = tree_node(tree, descent->next);
    bool near = descent->gaps[1].at > descent->gaps[0].at;
    const struct gap *ours = &descent->gaps[near];
    const struct gap *theirs = &node->gaps[near];
    if (ours->at != theirs->at) {
        /* Whichever follows the near bound for longer lies between that and the other. */
        bool nearer = ours->at > theirs->at;
        descent_pass(descent, node, near == nearer, nearer ? *theirs : *ours);
        return true;
    }
    uint32_t our = ours->digits[!near];
    uint32_t their = theirs->digits[!near];
    if (our == their)
        return false;
    descent_part(descent, node, ours->at, our, their);
    return true;
}

/* Finds the key at the next node, or passes it. Returns the bytes compared. */
size_t descent_compare(struct descent *descent, const struct tree *tree, const struct slots *slots,
                       struct levee_bytes key);

/* The node that shares most with an absent key: the best place to resume a search for it. */
static inline uint32_t descent_closest(const struct descent *descent)
{
    uint32_t lower = descent->gaps[0].at;
    uint32_t upper = descent->gaps[1].at;
    return descent->bounds[lower == upper ? !descent->side : upper > lower];
}

/* A whole descent. `hint` is a node that may be close to the key, or 0. */
struct descent tree_descend(const struct tree *tree, const struct slots *slots,
                            struct search *search, uint32_t hint);

#endif
