/* The dense array of a table's entries. It grows by pages, so a large array is never copied;
 * only the first page starts small and doubles, to keep small tables small. */
#ifndef LEVEE_SLOTS_H
#define LEVEE_SLOTS_H

#include <levee/table.h>
#include <string.h>

enum {
    SLOTS_PER_PAGE = 4096, /* 64 KiB */
    SLOT_TAG_BITS = 32 - LEVEE_MARK_BITS,
};

struct slot {
    void *entry;
    uint32_t link;                /* see chains.h */
    unsigned tag : SLOT_TAG_BITS; /* spare hash bits, which save reading most other keys */
    unsigned mark : LEVEE_MARK_BITS;
};

struct slots {
    struct slot **pages;
    uint32_t count;
    uint32_t capacity;
    uint32_t directory_capacity;
    struct levee_bytes (*key_of)(const void *entry);
    struct levee_allocator allocator;
};

static inline struct slot *slots_at(const struct slots *slots, uint32_t number)
{
    return &slots->pages[number / SLOTS_PER_PAGE][number % SLOTS_PER_PAGE];
}

static inline struct levee_bytes slots_key(const struct slots *slots, uint32_t number)
{
    return slots->key_of(slots_at(slots, number)->entry);
}

static inline bool slots_hold(const struct slots *slots, uint32_t number, struct levee_bytes key)
{
    struct levee_bytes held = slots_key(slots, number);
    return held.size == key.size && (key.size == 0 || memcmp(held.data, key.data, key.size) == 0);
}

static inline void *slots_allocate(const struct slots *slots, size_t size)
{
    return slots->allocator.allocate(slots->allocator.context, size);
}

/* Accepts NULL. */
void slots_release(const struct slots *slots, void *block, size_t size);

/* Copies `block` to a larger one and frees it. On failure returns NULL and keeps `block`. */
void *slots_enlarge(const struct slots *slots, void *block, size_t size, size_t new_size);

/* Appends an unlinked slot. False, with no entry changed, if memory runs out. */
bool slots_push(struct slots *slots, void *entry);

/* Drops the last slot. */
void slots_pop(struct slots *slots);

size_t slots_bytes(const struct slots *slots);
void slots_destroy(struct slots *slots);

#endif
