/* The dense array of a table's entries, and the links that chain them. */
#ifndef LEVEE_SLOTS_H
#define LEVEE_SLOTS_H

#include <levee/table.h>
#include <string.h>

#include "cache.h"
#include "pages.h"
#include "word.h"

/* A link's top two bits say what its other thirty are:
 *
 *     00  the next slot on a list, plus one; so 0 is an empty list
 *     01  LINK_SPILLED: the slot is on no list, and this numbers its record in an overflow
 *     1s  LINK_END: the list ends, and hangs from this bucket of the array on side s
 *
 * From any slot one can so find its place without hashing its key, which may be long and
 * somebody else's. */
#define LINK_END (UINT32_C(1) << 31)
#define LINK_SIDE (UINT32_C(1) << 30) /* tells a table's two bucket arrays apart */
#define LINK_SPILLED (UINT32_C(1) << 30)
#define LINK_NUMBER (LINK_SPILLED - 1)

enum {
    SLOT_TAG_BITS = 32 - LEVEE_MARK_BITS,
    /* A spilled slot needs no tag, and has these flags there instead. */
    SPILLED_SIDE = 1,
    SPILLED_TO_TREE = 2,
};

struct slot {
    void *entry;
    uint32_t link;
    unsigned tag : SLOT_TAG_BITS; /* spare hash bits, which save reading most other keys */
    unsigned mark : LEVEE_MARK_BITS;
};

struct slots {
    struct pages pages;
    uint32_t count;
    struct levee_bytes (*key_of)(const void *entry);
    struct levee_allocator allocator;
};

static inline bool link_is_slot(uint32_t link)
{
    return link - 1 < LINK_NUMBER;
}

static inline bool slot_is_spilled(const struct slot *slot)
{
    return (slot->link & ~LINK_NUMBER) == LINK_SPILLED;
}

static inline struct slot *slots_at(const struct slots *slots, uint32_t number)
{
    return pages_at(&slots->pages, number, sizeof(struct slot));
}

static inline struct levee_bytes slots_key(const struct slots *slots, uint32_t number)
{
    return slots->key_of(slots_at(slots, number)->entry);
}

/* A usual key is compared in less time than a call to memcmp takes. */
static inline bool same_bytes(const char *a, const char *b, size_t size)
{
    const size_t word = sizeof(uint64_t);
    if (size < word || size > 4 * word)
        return size == 0 || memcmp(a, b, size) == 0;
    uint64_t difference = word_at(a + size - word) ^ word_at(b + size - word);
    for (size_t at = 0; at + word < size; at += word)
        difference |= word_at(a + at) ^ word_at(b + at);
    return difference == 0;
}

static inline bool slots_hold(const struct slots *slots, uint32_t number, struct levee_bytes key)
{
    struct levee_bytes held = slots_key(slots, number);
    return held.size == key.size && same_bytes(held.data, key.data, key.size);
}

static inline void *slots_allocate(const struct slots *slots, size_t size)
{
    return slots->allocator.allocate(slots->allocator.context, size);
}

/* Accepts NULL. */
void slots_release(const struct slots *slots, void *block, size_t size);

/* Appends an unlinked slot. False, with no entry changed, if memory runs out. */
bool slots_push(struct slots *slots, void *entry);

/* Drops the last slot. */
void slots_pop(struct slots *slots);

size_t slots_bytes(const struct slots *slots);
void slots_destroy(struct slots *slots);

#endif
