/* How the server shares rehashing among its tables, and what a flush or a swap can buy. */
#include "keyspace/changes.h"
#include "keyspace/lookup.h"
#include "keyspace/rehashing.h"
#include "keyspace/watch.h"
#include "kit.h"
#include "service_kit.h"

static struct levee_table *fill(struct keyspace *keyspace, size_t database, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct place place = keyspace_find(keyspace, &keyspace->databases[database],
                                           (struct levee_bytes){(const char *)&i, sizeof i});
        keyspace_set(keyspace, &place, (struct value){BYTES("v")}, NO_EXPIRY);
        assert_false(keyspace->shortage.met);
    }
    while (rehashing_step(keyspace))
        continue;
    return keyspace->databases[database].store->table;
}

/* Returns how many it got. */
static size_t redraw_until_waiting(struct keyspace *keyspace, struct levee_table *table)
{
    for (size_t count = 0;; count++) {
        levee_table_redraw(table);
        if (levee_table_guard(table).waiting)
            return count;
        while (rehashing_step(keyspace))
            continue;
    }
}

static void a_table_that_always_rehashes_holds_up_no_other(void **state)
{
    (void)state;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    struct levee_table *flooded = fill(keyspace, 0, 50000);
    struct levee_table *other = fill(keyspace, 9, 5000);
    levee_table_redraw(other);
    for (size_t steps = 0; levee_table_statistics(other).rehashing; steps++) {
        levee_table_redraw(flooded);
        assert_true(rehashing_step(keyspace));
        assert_true(steps < 100);
    }
    assert_true(levee_table_statistics(flooded).rehashing);
    sandbox_close(sandbox);
}

static void a_grant_is_shared_equally_by_the_tables_that_owe(void **state)
{
    (void)state;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    struct levee_table *tables[] = {fill(keyspace, 0, 50000), fill(keyspace, 1, 1000),
                                    fill(keyspace, 2, 1000)};
    levee_table_redraw(tables[0]);
    levee_table_redraw(tables[2]);
    rehashing_grant(keyspace, 1000);
    for (size_t i = 0; i < 3; i++)
        assert_int_equal(levee_table_guard(tables[i]).earned, i == 1 ? 0 : 500);
    sandbox_close(sandbox);
}

static void a_flush_buys_no_fresh_budget_in_any_database(void **state)
{
    (void)state;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    assert_true(redraw_until_waiting(keyspace, fill(keyspace, 0, 5000)) > 20);
    keyspace_swap(keyspace, &keyspace->databases[0], &keyspace->databases[1]);
    keyspace_flush(keyspace, &keyspace->databases[1]);
    assert_int_equal(redraw_until_waiting(keyspace, fill(keyspace, 0, 5000)), 1);
    sandbox_close(sandbox);
}

static bool survives(struct keyspace *keyspace, struct levee_bytes key, size_t swapped_with)
{
    struct watches watches = {0};
    assert_true(watches_add(&watches, keyspace, &(struct place){keyspace->databases, key}));
    for (int i = 0; i < 2; i++)
        keyspace_swap(keyspace, keyspace->databases, &keyspace->databases[swapped_with]);
    bool held = watches_hold(&watches, keyspace);
    watches_clear(&watches, keyspace);
    return held;
}

static void a_swap_looks_up_only_a_few_short_keys_and_fails_every_watch_that_it_must(void **state)
{
    (void)state;
    static const char long_key[100000];
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    struct levee_table *large = fill(keyspace, 1, 5000);
    fill(keyspace, 2, 10);
    struct levee_bytes present = {(const char *)&(size_t){3}, sizeof(size_t)};
    for (size_t other = 1; other <= 2; other++) {
        assert_true(survives(keyspace, BYTES("absent"), other));
        assert_false(survives(keyspace, present, other));
    }

    struct watches heavy = {0};
    assert_true(watches_add(&heavy, keyspace,
                            &(struct place){keyspace->databases, {long_key, sizeof long_key}}));
    assert_true(survives(keyspace, BYTES("absent"), 2));
    assert_false(survives(keyspace, present, 2));
    uint64_t probes = levee_table_statistics(large).probes;
    assert_false(survives(keyspace, present, 1));
    assert_int_equal(levee_table_statistics(large).probes, probes);
    watches_clear(&heavy, keyspace);
    sandbox_close(sandbox);
}

static uint64_t earned_in_a_second(int64_t us_per_million_work)
{
    struct rehash_time time;
    rehash_time_init(&time, 5);
    for (int i = 0; i < 10000; i++)
        rehash_time_note(&time, 1000000, i < 5000 ? 7000 : us_per_million_work);
    uint64_t work = 0;
    for (int64_t ms = 1; ms <= MS_PER_SECOND; ms++)
        work += rehash_time_collect(&time, 5 + ms * US_PER_MS);
    return work;
}

static void time_earns_a_fiftieth_of_itself_at_the_recent_price_within_limits(void **state)
{
    (void)state;
    assert_in_range(earned_in_a_second(2000), 9900000, 10100000);
    assert_in_range(earned_in_a_second(500), 19900000, 20000000);
    assert_in_range(earned_in_a_second(1000000), 620000, 625000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_that_always_rehashes_holds_up_no_other),
        cmocka_unit_test(a_grant_is_shared_equally_by_the_tables_that_owe),
        cmocka_unit_test(a_flush_buys_no_fresh_budget_in_any_database),
        cmocka_unit_test(a_swap_looks_up_only_a_few_short_keys_and_fails_every_watch_that_it_must),
        cmocka_unit_test(time_earns_a_fiftieth_of_itself_at_the_recent_price_within_limits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
