#include "keyspace/walk.h"

bool walk_begin(struct walk *walk, struct memory *memory, struct store *store)
{
    uint32_t slots = (uint32_t)store_count(store);
    *walk = (struct walk){.store = store, .slots = slots, .cursor = slots};
    list_init(&walk->node);
    walk->skip = memory_allocate_zeroed(memory, walk_bytes(walk));
    if (walk->skip && store)
        list_append(&store->walks, &walk->node);
    return walk->skip != NULL;
}

static bool is_done(const struct walk *walk, uint32_t slot)
{
    return slot >= walk->cursor || walk->skip[slot / 8] >> slot % 8 & 1;
}

const struct entry *walk_next(struct walk *walk)
{
    while (walk->store && walk->cursor > 0) {
        bool done = is_done(walk, walk->cursor - 1);
        walk->cursor--;
        if (!done)
            return store_entry(walk->store, walk->cursor);
    }
    return NULL;
}

void walk_follow_move(struct walk *walk, uint32_t from, uint32_t to)
{
    if (to < walk->cursor) {
        unsigned bit = 1U << to % 8;
        unsigned others = walk->skip[to / 8] & ~bit;
        walk->skip[to / 8] = (unsigned char)(is_done(walk, from) ? others | bit : others);
    }
    if (walk->cursor > from)
        walk->cursor = from;
}

void walk_end(struct walk *walk, struct memory *memory)
{
    list_remove(&walk->node);
    memory_release(memory, walk->skip, walk_bytes(walk));
}

void walk_abandon_all(struct store *store)
{
    LIST_FOR_EACH(node, &store->walks) {
        CONTAINER_OF(node, struct walk, node)->store = NULL;
        list_remove(node);
    }
}
