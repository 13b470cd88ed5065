#include "keyspace/deadlines.h"

enum {
    TOP = DEADLINES_LEVELS - 1
};

static uint32_t index_at(size_t slot, size_t level)
{
    return (uint32_t)(slot >> (DEADLINES_GROUP_BITS * (level + 1)));
}

static bool set_capacity(struct deadline_level *level, struct memory *memory, uint32_t capacity)
{
    struct deadline_group *groups = memory_resize(
        memory, level->groups, level->capacity * sizeof *groups, capacity * sizeof *groups);
    if (!groups)
        return false;
    level->groups = groups;
    level->capacity = capacity;
    return true;
}

bool deadlines_reserve(struct deadlines *deadlines, struct memory *memory, size_t slots)
{
    if (index_at(slots - 1, 0) < deadlines->levels[0].count)
        return true;
    /* From the top down, so that after a failure every group still has a parent. */
    for (size_t i = DEADLINES_LEVELS; i-- > 0;) {
        struct deadline_level *level = &deadlines->levels[i];
        while (level->count <= index_at(slots - 1, i)) {
            if (level->count == level->capacity &&
                !set_capacity(level, memory, level->capacity + level->capacity / 2 + 1))
                return false;
            level->groups[level->count++] = (struct deadline_group){DEADLINES_NEVER};
        }
    }
    return true;
}

void deadlines_shrink(struct deadlines *deadlines, struct memory *memory, size_t slots)
{
    struct deadline_level *level = &deadlines->levels[0];
    uint32_t needed = index_at(slots, 0) + 1;
    if (needed >= level->capacity / 4)
        return;
    /* A dropped group's bound must not linger in its ancestors. Doing one group for each call
     * keeps well ahead of the removals. */
    if (level->count > 2 * needed) {
        deadlines_tighten(deadlines, (level->count - 1) * DEADLINES_GROUP_SIZE, DEADLINES_NEVER);
        level->count--;
    } else {
        set_capacity(level, memory, level->count);
    }
}

void deadlines_destroy(struct deadlines *deadlines, struct memory *memory)
{
    for (size_t i = 0; i < DEADLINES_LEVELS; i++) {
        struct deadline_level *level = &deadlines->levels[i];
        memory_release(memory, level->groups, level->capacity * sizeof *level->groups);
    }
}

void deadlines_set(struct deadlines *deadlines, uint32_t slot, int64_t expiry)
{
    bool timed = expiry != 0;
    bool changed = timed != deadlines_has(deadlines, slot);
    if (changed)
        deadlines->levels[0].groups[index_at(slot, 0)].members ^= 1U << slot % DEADLINES_GROUP_SIZE;
    for (size_t i = 0; i < DEADLINES_LEVELS; i++) {
        struct deadline_group *group = &deadlines->levels[i].groups[index_at(slot, i)];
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
    return top->count > 0 ? top->groups[0].count : 0;
}

int64_t deadlines_earliest(const struct deadlines *deadlines)
{
    return deadlines_count(deadlines) > 0 ? deadlines->levels[TOP].groups[0].earliest
                                          : DEADLINES_NEVER;
}

static uint32_t earliest_child(const struct deadline_level *level, uint32_t parent)
{
    uint32_t best = parent * DEADLINES_GROUP_SIZE;
    size_t end = size_min(level->count, (size_t)best + DEADLINES_GROUP_SIZE);
    for (uint32_t child = best + 1; child < end; child++) {
        if (level->groups[child].earliest < level->groups[best].earliest)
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
        if (index >= level->count || level->groups[index].earliest == earliest)
            return;
        level->groups[index].earliest = earliest;
        earliest = level->groups[earliest_child(level, index / DEADLINES_GROUP_SIZE)].earliest;
    }
}

uint32_t deadlines_select(const struct deadlines *deadlines, size_t rank)
{
    uint32_t index = 0;
    for (size_t i = TOP; i-- > 0;) {
        const struct deadline_group *groups = deadlines->levels[i].groups;
        for (index *= DEADLINES_GROUP_SIZE; rank >= groups[index].count; index++)
            rank -= groups[index].count;
    }
    uint32_t members = deadlines->levels[0].groups[index].members;
    for (; rank > 0; rank--)
        members &= members - 1;
    return index * DEADLINES_GROUP_SIZE + (uint32_t)__builtin_ctz(members);
}
