#include "keyspace/deadlines.h"

enum {
    TOP = DEADLINES_LEVELS - 1,
    /* Kept above the last slot, so that a count which hovers does not free and allocate. */
    SPARE_GROUPS = 64,
};

static uint32_t index_at(size_t slot, size_t level)
{
    return (uint32_t)(slot >> (DEADLINES_GROUP_BITS * (level + 1)));
}

static bool grow_directory(struct deadline_level *level, struct memory *memory)
{
    size_t each = sizeof(struct deadline_group *);
    uint32_t capacity = 2 * level->directory_capacity + 1;
    struct deadline_group **pages = memory_resize(
        memory, MEMORY_INDEX, level->pages, level->directory_capacity * each, capacity * each);
    if (!pages)
        return false;
    level->pages = pages;
    level->directory_capacity = capacity;
    return true;
}

static bool grow(struct deadline_level *level, struct memory *memory)
{
    uint32_t number = level->capacity / DEADLINES_PAGE_GROUPS;
    if (number == level->directory_capacity && !grow_directory(level, memory))
        return false;
    uint32_t held = level->capacity % DEADLINES_PAGE_GROUPS;
    uint32_t wanted = DEADLINES_PAGE_GROUPS;
    if (number == 0)
        wanted = held ? 2 * held : 1;
    struct deadline_group *page = memory_resize(memory, MEMORY_INDEX, held ? level->pages[0] : NULL,
                                                held * sizeof *page, wanted * sizeof *page);
    if (!page)
        return false;
    level->pages[number] = page;
    level->capacity += wanted - held;
    return true;
}

static void drop_page(struct deadline_level *level, struct memory *memory)
{
    uint32_t groups = (uint32_t)size_min(level->capacity, DEADLINES_PAGE_GROUPS);
    level->capacity -= groups;
    memory_release(memory, MEMORY_INDEX, level->pages[level->capacity / DEADLINES_PAGE_GROUPS],
                   groups * sizeof(struct deadline_group));
}

bool deadlines_reserve(struct deadlines *deadlines, struct memory *memory, size_t slots)
{
    if (index_at(slots - 1, 0) < deadlines->levels[0].count)
        return true;
    /* From the top down, so that after a failure every group still has a parent. */
    for (size_t i = DEADLINES_LEVELS; i-- > 0;) {
        struct deadline_level *level = &deadlines->levels[i];
        while (level->count <= index_at(slots - 1, i)) {
            if (level->count == level->capacity && !grow(level, memory))
                return false;
            *deadlines_group(level, level->count++) = (struct deadline_group){DEADLINES_NEVER};
        }
    }
    return true;
}

void deadlines_shrink(struct deadlines *deadlines, struct memory *memory, size_t slots)
{
    struct deadline_level *level = &deadlines->levels[0];
    /* A dropped group's bound must not linger in its ancestors. One group for each call keeps
     * ahead of the removals. */
    if (level->count > index_at(slots, 0) + SPARE_GROUPS) {
        deadlines_tighten(deadlines, (level->count - 1) * DEADLINES_GROUP_SIZE, DEADLINES_NEVER);
        level->count--;
    }
    if (level->capacity - level->count >= DEADLINES_PAGE_GROUPS)
        drop_page(level, memory);
}

void deadlines_destroy(struct deadlines *deadlines, struct memory *memory)
{
    for (size_t i = 0; i < DEADLINES_LEVELS; i++) {
        struct deadline_level *level = &deadlines->levels[i];
        while (level->capacity > 0)
            drop_page(level, memory);
        memory_release(memory, MEMORY_INDEX, level->pages,
                       level->directory_capacity * sizeof(struct deadline_group *));
    }
}

void deadlines_set(struct deadlines *deadlines, uint32_t slot, int64_t expiry)
{
    bool timed = expiry != 0;
    bool changed = timed != deadlines_has(deadlines, slot);
    if (changed)
        deadlines_group(deadlines->levels, index_at(slot, 0))->members ^=
            1U << slot % DEADLINES_GROUP_SIZE;
    for (size_t i = 0; i < DEADLINES_LEVELS; i++) {
        struct deadline_group *group = deadlines_group(&deadlines->levels[i], index_at(slot, i));
        if (timed && expiry < group->earliest)
            group->earliest = expiry;
        else if (!changed)
            return;
        if (changed)
            group->count = timed ? group->count + 1 : group->count - 1;
    }
}

size_t deadlines_count(const struct deadlines *deadlines)
{
    const struct deadline_level *top = &deadlines->levels[TOP];
    return top->count > 0 ? deadlines_group(top, 0)->count : 0;
}

int64_t deadlines_earliest(const struct deadlines *deadlines)
{
    return deadlines_count(deadlines) > 0 ? deadlines_group(&deadlines->levels[TOP], 0)->earliest
                                          : DEADLINES_NEVER;
}

static uint32_t earliest_child(const struct deadline_level *level, uint32_t parent)
{
    uint32_t best = parent * DEADLINES_GROUP_SIZE;
    size_t end = size_min(level->count, (size_t)best + DEADLINES_GROUP_SIZE);
    for (uint32_t child = best + 1; child < end; child++) {
        if (deadlines_group(level, child)->earliest < deadlines_group(level, best)->earliest)
            best = child;
    }
    return best;
}

uint32_t deadlines_earliest_group(const struct deadlines *deadlines)
{
    uint32_t index = 0;
    for (size_t i = TOP; i-- > 0;)
        index = earliest_child(&deadlines->levels[i], index);
    return index * DEADLINES_GROUP_SIZE;
}

void deadlines_tighten(struct deadlines *deadlines, uint32_t slot, int64_t earliest)
{
    for (size_t i = 0; i < DEADLINES_LEVELS; i++) {
        const struct deadline_level *level = &deadlines->levels[i];
        uint32_t index = index_at(slot, i);
        if (index >= level->count || deadlines_group(level, index)->earliest == earliest)
            return;
        deadlines_group(level, index)->earliest = earliest;
        earliest =
            deadlines_group(level, earliest_child(level, index / DEADLINES_GROUP_SIZE))->earliest;
    }
}

uint32_t deadlines_select(const struct deadlines *deadlines, size_t rank)
{
    uint32_t index = 0;
    for (size_t i = TOP; i-- > 0;) {
        const struct deadline_level *level = &deadlines->levels[i];
        for (index *= DEADLINES_GROUP_SIZE; rank >= deadlines_group(level, index)->count; index++)
            rank -= deadlines_group(level, index)->count;
    }
    uint32_t members = deadlines_group(deadlines->levels, index)->members;
    for (; rank > 0; rank--)
        members &= members - 1;
    return index * DEADLINES_GROUP_SIZE + (uint32_t)__builtin_ctz(members);
}
