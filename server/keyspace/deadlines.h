/* Finds the keys that are due, and picks among those that have an expiry, however few they are.
 *
 * Slots form groups of 32, groups form groups of 32, and so on up. Each group knows how many of
 * its slots have an expiry, and a time before which none of them is due. That costs half a byte
 * a key, where a heap would cost eight or more, and setting an expiry touches no other entry.
 * Removing an expiry leaves the bound too early; whoever then looks into the group tightens it. */
#ifndef KEYSPACE_DEADLINES_H
#define KEYSPACE_DEADLINES_H

#include "memory/memory.h"

enum {
    DEADLINES_GROUP_BITS = 5,
    DEADLINES_GROUP_SIZE = 1 << DEADLINES_GROUP_BITS,
    DEADLINES_PAGE_GROUPS = 4096, /* 64 KiB */
    DEADLINES_LEVELS = 6,         /* the top group covers 2^30 slots */
};

#define DEADLINES_NEVER INT64_MAX

struct deadline_group {
    int64_t earliest;
    uint32_t count;
    uint32_t members; /* at level 0, a bit for each slot with an expiry */
};

/* Grows by pages, so that it is never copied or remapped. Only the first page starts small. */
struct deadline_level {
    struct deadline_group **pages;
    uint32_t directory_capacity;
    uint32_t count;
    uint32_t capacity;
};

/* Starts zeroed. */
struct deadlines {
    struct deadline_level levels[DEADLINES_LEVELS];
};

/* Makes room for slots below `slots`. False if memory runs out. */
bool deadlines_reserve(struct deadlines *deadlines, struct memory *memory, size_t slots);

/* May free the room for slots from `slots` up, none of which has an expiry. */
void deadlines_shrink(struct deadlines *deadlines, struct memory *memory, size_t slots);

void deadlines_destroy(struct deadlines *deadlines, struct memory *memory);

/* An expiry of 0 is none. */
void deadlines_set(struct deadlines *deadlines, uint32_t slot, int64_t expiry);

static inline struct deadline_group *deadlines_group(const struct deadline_level *level,
                                                     uint32_t index)
{
    return &level->pages[index / DEADLINES_PAGE_GROUPS][index % DEADLINES_PAGE_GROUPS];
}

static inline bool deadlines_has(const struct deadlines *deadlines, uint32_t slot)
{
    uint32_t members = deadlines_group(deadlines->levels, slot / DEADLINES_GROUP_SIZE)->members;
    return members >> slot % DEADLINES_GROUP_SIZE & 1;
}

size_t deadlines_count(const struct deadlines *deadlines);

/* No key is due before this. */
int64_t deadlines_earliest(const struct deadlines *deadlines);

/* The first slot of the group that has the earliest bound. Some slot must have an expiry. */
uint32_t deadlines_earliest_group(const struct deadlines *deadlines);

/* Records the true earliest expiry of the group that `slot` is in. */
void deadlines_tighten(struct deadlines *deadlines, uint32_t slot, int64_t earliest);

/* The slot that is number `rank`, counting from 0, among those with an expiry. */
uint32_t deadlines_select(const struct deadlines *deadlines, size_t rank);

#endif
