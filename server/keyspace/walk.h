/* A pass over a store's slots that may be spread over time, and still sees exactly the keys that
 * were there when it began, each once. A key that leaves before its turn is reported as it goes.
 * Costs a bit a key, which travels with the entry when a removal or its undo moves that. */
#ifndef KEYSPACE_WALK_H
#define KEYSPACE_WALK_H

#include "keyspace/entry.h"

enum {
    WALK_WORD_BITS = 64
};

struct walk {
    struct list node;    /* on the store's `walks` */
    struct store *store; /* NULL once that is gone */
    uint64_t *done;      /* a bit for each slot that is empty, or holds a visited or newer key */
    uint32_t slots;      /* at the start */
    uint32_t cursor;     /* slots from here up are done */
    /* May be NULL if every key is marked before it leaves. */
    void (*on_departure)(struct walk *walk, const struct entry *entry);
};

/* The size of `done`, which starts zeroed. */
static inline size_t walk_bytes(size_t slots)
{
    return (slots / WALK_WORD_BITS + 1) * sizeof(uint64_t);
}

static inline bool walk_is_done(const struct walk *walk, uint32_t slot)
{
    return slot >= walk->cursor || walk->done[slot / WALK_WORD_BITS] >> slot % WALK_WORD_BITS & 1;
}

static inline void walk_mark(struct walk *walk, uint32_t slot)
{
    walk->done[slot / WALK_WORD_BITS] |= UINT64_C(1) << slot % WALK_WORD_BITS;
}

/* Whether any slot is left. If so, the next is the one below the cursor, until that is marked. */
bool walk_has_more(struct walk *walk);

/* The entry is about to leave its slot. */
void walk_note_departure(struct walk *walk, uint32_t slot, const struct entry *entry);

/* An entry has moved into a slot that was done. */
void walk_follow_move(struct walk *walk, uint32_t from, uint32_t to);

#endif
