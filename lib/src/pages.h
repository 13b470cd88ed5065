/* An array of equal items that grows by pages, so that a large one is never copied. Only the first
 * page starts small and doubles, to keep small arrays small; its items then move. New items are
 * zero. The item's size is passed to every call, where it is a constant. */
#ifndef LEVEE_PAGES_H
#define LEVEE_PAGES_H

#include <levee/base.h>

enum {
    PAGE_ITEMS = 4096
};

/* Starts zeroed. */
struct pages {
    char **directory;
    uint32_t capacity; /* in items */
    uint32_t directory_capacity;
};

static inline void *pages_at(const struct pages *pages, uint32_t index, size_t item_size)
{
    return pages->directory[index / PAGE_ITEMS] + index % PAGE_ITEMS * item_size;
}

static inline size_t pages_bytes(const struct pages *pages, size_t item_size)
{
    return pages->capacity * item_size + pages->directory_capacity * sizeof(char *);
}

/* Raises the capacity. False, with no item changed, if memory runs out. */
bool pages_grow(struct pages *pages, const struct levee_allocator *allocator, size_t item_size);

/* Frees the last page, which must be a whole one. */
void pages_drop(struct pages *pages, const struct levee_allocator *allocator, size_t item_size);

void pages_destroy(struct pages *pages, const struct levee_allocator *allocator, size_t item_size);

#endif
