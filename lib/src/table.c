#include <assert.h>

#include "field.h"
#include "table_state.h"

enum levee_status levee_table_create(const struct levee_table_options *options,
                                     struct levee_table **table)
{
    struct slots slots = {.key_of = options->key_of, .allocator = options->allocator};
    struct levee_table *made = slots_allocate(&slots, sizeof *made);
    if (!made)
        return LEVEE_NO_MEMORY;
    made->slots = slots;
    made->unguarded = options->unguarded;
    made->entropy = options->entropy;
    made->on_alarm = options->on_alarm;
    made->on_event = options->on_event;
    made->alarm_context = options->alarm_context;

    enum levee_status status =
        chains_init(&made->newest, &slots, &options->entropy, TABLE_MIN_BUCKETS, 0);
    if (status == LEVEE_OK)
        *table = made;
    else
        levee_table_destroy(made);
    return status;
}

void levee_table_destroy(struct levee_table *table)
{
    if (!table)
        return;
    struct slots slots = table->slots;
    if (table->perfect)
        perfect_destroy(table->perfect, &slots);
    chains_destroy(&table->newest, &slots);
    chains_destroy(&table->draining, &slots);
    slots_destroy(&slots);
    slots_release(&slots, table, sizeof *table);
}

static uint32_t find_draining(struct levee_table *table, struct search *search)
{
    struct chains *chains = &table->draining;
    uint64_t hash = levee_hash_key(&chains->function, search->key);
    if (chains_bucket(chains, hash) < table->drain_cursor)
        return LEVEE_NO_SLOT;
    return chains_find(chains, &table->slots, hash, search);
}

/* These two stand apart, so that a right guess does not pay for the registers that they need. */
__attribute__((noinline)) static uint32_t find_frozen(struct levee_table *table,
                                                      struct levee_bytes key)
{
    uint64_t digest = levee_hash_key(&table->perfect->function, key);
    uint32_t slot = perfect_candidate(table->perfect, digest, &table->perfect_reads);
    table->probes += slot != LEVEE_NO_SLOT;
    return slot != LEVEE_NO_SLOT && slots_hold(&table->slots, slot, key) ? slot : LEVEE_NO_SLOT;
}

__attribute__((noinline)) static uint32_t find_chained(struct levee_table *table,
                                                       struct levee_bytes key, uint32_t rejected)
{
    struct search search = {key, rejected};
    if (rejected != LEVEE_NO_SLOT)
        prefetch_note_shortfall(table);
    uint32_t slot = chains_find(&table->newest, &table->slots,
                                levee_hash_key(&table->newest.function, key), &search);
    if (table->busy) {
        if (slot == LEVEE_NO_SLOT && table_is_rehashing(table))
            slot = find_draining(table, &search);
        rehash_contribute(table, TABLE_LOOKUP, key.size, search.probes, search.crowded);
    }
    table->probes += search.probes;
    table->tree_bytes += search.tree_bytes;
    return slot;
}

uint32_t levee_table_find(struct levee_table *table, struct levee_bytes key)
{
    return levee_table_find_guessed(table, key, LEVEE_NO_SLOT);
}

/* A frozen table takes no guess: a wrong one would be a second comparison. */
uint32_t levee_table_find_guessed(struct levee_table *table, struct levee_bytes key, uint32_t guess)
{
    if (table->mode == LEVEE_PERFECT)
        return find_frozen(table, key);
    if (guess >= table->slots.count)
        return find_chained(table, key, LEVEE_NO_SLOT);
    table->probes++;
    if (!slots_hold(&table->slots, guess, key))
        return find_chained(table, key, guess);
    if (table->busy)
        rehash_contribute(table, TABLE_LOOKUP, key.size, 1,
                          slot_is_spilled(slots_at(&table->slots, guess)));
    return guess;
}

static inline void move_slot(struct levee_table *table, uint32_t from, uint32_t to)
{
    struct slots *slots = &table->slots;
    uint32_t end = chains_end(slots, from);
    chains_renumber(table_owner(table, end), slots, from, to, end);
    *slots_at(slots, to) = *slots_at(slots, from);
}

static inline enum levee_status insert_at(struct levee_table *table, void *entry, uint32_t slot)
{
    struct slots *slots = &table->slots;
    if (slots->count == LEVEE_TABLE_MAX_KEYS)
        return LEVEE_TOO_LARGE;
    if (!slots_push(slots, entry))
        return LEVEE_NO_MEMORY;
    freeze_end(table, LEVEE_THAWED_BY_INSERT);

    if (slot != slots->count - 1) {
        move_slot(table, slot, slots->count - 1);
        *slots_at(slots, slot) = (struct slot){.entry = entry};
    }
    struct levee_bytes key = slots->key_of(entry);
    uint64_t hash = levee_hash_key(&table->newest.function, key);
    table->key_bytes += key.size;
    guard_check(table, chains_link(&table->newest, slots, slot, key.size, hash, !table->unguarded));
    if (table->busy)
        rehash_contribute(table, TABLE_INSERT, key.size, 0, slot_is_spilled(slots_at(slots, slot)));
    plan_consider(table);
    return LEVEE_OK;
}

enum levee_status levee_table_insert(struct levee_table *table, void *entry)
{
    return insert_at(table, entry, table->slots.count);
}

enum levee_status levee_table_restore(struct levee_table *table, uint32_t slot, void *entry)
{
    assert(slot <= table->slots.count);
    return insert_at(table, entry, slot);
}

void *levee_table_remove(struct levee_table *table, uint32_t slot)
{
    struct slots *slots = &table->slots;
    void *entry = levee_table_entry(table, slot);
    bool crowded = slot_is_spilled(slots_at(slots, slot));
    freeze_end(table, LEVEE_THAWED_BY_REMOVAL);
    budget_cover(&table->budget, plan_cost(table));
    table->key_bytes -= slots->key_of(entry).size;
    uint32_t end = chains_end(slots, slot);
    uint32_t links = chains_unlink(table_owner(table, end), slots, slot, end);

    uint32_t last = slots->count - 1;
    if (slot != last)
        move_slot(table, last, slot);
    slots_pop(slots);
    prefetch_tail(table);
    if (links > 1)
        prefetch_note_shortfall(table);

    /* Fewer keys mean a lower pair limit. */
    guard_check(table, 0);
    if (crowded)
        plan_note_waste(table);
    if (table->busy)
        rehash_contribute(table, TABLE_REMOVAL, 0, links, crowded);
    plan_consider(table);
    return entry;
}

static struct slot *occupied(const struct levee_table *table, uint32_t slot)
{
    assert(slot < table->slots.count);
    return slots_at(&table->slots, slot);
}

void levee_table_replace(struct levee_table *table, uint32_t slot, void *entry)
{
    struct slot *place = occupied(table, slot);
    place->entry = entry;
    if (slot_is_spilled(place))
        overflow_note_entry(table_owner(table, chains_end(&table->slots, slot))->overflow, place);
}

size_t levee_table_count(const struct levee_table *table)
{
    return table->slots.count;
}

void *levee_table_entry(const struct levee_table *table, uint32_t slot)
{
    return occupied(table, slot)->entry;
}

uint32_t levee_table_mark(const struct levee_table *table, uint32_t slot)
{
    return occupied(table, slot)->mark;
}

void levee_table_set_mark(struct levee_table *table, uint32_t slot, uint32_t mark)
{
    occupied(table, slot)->mark = mark & ((1U << LEVEE_MARK_BITS) - 1);
}

/* The cursor counts the slots still to visit, from the top down. An entry only ever moves down,
 * so one that is below the cursor stays below it. */
uint32_t levee_table_scan(const struct levee_table *table, uint64_t *cursor)
{
    if (*cursor == 0 || *cursor > table->slots.count)
        *cursor = table->slots.count;
    return *cursor == 0 ? LEVEE_NO_SLOT : (uint32_t)(--*cursor);
}

uint32_t levee_table_pick(const struct levee_table *table, uint64_t random)
{
    if (table->slots.count == 0)
        return LEVEE_NO_SLOT;
    return (uint32_t)(((field_wide)random * table->slots.count) >> 64);
}

size_t levee_table_index_bytes(const struct levee_table *table)
{
    return chains_array_bytes(&table->newest) + crowds_bytes(&table->newest) +
           chains_array_bytes(&table->draining) + crowds_bytes(&table->draining);
}

struct levee_table_statistics levee_table_statistics(const struct levee_table *table)
{
    const struct census *newest = &table->newest.census;
    const struct census *draining = &table->draining.census;
    uint32_t longest_newest = census_longest_chain(newest);
    uint32_t longest_draining = census_longest_chain(draining);
    return (struct levee_table_statistics){
        .keys = table->slots.count,
        .buckets = (size_t)table->newest.mask + 1,
        .colliding_pairs = newest->colliding_pairs + draining->colliding_pairs,
        .pair_limit = guard_pair_limit(table),
        .longest_chain = longest_newest > longest_draining ? longest_newest : longest_draining,
        .redraws = table->redraws,
        .rehashing = table_is_rehashing(table),
        .slot_bytes = sizeof *table + slots_bytes(&table->slots),
        .index_bytes = levee_table_index_bytes(table),
        .probes = table->probes,
        .rehash_work = table->rehash_work,
        .mode = table->mode,
        .freeze =
            table->perfect ? perfect_figures(table->perfect) : (struct levee_freeze_figures){0},
        .perfect_reads = table->perfect_reads,
    };
}

size_t levee_table_chain_lengths(const struct levee_table *table, size_t *counts, size_t size)
{
    const struct census *census = &table->newest.census;
    memset(counts, 0, size * sizeof *counts);
    for (size_t length = 0; length <= CENSUS_LONG_CHAIN; length++)
        counts[length < size ? length : size - 1] += census->chains_of_length[length];
    return census->keys;
}

const struct levee_hash *levee_table_function(const struct levee_table *table)
{
    return &table->newest.function;
}

const struct levee_hash_parameters *levee_table_second_function(const struct levee_table *table)
{
    return &table->newest.second_function;
}

uint32_t levee_table_bucket(const struct levee_table *table, struct levee_bytes key)
{
    return chains_bucket(&table->newest, levee_hash_key(&table->newest.function, key));
}
