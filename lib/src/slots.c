#include "slots.h"

enum {
    /* A page is freed only once this many slots are spare, so that a count which hovers at a
     * page's edge does not allocate on every insert. */
    MAX_SPARE_SLOTS = PAGE_ITEMS + PAGE_ITEMS / 2,
};

void slots_release(const struct slots *slots, void *block, size_t size)
{
    if (block)
        slots->allocator.release(slots->allocator.context, block, size);
}

bool slots_push(struct slots *slots, void *entry)
{
    if (slots->count == slots->pages.capacity &&
        !pages_grow(&slots->pages, &slots->allocator, sizeof(struct slot)))
        return false;
    *slots_at(slots, slots->count++) = (struct slot){.entry = entry};
    return true;
}

void slots_pop(struct slots *slots)
{
    slots->count--;
    if (slots->pages.capacity - slots->count >= MAX_SPARE_SLOTS)
        pages_drop(&slots->pages, &slots->allocator, sizeof(struct slot));
}

size_t slots_bytes(const struct slots *slots)
{
    return pages_bytes(&slots->pages, sizeof(struct slot));
}

void slots_destroy(struct slots *slots)
{
    pages_destroy(&slots->pages, &slots->allocator, sizeof(struct slot));
}
