/* One lookup on its way through a table, and what it has cost so far. */
#ifndef LEVEE_SEARCH_H
#define LEVEE_SEARCH_H

#include "slots.h"

struct search {
    struct levee_bytes key;
    uint32_t rejected; /* a slot that is known to hold another key, or LEVEE_NO_SLOT */
    uint32_t probes;   /* slots and records examined */
    bool crowded;      /* it met a crowd */
    size_t tree_bytes; /* of stored keys, compared in a tree */
};

static inline bool search_ends_at(const struct search *search, const struct slots *slots,
                                  uint32_t slot)
{
    return slot != search->rejected && slots_hold(slots, slot, search->key);
}

#endif
