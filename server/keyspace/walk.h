/* A pass over a store's slots that may be spread over time, and still sees exactly the keys that
 * were there when it began, each once. A key that leaves before its turn is reported as it goes.
 * Costs a bit a key. */
#ifndef KEYSPACE_WALK_H
#define KEYSPACE_WALK_H

#include "keyspace/entry.h"

struct walk {
    struct list node;    /* on the store's `walks` */
    struct store *store; /* NULL once that is gone */
    unsigned char *skip; /* a bit for each slot that holds a visited or newer key */
    uint32_t cursor;     /* slots from here up are done */
    void (*on_departure)(struct walk *walk, const struct entry *entry);
};

/* The size of `skip`, which starts zeroed. */
static inline size_t walk_bytes(size_t slots)
{
    return slots / 8 + 1;
}

/* Whether any slot is left. If so, the next is the one below the cursor. */
bool walk_has_more(struct walk *walk);

/* The entry is about to leave its slot. */
void walk_note_departure(struct walk *walk, uint32_t slot, const struct entry *entry);

/* The last entry has moved from `from` into a slot that another had left. */
void walk_follow_move(struct walk *walk, uint32_t from, uint32_t to);

#endif
