#include "keyspace/walk.h"

static bool is_done(const struct walk *walk, uint32_t slot)
{
    return slot >= walk->cursor || walk->skip[slot / 8] >> slot % 8 & 1;
}

bool walk_has_more(struct walk *walk)
{
    while (walk->cursor > 0 && is_done(walk, walk->cursor - 1))
        walk->cursor--;
    return walk->cursor > 0;
}

void walk_note_departure(struct walk *walk, uint32_t slot, const struct entry *entry)
{
    if (is_done(walk, slot))
        return;
    walk->skip[slot / 8] |= (unsigned char)(1U << slot % 8);
    walk->on_departure(walk, entry);
}

void walk_follow_move(struct walk *walk, uint32_t from, uint32_t to)
{
    if (!is_done(walk, from))
        walk->skip[to / 8] &= (unsigned char)~(1U << to % 8);
    if (walk->cursor > from)
        walk->cursor = from;
}
