/* Compiled against the headers of 0.1.0, and linked to today's shared library. */
#include <levee/map.h>

#include "kit.h"

enum {
    /* Today's headers have this name, so they would not compile. */
    LEVEE_BUDGET_SLACK,
    KEYS = 3000,
    FLOODS = 60,
    FLOOD_KEYS = LEVEE_CHAIN_LIMIT + 1,
};

struct alarms {
    size_t count;
    size_t frozen;
};

static struct levee_bytes key_of(const void *entry)
{
    return (struct levee_bytes){entry, sizeof(uint64_t)};
}

static void on_alarm(void *context, const struct levee_table *table, enum levee_rule rule)
{
    assert_int_equal(rule, LEVEE_CHAIN_RULE);
    assert_int_equal(levee_table_statistics(table).longest_chain, FLOOD_KEYS);
    ((struct alarms *)context)->count++;
}

static void on_event(void *context, const struct levee_table *table, enum levee_event event)
{
    (void)table;
    ((struct alarms *)context)->frozen += event == LEVEE_FROZEN;
}

static void step_to_the_end(struct levee_table *table)
{
    while (levee_table_step(table, 1 << 16))
        continue;
}

/* Works out buckets from the function's own fields. */
static void flood(struct levee_table *table, uint64_t keys[FLOOD_KEYS], uint64_t *seed)
{
    struct levee_hash hash = *levee_table_function(table);
    size_t buckets = levee_table_statistics(table).buckets;
    for (size_t i = 0; i < FLOOD_KEYS; i++) {
        do
            keys[i] = random_next(seed);
        while (levee_hash_key(&hash, key_of(&keys[i])) % buckets != 0);
        assert_int_equal(levee_hash_key_reference(&hash.parameters, key_of(&keys[i])) % buckets, 0);
        assert_int_equal(levee_table_insert(table, &keys[i]), LEVEE_OK);
    }
}

/* There are more floods than a full budget pays for. */
static void stepping_until_nothing_remains_still_ends_every_redraw(void **state)
{
    (void)state;
    static uint64_t keys[KEYS + FLOODS * FLOOD_KEYS];
    struct kit_heap heap = {0};
    struct kit_entropy entropy = {0};
    struct alarms alarms = {0};
    struct levee_table *table;
    uint64_t seed = 1;
    struct levee_table_options options = {
        kit_allocator(&heap), kit_entropy(&entropy), key_of, false, on_alarm, &alarms, on_event};
    assert_int_equal(levee_table_create(&options, &table), LEVEE_OK);
    for (size_t i = 0; i < KEYS; i++) {
        keys[i] = i;
        assert_int_equal(levee_table_insert(table, &keys[i]), LEVEE_OK);
    }
    for (size_t i = 0; i < FLOODS; i++) {
        step_to_the_end(table);
        assert_int_equal(levee_table_statistics(table).redraws, i);
        flood(table, &keys[KEYS + i * FLOOD_KEYS], &seed);
        while (levee_table_statistics(table).rehashing)
            assert_int_equal(levee_table_find(table, key_of(&keys[1])), 1);
    }
    step_to_the_end(table);
    assert_int_equal(levee_table_freeze(table), LEVEE_OK);
    step_to_the_end(table);

    struct levee_table_statistics figures = levee_table_statistics(table);
    assert_int_equal(figures.keys, COUNT_OF(keys));
    assert_int_equal(figures.buckets, 4096);
    assert_int_equal(figures.pair_limit, COUNT_OF(keys) + LEVEE_PAIR_SLACK);
    assert_int_equal(figures.redraws, FLOODS);
    assert_false(figures.rehashing);
    assert_int_equal(figures.mode, LEVEE_PERFECT);
    assert_int_equal(figures.slot_bytes + figures.index_bytes + figures.freeze.bytes, heap.bytes);
    assert_int_equal(alarms.count, FLOODS);
    assert_int_equal(alarms.frozen, 1);
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        assert_int_equal(levee_table_find(table, key_of(&keys[i])), i);
    assert_int_equal(levee_table_statistics(table).perfect_reads, 2 * COUNT_OF(keys));
    levee_table_destroy(table);
    assert_int_equal(heap.bytes, 0);
}

static void the_map_works_as_it_did(void **state)
{
    (void)state;
    struct levee_map *map;
    struct levee_bytes value;
    assert_int_equal(levee_map_create(levee_system_allocator(), levee_system_entropy(), &map),
                     LEVEE_OK);
    assert_int_equal(levee_map_put(map, BYTES("key"), BYTES("value")), LEVEE_OK);
    assert_true(levee_map_get(map, BYTES("key"), &value));
    assert_memory_equal(value.data, "value", value.size);
    assert_int_equal(levee_map_statistics(map).keys, 1);
    assert_true(levee_map_delete(map, BYTES("key")));
    levee_map_destroy(map);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stepping_until_nothing_remains_still_ends_every_redraw),
        cmocka_unit_test(the_map_works_as_it_did),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
