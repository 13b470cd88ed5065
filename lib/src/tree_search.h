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

/* Passes the next node, given the first digits in which the key and the node's differ. Here and
 * below, indexing takes the place of branches that no processor could predict. */
static inline void descent_part(struct descent *descent, const struct tree_node *node, uint32_t at,
                                uint32_t our, uint32_t their)
{
    bool side = our > their;
    struct gap *gap = &descent->gaps[!side];
    gap->at = at;
    gap->digits[side] = our;
    gap->digits[!side] = their;
    descent->side = side;
    descent->bounds[!side] = descent->next;
    descent->next = node->children[side];
}

/* Passes the next node by the gaps alone. False if that takes descent_compare. */
static inline bool descent_step(struct descent *descent, const struct tree *tree)
{
    const struct tree_node *node = tree_node(tree, descent->next);
    bool near = descent->gaps[1].at > descent->gaps[0].at;
    const struct gap *gaps[] = {&descent->gaps[near], &node->gaps[near]};
    /* Where the first of the two keys leaves the near bound, the other may still follow it. */
    bool we_follow = gaps[0]->at > gaps[1]->at;
    bool they_follow = gaps[1]->at > gaps[0]->at;
    uint32_t our = gaps[we_follow]->digits[near == we_follow];
    uint32_t their = gaps[!they_follow]->digits[near == they_follow];
    if (our == their)
        return false;
    descent_part(descent, node, gaps[we_follow]->at, our, their);
    return true;
}

/* For a descent that has to compare: how far its key is known to agree with the next node's. */
static inline size_t descent_agreed_bytes(const struct descent *descent)
{
    return descent->gaps[descent->gaps[1].at > descent->gaps[0].at].at * sizeof(uint32_t);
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
