#include "keyspace/capture.h"

#include <assert.h>

enum {
    CACHE_LINE_SIZE = 64,
    /* Of an entry that is about to be copied. The processor follows a longer one by itself. */
    PREFETCHED_LINES = 4,
};

static bool add_part(struct capture *capture, struct capture_part *part, struct store *store)
{
    uint32_t slots = (uint32_t)store_count(store);
    uint64_t *done =
        memory_allocate_zeroed(capture->keyspace->memory, MEMORY_SAVING, walk_bytes(slots));
    if (!done)
        return false;
    *part = (struct capture_part){{.store = store, done, slots, slots}, store_summarise(store)};
    list_init(&part->walk.node);
    list_append(&store->walks, &part->walk.node);
    store->captured = part;
    capture->keys += slots;
    return true;
}

bool capture_begin(struct capture *capture, struct keyspace *keyspace)
{
    assert(keyspace->undo_log.size == 0);
    *capture = (struct capture){capture->take, keyspace};
    size_t count = 0;
    LIST_FOR_EACH(node, &keyspace->stores)
        count++;
    capture->parts =
        memory_allocate_zeroed(keyspace->memory, MEMORY_SAVING, count * sizeof *capture->parts);
    if (!capture->parts)
        return false;
    capture->part_count = count;
    struct capture_part *part = capture->parts;
    LIST_FOR_EACH(node, &keyspace->stores) {
        if (!add_part(capture, part++, CONTAINER_OF(node, struct store, node)))
            return false;
    }
    keyspace->capture = capture;
    return true;
}

static void hand_over(struct capture *capture, struct capture_part *part, uint32_t slot)
{
    walk_mark(&part->walk, slot);
    capture->taken++;
    capture->keyspace->entries_taken++;
    capture->take(capture, (size_t)(part - capture->parts), store_entry(part->walk.store, slot));
}

bool capture_next(struct capture *capture)
{
    for (; capture->next_part < capture->part_count; capture->next_part++) {
        struct capture_part *part = &capture->parts[capture->next_part];
        if (!walk_has_more(&part->walk))
            continue;
        uint32_t slot = part->walk.cursor - 1;
        if (slot >= STORE_PREFETCH_DISTANCE) {
            const char *ahead =
                (char *)store_entry(part->walk.store, slot - STORE_PREFETCH_DISTANCE);
            for (size_t line = 0; line < PREFETCHED_LINES; line++)
                __builtin_prefetch(ahead + line * CACHE_LINE_SIZE);
        }
        hand_over(capture, part, slot);
        return true;
    }
    return false;
}

void capture_stop(struct capture *capture)
{
    for (size_t i = 0; i < capture->part_count; i++) {
        struct walk *walk = &capture->parts[i].walk;
        if (walk->store) {
            walk->store->captured = NULL;
            list_remove(&walk->node);
        }
        memory_release(capture->keyspace->memory, MEMORY_SAVING, walk->done,
                       walk_bytes(walk->slots));
        *walk = (struct walk){0};
    }
}

void capture_destroy(struct capture *capture)
{
    capture_stop(capture);
    memory_release(capture->keyspace->memory, MEMORY_SAVING, capture->parts,
                   capture->part_count * sizeof *capture->parts);
    if (capture->keyspace->capture == capture)
        capture->keyspace->capture = NULL;
}

SELDOM bool capture_permits(struct keyspace *keyspace, struct store *store, uint32_t slot,
                            enum capture_intent intent)
{
    const struct budget *budget = &keyspace->memory->budget;
    if (store->captured && !walk_is_done(&store->captured->walk, slot)) {
        if (!budget_snapshot_has_room(budget))
            return false;
        hand_over(keyspace->capture, store->captured, slot);
    }
    const struct blob *blob = entry_value(store_entry(store, slot)).blob;
    return intent == CAPTURE_KEEPS_VALUE || !blob || blob->holders[MEMORY_SNAPSHOT] == 0 ||
           blob_keys(blob) > 1 || budget_snapshot_can_keep(budget, blob_footprint(blob));
}

bool capture_holds_flushed(const struct keyspace *keyspace)
{
    LIST_FOR_EACH(node, &keyspace->flushed) {
        if (CONTAINER_OF(node, struct store, node)->captured)
            return true;
    }
    return false;
}

void capture_note_flush(struct keyspace *keyspace, const struct store *store)
{
    if (store->captured && !capture_holds_flushed(keyspace))
        keyspace->capture->data_at_flush = budget_data(&keyspace->memory->budget);
}

SELDOM bool capture_permits_insert(const struct keyspace *keyspace)
{
    const struct budget *budget = &keyspace->memory->budget;
    return list_is_empty(&keyspace->flushed) ||
           budget_data(budget) <=
               keyspace->capture->data_at_flush + budget_snapshot_limit(budget) ||
           !capture_holds_flushed(keyspace);
}
