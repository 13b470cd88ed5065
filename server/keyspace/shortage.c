#include "keyspace/shortage.h"

enum {
    /* The command's name and the lengths. The feed's buffer grows by doubling. */
    FEED_FRAMING = 64,
    FEED_GROWTH = 2,
};

static void add_records(struct keyspace *keyspace, size_t logged)
{
    keyspace->shortage.bytes += sizeof(struct undo_record);
    if (keyspace->observer.on_change)
        keyspace->shortage.bytes += FEED_GROWTH * (FEED_FRAMING + logged);
}

static void add_data(struct keyspace *keyspace, size_t bytes)
{
    struct budget *budget = &keyspace->memory->budget;
    keyspace->shortage.bytes += bytes;
    if (budget->storing)
        budget->refused.mark = MARK_WRITE;
}

void shortage_add_deletion(struct keyspace *keyspace, const struct place *place)
{
    add_records(keyspace, place->key.size);
}

void shortage_add_change(struct keyspace *keyspace, const struct place *place, size_t size)
{
    const struct memory *memory = keyspace->memory;
    size_t in_cell = place->key.size + (size > ENTRY_MAX_INLINE_VALUE ? 0 : size);
    add_records(keyspace, in_cell);
    /* A bucket array doubles, and has its reserve beside it. */
    add_data(keyspace,
             memory_cell_footprint(memory, ENTRY_LONG_HEADER + sizeof(int64_t) + in_cell) +
                 (size > ENTRY_MAX_INLINE_VALUE ? blob_cost(memory, size) : 0) +
                 (place->entry ? 0 : 2 * STORE_INDEX_BYTES_PER_KEY));
}

static bool was_not_made(const struct shortage *shortage, const struct place *place)
{
    return shortage->size > 0 &&
           text_equal((struct resp_string){place->key.data, place->key.size},
                      (struct resp_string){shortage->key.data, shortage->key.size});
}

void shortage_add_copy(struct keyspace *keyspace, const struct place *source)
{
    const struct blob *blob = source->entry ? entry_value(source->entry).blob : NULL;
    if (!source->entry || was_not_made(&keyspace->shortage, source))
        add_data(keyspace, keyspace->shortage.size);
    else if (blob)
        add_data(keyspace, blob_footprint(blob));
}

void shortage_add_patch(struct keyspace *keyspace, const struct place *place, size_t written,
                        size_t size, bool asked)
{
    struct shortage *shortage = &keyspace->shortage;
    const struct blob *blob = place->entry ? entry_value(place->entry).blob : NULL;
    size_t holders = blob ? blob_holders(blob) : 0;
    size_t cost = size > ENTRY_MAX_INLINE_VALUE ? blob_cost(keyspace->memory, size) : size;
    /* What the key is paying for already, or would be by now. */
    size_t paid = blob && (holders == 1 || blob_keys(blob) > 1) ? blob_footprint(blob) : 0;
    if (was_not_made(shortage, place) && holders == shortage->holders)
        paid = size_max(paid, shortage->size);
    add_records(keyspace, place->key.size + written);
    add_data(keyspace, asked ? 0 : size_max(size_excess(cost, paid), written));
    shortage_spare(keyspace, place);
    if (size > ENTRY_MAX_INLINE_VALUE) {
        shortage->key = place->key;
        shortage->size = size_max(cost, paid);
        shortage->holders = holders;
    }
}

void shortage_spare(struct keyspace *keyspace, const struct place *place)
{
    if (place->entry && (!settings_spare_persistent_keys(keyspace->settings) ||
                         entry_kind(place->entry) == MEMORY_VOLATILE))
        keyspace->shortage.spared =
            size_max(keyspace->shortage.spared, entry_footprint(keyspace->memory, place->entry));
}

struct need shortage_end(struct keyspace *keyspace)
{
    struct need need = budget_take_need(&keyspace->memory->budget);
    if (need.bytes > 0) {
        need.bytes += keyspace->shortage.bytes;
        need.spared = keyspace->shortage.spared;
    }
    keyspace->shortage = (struct shortage){0};
    return need.bytes > 0 ? need : (struct need){0};
}
