#include "table_kit.h"

#include <stdlib.h>
#include <string.h>

#include "table_state.h"

struct levee_bytes item_key(const void *item)
{
    const struct item *typed = item;
    return (struct levee_bytes){typed->key, typed->size};
}

static void count_alarm(void *context, const struct levee_table *table, enum levee_rule rule)
{
    struct levee_table_statistics statistics = levee_table_statistics(table);
    if (rule == LEVEE_PAIR_RULE)
        assert_true(statistics.colliding_pairs > statistics.keys + 64);
    else
        assert_true(statistics.longest_chain > 16);
    ((struct rig *)context)->alarms[rule]++;
}

struct levee_table_options rig_options(struct rig *rig)
{
    return (struct levee_table_options){
        .allocator = kit_allocator(&rig->heap),
        .entropy = kit_entropy(&rig->entropy),
        .key_of = item_key,
        .on_alarm = count_alarm,
        .alarm_context = rig,
    };
}

void rig_open(struct rig *rig, uint64_t seed, bool unguarded)
{
    *rig = (struct rig){.entropy.seed = seed};
    struct levee_table_options options = rig_options(rig);
    options.unguarded = unguarded;
    assert_int_equal(levee_table_create(&options, &rig->table), LEVEE_OK);
}

void rig_close(struct rig *rig)
{
    for (size_t i = 0; i < rig->count; i++)
        free(rig->model[i]);
    free(rig->model);
    levee_table_destroy(rig->table);
    assert_int_equal(rig->heap.bytes, 0);
}

struct levee_table_statistics rig_statistics(const struct rig *rig)
{
    return levee_table_statistics(rig->table);
}

bool rig_add(struct rig *rig, struct levee_bytes key)
{
    if (rig->count == rig->capacity) {
        rig->capacity = 2 * rig->capacity + 16;
        rig->model = realloc(rig->model, rig->capacity * sizeof(struct item *));
    }
    struct item *item = calloc(1, sizeof *item + key.size);
    if (!item || !rig->model)
        abort();
    item->size = key.size;
    memcpy(item->key, key.data, key.size);
    if (levee_table_insert(rig->table, item) != LEVEE_OK) {
        free(item);
        return false;
    }
    rig->model[rig->count++] = item;
    return true;
}

static struct levee_bytes next_key(struct rig *rig)
{
    rig->next_key++;
    return (struct levee_bytes){(const char *)&rig->next_key, sizeof rig->next_key};
}

bool rig_add_fresh(struct rig *rig)
{
    return rig_add(rig, next_key(rig));
}

bool rig_add_in_bucket(struct rig *rig, uint32_t bucket)
{
    struct levee_bytes key = next_key(rig);
    while (levee_table_bucket(rig->table, key) != bucket)
        key = next_key(rig);
    return rig_add(rig, key);
}

void rig_fill(struct rig *rig, size_t count)
{
    while (rig->count < count)
        assert_true(rig_add_fresh(rig));
}

void rig_remove(struct rig *rig, size_t slot)
{
    assert_ptr_equal(levee_table_remove(rig->table, (uint32_t)slot), rig->model[slot]);
    free(rig->model[slot]);
    rig->model[slot] = rig->model[--rig->count];
}

void rig_settle(struct rig *rig)
{
    for (int steps = 0; levee_table_step(rig->table, 1 << 20); steps++)
        assert_true(steps < 10000);
}

/* Only which array a slot is in comes from the table; its bucket is worked out afresh. */
static void recount(const struct rig *rig, const struct chains *chains, uint64_t *pairs,
                    size_t *longest, size_t *long_chains)
{
    if (!chains->buckets)
        return;
    size_t buckets = (size_t)chains->mask + 1;
    size_t *lengths = calloc(buckets, sizeof *lengths);
    if (!lengths)
        abort();
    for (uint32_t slot = 0; slot < rig->count; slot++) {
        if ((chains_end(&rig->table->slots, slot) & LINK_SIDE) == chains->side)
            lengths[levee_hash_key_reference(&chains->function.parameters,
                                             item_key(rig->model[slot])) %
                    buckets]++;
    }
    for (size_t i = 0; i < buckets; i++) {
        *pairs += lengths[i] * (lengths[i] - 1) / 2;
        *longest = lengths[i] > *longest ? lengths[i] : *longest;
        *long_chains += lengths[i] > 63;
    }
    free(lengths);
}

void rig_audit(const struct rig *rig)
{
    struct levee_table_statistics statistics = rig_statistics(rig);
    assert_int_equal(statistics.keys, rig->count);
    for (uint32_t slot = 0; slot < rig->count; slot++)
        assert_ptr_equal(levee_table_entry(rig->table, slot), rig->model[slot]);

    uint64_t pairs = 0;
    size_t longest = 0;
    size_t long_chains = 0;
    recount(rig, &rig->table->newest, &pairs, &longest, &long_chains);
    recount(rig, &rig->table->draining, &pairs, &longest, &long_chains);
    assert_int_equal(statistics.colliding_pairs, pairs);
    if (long_chains < 2)
        assert_int_equal(statistics.longest_chain, longest);
    assert_true(statistics.longest_chain >= longest);
    assert_int_equal(statistics.slot_bytes + statistics.index_bytes, rig->heap.bytes);
}

void rig_find_all(struct rig *rig)
{
    for (size_t slot = 0; slot < rig->count; slot++)
        assert_int_equal(levee_table_find(rig->table, item_key(rig->model[slot])), slot);
}
