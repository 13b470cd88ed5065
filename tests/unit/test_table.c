#include <stdlib.h>
#include <string.h>

#include "table_kit.h"

static void random_operation(struct rig *rig, uint64_t *seed, bool growing)
{
    size_t choice = random_below(seed, 100);
    if (rig->count == 0 || choice < (growing ? 45 : 10)) {
        assert_true(rig_add_fresh(rig));
    } else if (choice < (growing ? 47 : 11)) {
        uint32_t bucket = (uint32_t)random_below(seed, 2);
        for (size_t burst = random_below(seed, 40); burst > 0; burst--)
            assert_true(rig_add_in_bucket(rig, bucket));
    } else if (choice >= 95) {
        uint32_t slot = (uint32_t)random_below(seed, rig->count);
        void *entry = levee_table_remove(rig->table, slot);
        assert_int_equal(levee_table_restore(rig->table, slot, entry), LEVEE_OK);
    } else if (choice < (growing ? 65 : 85)) {
        rig_remove(rig, random_below(seed, rig->count));
    } else {
        size_t slot = random_below(seed, rig->count);
        struct levee_bytes keys[] = {item_key(rig->model[slot]), BYTES("absent")};
        uint32_t guesses[COUNT_OF(keys)];
        levee_table_prefetch(rig->table, keys, COUNT_OF(keys), guesses);
        assert_int_equal(levee_table_find_guessed(rig->table, keys[0], guesses[0]), slot);
        assert_int_equal(levee_table_find_guessed(rig->table, keys[0],
                                                  (uint32_t)random_below(seed, 2 * rig->count)),
                         slot);
        assert_int_equal(levee_table_find_guessed(rig->table, keys[1], guesses[0]), LEVEE_NO_SLOT);
        assert_int_equal(levee_table_find(rig->table, keys[0]), slot);
        assert_int_equal(levee_table_find(rig->table, keys[1]), LEVEE_NO_SLOT);
    }
}

static void follows_a_model_through_resizes_and_redraws(void **state)
{
    (void)state;
    for (uint64_t round = 0; round < 6; round++) {
        uint64_t seed = round;
        bool unguarded = round == 0;
        struct rig rig;
        rig_open(&rig, round, unguarded);
        size_t audits_mid_rehash = 0;
        for (size_t i = 0; i < 9000; i++) {
            random_operation(&rig, &seed, i % 4500 < 1800);
            if (i % 16 == 0) {
                rig_audit(&rig);
                audits_mid_rehash += rig_statistics(&rig).rehashing;
            }
        }
        rig_find_all(&rig);
        assert_true(audits_mid_rehash > 10);
        assert_int_equal(rig_statistics(&rig).redraws == 0, unguarded);
        rig_close(&rig);
    }
}

static void stores_empty_and_binary_keys(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 1, false);
    const struct levee_bytes keys[] = {BYTES(""), BYTES("\0"), BYTES("\0\0"), BYTES("a\0b")};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        assert_int_equal(levee_table_find(rig.table, keys[i]), LEVEE_NO_SLOT);
        assert_true(rig_add(&rig, keys[i]));
    }
    rig_find_all(&rig);
    assert_int_equal(levee_table_find(rig.table, (struct levee_bytes){NULL, 0}), 0);
    rig_close(&rig);
}

static void doubles_when_keys_exceed_buckets_under_a_wholly_new_function(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 2, false);
    rig_fill(&rig, 1024);
    assert_int_equal(rig_statistics(&rig).buckets, 1024);
    struct levee_hash_parameters before = levee_table_function(rig.table)->parameters;

    rig_fill(&rig, 1025);
    struct levee_hash_parameters after = levee_table_function(rig.table)->parameters;
    assert_int_equal(rig_statistics(&rig).buckets, 2048);
    assert_true(rig_statistics(&rig).rehashing);
    assert_int_equal(rig_statistics(&rig).redraws, 0);
    assert_int_not_equal(before.point, after.point);
    for (size_t i = 0; i < 4; i++)
        assert_int_not_equal(before.cubic[i], after.cubic[i]);
    rig_close(&rig);
}

static void gives_memory_back_as_it_empties(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 3, false);
    rig_fill(&rig, 50000);
    size_t full = rig.heap.bytes;
    while (rig.count > 1)
        rig_remove(&rig, 0);
    rig_settle(&rig);
    rig_audit(&rig);
    assert_int_equal(rig_statistics(&rig).buckets, 16);
    assert_true(rig.heap.bytes < full / 10);
    rig_close(&rig);
}

static void no_operation_does_more_than_a_little_rehashing(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 4, false);
    while (rig.count < 70000) {
        uint64_t before = rig_statistics(&rig).rehash_work;
        assert_true(rig_add_fresh(&rig));
        assert_true(rig_statistics(&rig).rehash_work - before < 128UL * LEVEE_ENTRY_WORK);
    }
    rig_close(&rig);
}

static void long_keys_count_as_work_and_short_ones_cannot_outrun_them(void **state)
{
    (void)state;
    enum {
        SIZE = 100000
    };
    static char key[SIZE];
    struct rig rig;
    rig_open(&rig, 5, false);
    for (uint32_t i = 0; i < 129; i++) {
        memcpy(key, &i, sizeof i);
        assert_true(rig_add(&rig, (struct levee_bytes){key, SIZE}));
    }
    rig_settle(&rig);
    levee_table_redraw(rig.table);
    uint64_t before = rig_statistics(&rig).rehash_work;
    assert_true(levee_table_step(rig.table, SIZE / 2));
    assert_in_range(rig_statistics(&rig).rehash_work - before, SIZE, 2 * SIZE);

    while (rig.count < 50000) {
        assert_true(rig_add_fresh(&rig));
        assert_true(2 * rig.count <= 3 * rig_statistics(&rig).buckets + 2);
    }
    assert_int_equal(rig_statistics(&rig).redraws, 0);
    rig_close(&rig);
}

static void a_scan_misses_nothing_and_ends_under_constant_redraws(void **state)
{
    (void)state;
    uint64_t seed = 6;
    struct rig rig;
    rig_open(&rig, seed, false);
    rig_fill(&rig, 600);

    uint64_t cursor = 0;
    size_t steps = 0;
    do {
        rig.model[levee_table_scan(rig.table, &cursor)]->seen = true;
        assert_true(++steps <= 600);
        uint64_t redraws = rig_statistics(&rig).redraws;
        levee_table_grant(rig.table, LEVEE_BUDGET_SLACK);
        while (rig_statistics(&rig).redraws == redraws) {
            assert_true(rig_add_in_bucket(&rig, 0));
            rig.model[rig.count - 1]->seen = true; /* a scan owes nothing to later keys */
        }
        while (rig.count > 600) {
            size_t slot = random_below(&seed, rig.count);
            if (rig.model[slot]->seen || random_below(&seed, 200) == 0)
                rig_remove(&rig, slot);
        }
    } while (cursor != 0);

    for (size_t slot = 0; slot < rig.count; slot++)
        assert_true(rig.model[slot]->seen);
    assert_true(rig_statistics(&rig).redraws >= steps);
    rig_close(&rig);
}

static void any_number_is_a_cursor(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 7, false);
    uint64_t cursor = UINT64_MAX;
    assert_int_equal(levee_table_scan(rig.table, &cursor), LEVEE_NO_SLOT);
    assert_int_equal(cursor, 0);
    rig_fill(&rig, 3);
    cursor = UINT64_MAX;
    assert_int_equal(levee_table_scan(rig.table, &cursor), 2);
    rig_close(&rig);
}

static void picks_uniformly_even_when_keys_share_a_bucket(void **state)
{
    (void)state;
    uint64_t seed = 8;
    struct rig rig;
    rig_open(&rig, seed, true);
    assert_int_equal(levee_table_pick(rig.table, 1), LEVEE_NO_SLOT);
    rig_fill(&rig, 70);
    while (rig.count < 100)
        assert_true(rig_add_in_bucket(&rig, 0));
    size_t picks[100] = {0};
    for (size_t i = 0; i < 100000; i++)
        picks[levee_table_pick(rig.table, random_next(&seed))]++;
    for (size_t slot = 0; slot < 100; slot++)
        assert_in_range(picks[slot], 860, 1140);
    assert_int_equal(levee_table_pick(rig.table, UINT64_MAX), 99);
    rig_close(&rig);
}

static void a_mark_travels_with_its_entry(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 9, false);
    rig_fill(&rig, 17);
    levee_table_set_mark(rig.table, 16, 0xabcdef);
    rig_settle(&rig);
    rig_remove(&rig, 3);
    assert_int_equal(levee_table_mark(rig.table, 3), 0xabcdef);
    rig_fill(&rig, 17);
    assert_int_equal(levee_table_mark(rig.table, 16), 0);
    rig_find_all(&rig);
    rig_close(&rig);
}

static void grows_once_for_keys_that_it_expects_and_shrinks_if_they_never_come(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 1, false);
    levee_table_expect(rig.table, 3000);
    rig_fill(&rig, 100);
    rig_settle(&rig);
    struct levee_table_statistics early = rig_statistics(&rig);
    assert_int_equal(early.buckets, 4096);
    rig_fill(&rig, 3000);
    assert_int_equal(rig_statistics(&rig).rehash_work, early.rehash_work);
    while (rig.count > 10)
        rig_remove(&rig, 0);
    rig_settle(&rig);
    assert_int_equal(rig_statistics(&rig).buckets, 4096);
    levee_table_expect(rig.table, 0);
    rig_settle(&rig);
    assert_in_range(rig_statistics(&rig).buckets, 16, 64);
    rig_audit(&rig);
    rig_close(&rig);
}

static struct levee_bytes text_key(const void *entry)
{
    return (struct levee_bytes){entry, strlen(entry)};
}

static void a_guess_is_refused_if_any_one_byte_differs(void **state)
{
    (void)state;
    struct kit_entropy source = {.seed = 1};
    struct levee_table_options options = {levee_system_allocator(), kit_entropy(&source), text_key};
    struct levee_table *table;
    char stored[48] = "";
    assert_int_equal(levee_table_create(&options, &table), LEVEE_OK);
    for (size_t size = 1; size < sizeof stored; size++) {
        char asked[sizeof stored];
        stored[size - 1] = 'k';
        assert_int_equal(levee_table_insert(table, stored), LEVEE_OK);
        for (size_t changed = 0; changed <= size; changed++) {
            memcpy(asked, stored, sizeof asked);
            asked[changed] = 'x';
            assert_int_equal(levee_table_find_guessed(table, (struct levee_bytes){asked, size}, 0),
                             changed < size ? LEVEE_NO_SLOT : 0);
        }
        levee_table_remove(table, 0);
    }
    levee_table_destroy(table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_guess_is_refused_if_any_one_byte_differs),
        cmocka_unit_test(follows_a_model_through_resizes_and_redraws),
        cmocka_unit_test(stores_empty_and_binary_keys),
        cmocka_unit_test(doubles_when_keys_exceed_buckets_under_a_wholly_new_function),
        cmocka_unit_test(gives_memory_back_as_it_empties),
        cmocka_unit_test(no_operation_does_more_than_a_little_rehashing),
        cmocka_unit_test(long_keys_count_as_work_and_short_ones_cannot_outrun_them),
        cmocka_unit_test(a_scan_misses_nothing_and_ends_under_constant_redraws),
        cmocka_unit_test(any_number_is_a_cursor),
        cmocka_unit_test(picks_uniformly_even_when_keys_share_a_bucket),
        cmocka_unit_test(a_mark_travels_with_its_entry),
        cmocka_unit_test(grows_once_for_keys_that_it_expects_and_shrinks_if_they_never_come),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
