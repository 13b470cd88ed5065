#include <levee/map.h>
#include <string.h>

#include "kit.h"

enum {
    KEYS = 500
};

static struct levee_bytes bytes_of(const size_t *number)
{
    return (struct levee_bytes){(const char *)number, sizeof *number};
}

static size_t number_in(struct levee_bytes bytes)
{
    size_t number;
    assert_int_equal(bytes.size, sizeof number);
    memcpy(&number, bytes.data, sizeof number);
    return number;
}

static void follows_a_model_through_freezes_and_failed_allocations(void **state)
{
    (void)state;
    struct kit_heap heap = {0};
    struct kit_entropy entropy = {0};
    struct levee_map *map;
    size_t model[KEYS] = {0};
    uint64_t seed = 1;
    assert_int_equal(levee_map_create(kit_allocator(&heap), kit_entropy(&entropy), &map), LEVEE_OK);
    for (size_t step = 1; step < 50000; step++) {
        size_t key = random_below(&seed, KEYS);
        struct levee_bytes value;
        heap.fault.fail_from = heap.fault.calls + random_below(&seed, 8);
        heap.fault.fail_until = heap.fault.fail_from + 1;
        assert_int_equal(levee_map_get(map, bytes_of(&key), &value) ? number_in(value) : 0,
                         model[key]);
        if (step % 10 == 0) {
            bool frozen = levee_map_freeze(map) == LEVEE_OK;
            assert_int_equal(levee_map_statistics(map).mode,
                             frozen ? LEVEE_PERFECT : LEVEE_CHAINED);
        } else if (step % 3 == 0) {
            assert_int_equal(levee_map_delete(map, bytes_of(&key)), model[key] != 0);
            model[key] = 0;
        } else if (levee_map_put(map, bytes_of(&key), bytes_of(&step)) == LEVEE_OK) {
            model[key] = step;
        }
    }
    levee_map_destroy(map);
    assert_int_equal(heap.bytes, 0);
    assert_true(heap.fault.refused > 1000);
}

static void iterating_gives_each_pair_once_while_they_are_deleted(void **state)
{
    (void)state;
    struct levee_map *map;
    assert_int_equal(levee_map_create(levee_system_allocator(), levee_system_entropy(), &map),
                     LEVEE_OK);
    for (size_t i = 0; i < KEYS; i++)
        levee_map_put(map, bytes_of(&i), bytes_of(&i));
    bool seen[KEYS] = {false};
    size_t count = 0;
    struct levee_bytes key;
    struct levee_bytes value;
    for (uint64_t cursor = 0; levee_map_next(map, &cursor, &key, &value); count++) {
        assert_false(seen[number_in(value)]);
        seen[number_in(value)] = true;
        if (number_in(key) % 2 == 0)
            levee_map_delete(map, key);
    }
    assert_int_equal(count, KEYS);
    assert_int_equal(levee_map_statistics(map).keys, KEYS / 2);
    levee_map_destroy(map);
}

static void takes_empty_strings_and_its_own_bytes_but_nothing_huge(void **state)
{
    (void)state;
    const struct levee_bytes empty = {NULL, 0};
    struct levee_map *map;
    struct levee_bytes value;
    assert_int_equal(levee_map_create(levee_system_allocator(), levee_system_entropy(), &map),
                     LEVEE_OK);
    assert_false(levee_map_next(map, &(uint64_t){0}, &value, &value));
    assert_int_equal(levee_map_put(map, empty, BYTES("value")), LEVEE_OK);
    assert_true(levee_map_get(map, empty, &value));
    assert_int_equal(levee_map_put(map, empty, value), LEVEE_OK);
    assert_int_equal(levee_map_put(map, empty, (struct levee_bytes){"", SIZE_MAX}),
                     LEVEE_TOO_LARGE);
    assert_true(levee_map_get(map, empty, &value));
    assert_memory_equal(value.data, "value", 5);
    levee_map_destroy(map);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(follows_a_model_through_freezes_and_failed_allocations),
        cmocka_unit_test(iterating_gives_each_pair_once_while_they_are_deleted),
        cmocka_unit_test(takes_empty_strings_and_its_own_bytes_but_nothing_huge),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
