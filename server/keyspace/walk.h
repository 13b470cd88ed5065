/* A pass over a store that may be spread over time and still sees no key twice. It visits each
 * key that is there from its start to its end, and none that is added later. Costs a bit a key. */
#ifndef KEYSPACE_WALK_H
#define KEYSPACE_WALK_H

#include "keyspace/store.h"

struct walk {
    struct list node;
    struct store *store; /* NULL once that has been flushed */
    unsigned char *skip; /* a bit for each slot that holds a visited or newer key */
    uint32_t slots;      /* at the start */
    uint32_t cursor;     /* slots from here up are done */
};

/* False if memory runs out. */
bool walk_begin(struct walk *walk, struct memory *memory, struct store *store);

/* NULL at the end. */
const struct entry *walk_next(struct walk *walk);

void walk_end(struct walk *walk, struct memory *memory);

/* The entry in slot `to` was removed, and the last one moved there from `from`. */
void walk_follow_move(struct walk *walk, uint32_t from, uint32_t to);

/* Ends every walk over a store that is being flushed. */
void walk_abandon_all(struct store *store);

static inline size_t walk_bytes(const struct walk *walk)
{
    return walk->slots / 8 + 1;
}

#endif
