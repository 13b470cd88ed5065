#include "pages.h"

#include <string.h>

enum {
    FIRST_CAPACITY = 8
};

/* Copies `block`, which may be NULL, to a larger one and frees it. On failure keeps it. */
static void *enlarge(const struct levee_allocator *allocator, void *block, size_t size,
                     size_t new_size)
{
    void *larger = allocator->allocate(allocator->context, new_size);
    if (larger && block) {
        memcpy(larger, block, size);
        allocator->release(allocator->context, block, size);
    }
    return larger;
}

static bool grow_directory(struct pages *pages, const struct levee_allocator *allocator)
{
    uint32_t capacity = pages->directory_capacity ? 2 * pages->directory_capacity : 1;
    char **directory =
        enlarge(allocator, pages->directory, pages->directory_capacity * sizeof(char *),
                capacity * sizeof(char *));
    if (!directory)
        return false;
    pages->directory = directory;
    pages->directory_capacity = capacity;
    return true;
}

bool pages_grow(struct pages *pages, const struct levee_allocator *allocator, size_t item_size)
{
    uint32_t index = pages->capacity / PAGE_ITEMS;
    if (index == pages->directory_capacity && !grow_directory(pages, allocator))
        return false;

    uint32_t held = pages->capacity % PAGE_ITEMS;
    uint32_t wanted = PAGE_ITEMS;
    if (index == 0)
        wanted = held ? 2 * held : FIRST_CAPACITY;
    char *page =
        enlarge(allocator, held ? pages->directory[0] : NULL, held * item_size, wanted * item_size);
    if (!page)
        return false;
    pages->directory[index] = page;
    pages->capacity += wanted - held;
    return true;
}

void pages_drop(struct pages *pages, const struct levee_allocator *allocator, size_t item_size)
{
    pages->capacity -= PAGE_ITEMS;
    allocator->release(allocator->context, pages->directory[pages->capacity / PAGE_ITEMS],
                       PAGE_ITEMS * item_size);
}

void pages_destroy(struct pages *pages, const struct levee_allocator *allocator, size_t item_size)
{
    while (pages->capacity >= PAGE_ITEMS)
        pages_drop(pages, allocator, item_size);
    if (pages->capacity > 0)
        allocator->release(allocator->context, pages->directory[0], pages->capacity * item_size);
    if (pages->directory)
        allocator->release(allocator->context, pages->directory,
                           pages->directory_capacity * sizeof(char *));
}
