#include "table_kit.h"

/* 4,096 buckets holding `keys` keys, none of them in a bucket below 64. */
static void open_with_room(struct rig *rig, size_t keys, bool unguarded)
{
    rig_open(rig, 1, unguarded);
    rig_fill(rig, 2500);
    rig_settle(rig);
    for (size_t slot = rig->count; slot-- > 0;) {
        if (levee_table_bucket(rig->table, item_key(rig->model[slot])) < 64 || slot >= keys)
            rig_remove(rig, slot);
    }
    assert_int_equal(rig_statistics(rig).buckets, 4096);
}

static void add_chain(struct rig *rig, uint32_t bucket, size_t length)
{
    for (size_t i = 0; i < length; i++)
        assert_true(rig_add_in_bucket(rig, bucket));
}

static void expect_alarms(const struct rig *rig, size_t pair, size_t chain, uint64_t redraws)
{
    assert_int_equal(rig->alarms[LEVEE_PAIR_RULE], pair);
    assert_int_equal(rig->alarms[LEVEE_CHAIN_RULE], chain);
    assert_int_equal(rig_statistics(rig).redraws, redraws);
    rig_audit(rig);
}

static void expect_recovery(struct rig *rig, size_t buckets)
{
    rig_settle(rig);
    struct levee_table_statistics statistics = rig_statistics(rig);
    assert_true(statistics.colliding_pairs < statistics.keys / 2);
    assert_true(statistics.longest_chain < 10);
    assert_int_equal(statistics.buckets, buckets);
    rig_find_all(rig);
    rig_close(rig);
}

/* Pairs that can be added before the rule trips. */
static int64_t headroom(const struct rig *rig)
{
    return (int64_t)rig->count + 64 - (int64_t)rig_statistics(rig).colliding_pairs;
}

/* Brings the pairs exactly to their limit with chains of at most 12. Returns a free bucket. */
static uint32_t use_up_pairs(struct rig *rig)
{
    uint32_t bucket = 0;
    for (; headroom(rig) > 0; bucket++) {
        /* A chain's k-th key adds k - 1 pairs, and one to the limit. */
        for (int64_t k = 1; k <= 12 && k - 2 <= headroom(rig); k++)
            add_chain(rig, bucket, 1);
        if (headroom(rig) == 1)
            add_chain(rig, ++bucket, 1);
    }
    assert_int_equal(headroom(rig), 0);
    return bucket;
}

static void the_seventeenth_key_in_a_chain_trips_the_chain_rule(void **state)
{
    (void)state;
    struct rig rig;
    open_with_room(&rig, 2000, false);
    add_chain(&rig, 0, 16);
    expect_alarms(&rig, 0, 0, 0);
    add_chain(&rig, 0, 1);
    expect_alarms(&rig, 0, 1, 1);
    expect_recovery(&rig, 4096);
}

static void an_insert_past_the_limit_trips_the_pair_rule(void **state)
{
    (void)state;
    struct rig rig;
    open_with_room(&rig, 600, false);
    use_up_pairs(&rig);
    expect_alarms(&rig, 0, 0, 0);
    add_chain(&rig, 0, 1);
    expect_alarms(&rig, 1, 0, 1);
    expect_recovery(&rig, 4096);
}

static void a_delete_that_lowers_the_limit_trips_the_pair_rule(void **state)
{
    (void)state;
    struct rig rig;
    open_with_room(&rig, 600, false);
    size_t loner = rig.count;
    add_chain(&rig, 63, 1);
    assert_true(use_up_pairs(&rig) < 63);
    expect_alarms(&rig, 0, 0, 0);
    rig_remove(&rig, loner);
    expect_alarms(&rig, 1, 0, 1);
    expect_recovery(&rig, 4096);
}

static void expect_redraw_as_the_rehash_ends(struct rig *rig, size_t buckets)
{
    assert_true(rig_statistics(rig).rehashing);
    assert_int_equal(rig_statistics(rig).redraws, 0);
    while (rig_statistics(rig).redraws == 0)
        assert_true(levee_table_step(rig->table, 1));
    rig_audit(rig);
    expect_recovery(rig, buckets);
}

static void the_chain_rule_trips_mid_rehash_and_the_redraw_follows_at_once(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 2, false);
    rig_fill(&rig, 2049);
    add_chain(&rig, 0, 17);
    expect_alarms(&rig, 0, 1, 0);
    expect_redraw_as_the_rehash_ends(&rig, 4096);
}

static void the_pair_rule_trips_mid_rehash_and_the_redraw_follows_at_once(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 3, false);
    rig_fill(&rig, 2049);
    for (uint32_t bucket = 0; rig.alarms[LEVEE_PAIR_RULE] == 0; bucket++)
        add_chain(&rig, bucket, 13);
    expect_alarms(&rig, 1, 0, 0);
    expect_redraw_as_the_rehash_ends(&rig, 4096);
}

static void an_unguarded_table_counts_and_never_redraws(void **state)
{
    (void)state;
    struct rig rig;
    open_with_room(&rig, 600, true);
    size_t first = rig.count;
    add_chain(&rig, 0, 200);
    expect_alarms(&rig, 0, 0, 0);
    assert_int_equal(rig_statistics(&rig).longest_chain, 200);

    uint64_t before = rig_statistics(&rig).probes;
    assert_int_equal(levee_table_find(rig.table, item_key(rig.model[first])), first);
    assert_int_equal(rig_statistics(&rig).probes - before, 200);
    while (rig.count > first) {
        rig_remove(&rig, first);
        rig_audit(&rig);
    }
    rig_close(&rig);
}

static void an_attacker_who_always_knows_the_function_gets_logarithmic_lookups(void **state)
{
    (void)state;
    uint64_t seed = 4;
    struct rig rig;
    rig_open(&rig, seed, false);
    rig_fill(&rig, 2100);
    size_t longest = 0;
    while (rig.count < 4000) {
        add_chain(&rig, 0, 1);
        size_t slot = rig.count - 1 - random_below(&seed, 50);
        struct levee_table_statistics before = rig_statistics(&rig);
        assert_int_equal(levee_table_find(rig.table, item_key(rig.model[slot])), slot);
        /* Two arrays, each with a chain of 8 under its second function, and a small tree. */
        assert_true(rig_statistics(&rig).probes - before.probes <= 2UL * (8 + 2));
        longest = before.longest_chain > longest ? before.longest_chain : longest;
        if (random_below(&seed, 8) == 0)
            rig_remove(&rig, slot);
    }
    assert_true(longest > 200);
    /* The last function must be condemned too, or a chain just under the limit would stay. */
    add_chain(&rig, 0, 17);
    rig_audit(&rig);
    expect_recovery(&rig, 4096);
}

static uint64_t work_paid_by_reading(struct rig *rig, size_t slot)
{
    uint64_t before = rig_statistics(rig).rehash_work;
    for (int i = 0; i < 100; i++)
        assert_int_equal(levee_table_find(rig->table, item_key(rig->model[slot])), slot);
    assert_true(rig_statistics(rig).rehashing);
    return rig_statistics(rig).rehash_work - before;
}

static void walking_a_long_chain_pays_for_extra_migration(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 5, false);
    rig_fill(&rig, 4097);
    kit_fault_from_now(&rig.heap.fault); /* no memory for a crowd, so the list grows */
    size_t deepest = rig.count;
    add_chain(&rig, 0, 120);
    uint64_t innocent = work_paid_by_reading(&rig, 0);
    assert_true(work_paid_by_reading(&rig, deepest) > 2 * innocent);
    kit_fault_end(&rig.heap.fault);
    expect_recovery(&rig, 8192);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_seventeenth_key_in_a_chain_trips_the_chain_rule),
        cmocka_unit_test(an_insert_past_the_limit_trips_the_pair_rule),
        cmocka_unit_test(a_delete_that_lowers_the_limit_trips_the_pair_rule),
        cmocka_unit_test(the_chain_rule_trips_mid_rehash_and_the_redraw_follows_at_once),
        cmocka_unit_test(the_pair_rule_trips_mid_rehash_and_the_redraw_follows_at_once),
        cmocka_unit_test(an_unguarded_table_counts_and_never_redraws),
        cmocka_unit_test(an_attacker_who_always_knows_the_function_gets_logarithmic_lookups),
        cmocka_unit_test(walking_a_long_chain_pays_for_extra_migration),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
