#include "keyspace/walk.h"

#include <assert.h>

bool walk_has_more(struct walk *walk)
{
    while (walk->cursor > 0) {
        uint32_t slot = walk->cursor - 1;
        uint32_t bit = slot % WALK_WORD_BITS;
        uint64_t left = ~walk->done[slot / WALK_WORD_BITS] << (WALK_WORD_BITS - 1 - bit);
        walk->cursor -= left ? (uint32_t)__builtin_clzll(left) : bit + 1;
        if (left)
            return true;
    }
    return false;
}

void walk_note_departure(struct walk *walk, uint32_t slot, const struct entry *entry)
{
    if (walk_is_done(walk, slot))
        return;
    assert(walk->on_departure);
    walk_mark(walk, slot);
    walk->on_departure(walk, entry);
}

void walk_follow_move(struct walk *walk, uint32_t from, uint32_t to)
{
    if (walk_is_done(walk, from))
        return;
    walk_mark(walk, from);
    /* Undoing a removal that came before the walk began spoils it, and its owner starts again. */
    if (to >= walk->slots)
        return;
    walk->done[to / WALK_WORD_BITS] &= ~(UINT64_C(1) << to % WALK_WORD_BITS);
    if (to >= walk->cursor)
        walk->cursor = to + 1;
}
