#include "slots.h"

enum {
    FIRST_CAPACITY = 8,
    PAGE_BYTES = SLOTS_PER_PAGE * sizeof(struct slot),
    /* A page is freed only once this many slots are spare, so that a count which hovers at a
     * page's edge does not allocate on every insert. */
    MAX_SPARE_SLOTS = SLOTS_PER_PAGE + SLOTS_PER_PAGE / 2,
};

void slots_release(const struct slots *slots, void *block, size_t size)
{
    if (block)
        slots->allocator.release(slots->allocator.context, block, size);
}

void *slots_enlarge(const struct slots *slots, void *block, size_t size, size_t new_size)
{
    void *larger = slots_allocate(slots, new_size);
    if (larger && block) {
        memcpy(larger, block, size);
        slots_release(slots, block, size);
    }
    return larger;
}

static bool grow_directory(struct slots *slots)
{
    uint32_t capacity = slots->directory_capacity ? 2 * slots->directory_capacity : 1;
    struct slot **pages =
        slots_enlarge(slots, slots->pages, slots->directory_capacity * sizeof(struct slot *),
                      capacity * sizeof(struct slot *));
    if (!pages)
        return false;
    slots->pages = pages;
    slots->directory_capacity = capacity;
    return true;
}

static bool grow(struct slots *slots)
{
    uint32_t index = slots->capacity / SLOTS_PER_PAGE;
    if (index == slots->directory_capacity && !grow_directory(slots))
        return false;

    uint32_t held = slots->capacity % SLOTS_PER_PAGE;
    uint32_t wanted = SLOTS_PER_PAGE;
    if (index == 0)
        wanted = held ? 2 * held : FIRST_CAPACITY;
    struct slot *page = slots_enlarge(slots, held ? slots->pages[0] : NULL, held * sizeof *page,
                                      wanted * sizeof *page);
    if (!page)
        return false;
    slots->pages[index] = page;
    slots->capacity += wanted - held;
    return true;
}

bool slots_push(struct slots *slots, void *entry)
{
    if (slots->count == slots->capacity && !grow(slots))
        return false;
    *slots_at(slots, slots->count++) = (struct slot){.entry = entry};
    return true;
}

static void drop_page(struct slots *slots)
{
    slots->capacity -= SLOTS_PER_PAGE;
    slots_release(slots, slots->pages[slots->capacity / SLOTS_PER_PAGE], PAGE_BYTES);
}

void slots_pop(struct slots *slots)
{
    slots->count--;
    if (slots->capacity - slots->count >= MAX_SPARE_SLOTS)
        drop_page(slots);
}

size_t slots_bytes(const struct slots *slots)
{
    return slots->capacity * sizeof(struct slot) +
           slots->directory_capacity * sizeof(struct slot *);
}

void slots_destroy(struct slots *slots)
{
    while (slots->capacity >= SLOTS_PER_PAGE)
        drop_page(slots);
    if (slots->capacity > 0)
        slots_release(slots, slots->pages[0], slots->capacity * sizeof(struct slot));
    slots_release(slots, slots->pages, slots->directory_capacity * sizeof(struct slot *));
}
