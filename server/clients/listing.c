#include "clients/listing.h"

/* The command that removes the key must not be held up, so the budget is asked only whether there
 * is room now. */
static void on_departure(struct walk *walk, const struct entry *entry)
{
    struct listing *listing = CONTAINER_OF(walk, struct listing, walk);
    struct budget *budget = &listing->keyspace->memory->budget;
    struct levee_bytes key = entry_key(entry);
    if (entry_is_due(entry, listing->began_ms))
        return;
    int waivers = budget->waivers;
    struct need refused = budget->refused;
    budget->waivers = 0;
    resp_write_raw(&listing->departed, (const char *)&key.size, sizeof key.size);
    resp_write_raw(&listing->departed, key.data, key.size);
    budget->waivers = waivers;
    budget->refused = refused;
}

struct listing *listing_create(struct keyspace *keyspace, struct store *store,
                               const struct resp_memory *memory)
{
    uint32_t slots = (uint32_t)store_count(store);
    struct listing *listing =
        memory->resize(memory->context, NULL, 0, sizeof *listing + walk_bytes(slots));
    if (!listing)
        return NULL;
    *listing =
        (struct listing){{.store = store, (uint64_t *)(listing + 1), slots, slots, on_departure},
                         keyspace->now_ms,
                         keyspace,
                         .awaited_commit = keyspace_awaited_commit(keyspace)};
    memset(listing->walk.done, 0, walk_bytes(slots));
    list_init(&listing->walk.node);
    list_append(&store->walks, &listing->walk.node);
    keyspace->walk_count++;
    resp_writer_init(&listing->departed, memory);
    resp_writer_init(&listing->found, memory);
    listing->found.limit = (size_t)keyspace->settings->max_reply_size;
    return listing;
}

void listing_destroy(struct listing *listing)
{
    if (!listing)
        return;
    const struct resp_memory *memory = listing->found.memory;
    list_remove(&listing->walk.node);
    listing->keyspace->walk_count--;
    resp_writer_clear(&listing->departed);
    resp_writer_clear(&listing->found);
    memory->resize(memory->context, listing, sizeof *listing + walk_bytes(listing->walk.slots), 0);
}

bool listing_peek(struct listing *listing, struct levee_bytes *key)
{
    const struct resp_writer *departed = &listing->departed;
    if (departed->failed)
        return false;
    if (departed->size > 0) {
        memcpy(&key->size, departed->data + listing->departed_taken, sizeof key->size);
        key->data = departed->data + listing->departed_taken + sizeof key->size;
        return true;
    }
    if (!walk_has_more(&listing->walk))
        return false;
    const struct entry *entry = store_entry(listing->walk.store, listing->walk.cursor - 1);
    *key = entry_is_due(entry, listing->began_ms) ? (struct levee_bytes){0} : entry_key(entry);
    return true;
}

void listing_advance(struct listing *listing, struct levee_bytes key)
{
    if (listing->departed.size == 0) {
        walk_mark(&listing->walk, listing->walk.cursor - 1);
        return;
    }
    listing->departed_taken += sizeof key.size + key.size;
    if (listing->departed_taken == listing->departed.size) {
        resp_writer_clear(&listing->departed);
        listing->departed_taken = 0;
    }
}
