/* The bound of docs/guarantee.md, in counted work, against an adversary who reads the table. */
#include <levee/map.h>

#include "flood_kit.h"

enum {
    SHORT = 21,
    LONG = 20000,
    /* What an insert may cost in growth, beside its own bytes. */
    GROWTH_WORK = 20 * LEVEE_ENTRY_WORK,
};

/* Keeps its own accounts, from what it asks for alone. */
struct adversary {
    struct rig rig;
    uint64_t seed;
    uint64_t key_bytes;
    uint64_t dearest; /* rehash of the table so far */
    uint64_t asked;   /* work, in the units of rehashing */
    uint64_t granted;
    uint64_t work_before;
    uint64_t for_growth;
};

static uint64_t allowance(const struct adversary *adversary)
{
    return adversary->dearest + LEVEE_BUDGET_SLACK + adversary->asked / 32 + adversary->granted +
           adversary->for_growth;
}

static uint64_t spent(const struct adversary *adversary)
{
    return rig_statistics(&adversary->rig).rehash_work - adversary->work_before;
}

static void account(struct adversary *adversary, size_t key_size)
{
    uint64_t cost = (adversary->rig.count + 16) * LEVEE_ENTRY_WORK +
                    adversary->key_bytes * 129 / 128 + 6 * rig_statistics(&adversary->rig).buckets;
    adversary->dearest = cost > adversary->dearest ? cost : adversary->dearest;
    adversary->asked += LEVEE_ENTRY_WORK + key_size;
    assert_true(spent(adversary) <= allowance(adversary));
}

static void add(struct adversary *adversary, enum aim aim, size_t count, size_t length, bool grows)
{
    struct key_set keys = flood_make(&adversary->rig, aim, count, length, &adversary->seed);
    for (size_t i = 0; i < count; i++) {
        assert_true(rig_add(&adversary->rig, key_set_at(&keys, i)));
        adversary->key_bytes += length;
        adversary->for_growth += grows ? GROWTH_WORK + 2 * length : 0;
        account(adversary, length);
    }
    key_set_clear(&keys);
}

static void remove_down_to(struct adversary *adversary, size_t count)
{
    struct rig *rig = &adversary->rig;
    while (rig->count > count) {
        size_t slot = count + random_below(&adversary->seed, rig->count - count);
        adversary->key_bytes -= rig->model[slot]->size;
        rig_remove(rig, slot);
        account(adversary, 0);
    }
}

static void read_newest(struct adversary *adversary, size_t reads)
{
    struct rig *rig = &adversary->rig;
    for (size_t i = 0; i < reads; i++) {
        size_t slot = rig->count - 1 - random_below(&adversary->seed, FLOOD_KEYS);
        assert_int_equal(levee_table_find(rig->table, item_key(rig->model[slot])), slot);
        account(adversary, rig->model[slot]->size);
    }
}

/* What a server does between requests. */
static void idle(struct adversary *adversary, uint64_t grant)
{
    adversary->granted += grant;
    levee_table_grant(adversary->rig.table, grant);
    while (levee_table_advance(adversary->rig.table, SIZE_MAX))
        continue;
    account(adversary, 0);
}

/* The accounts start once the ballast is in, and allow nothing for growth. */
static void begin(struct adversary *adversary, uint64_t seed, size_t short_keys, size_t long_keys)
{
    *adversary = (struct adversary){.seed = seed};
    rig_open(&adversary->rig, seed, false);
    add(adversary, AIM_AT_NOTHING, long_keys, LONG, true);
    add(adversary, AIM_AT_NOTHING, short_keys, SHORT, true);
    idle(adversary, 0);
    adversary->work_before = rig_statistics(&adversary->rig).rehash_work;
    adversary->asked = adversary->for_growth = 0;
}

static void play_one_move(struct adversary *adversary, size_t ballast)
{
    uint64_t *seed = &adversary->seed;
    add(adversary, random_below(seed, 4) ? AIM_AT_ONE : AIM_AT_BOTH,
        FLOOD_KEYS + random_below(seed, 30), random_below(seed, 8) ? SHORT : LONG, false);
    read_newest(adversary, random_below(seed, 2000));
    if (random_below(seed, 10) == 0)
        levee_table_redraw(adversary->rig.table);
    if (random_below(seed, 2))
        idle(adversary, random_below(seed, 100000));
    remove_down_to(adversary, ballast);
}

static void floods_buy_no_more_than_the_bound_and_get_a_fair_part_of_it(void **state)
{
    (void)state;
    static const size_t ballasts[][2] = {{20000, 0}, {600, 100}, {5000, 300}};
    for (size_t i = 0; i < COUNT_OF(ballasts); i++) {
        struct adversary adversary;
        begin(&adversary, i, ballasts[i][0], ballasts[i][1]);
        size_t ballast = adversary.rig.count;
        for (int move = 0; move < 300; move++)
            play_one_move(&adversary, ballast);
        idle(&adversary, 0);
        assert_true(spent(&adversary) > LEVEE_BUDGET_SLACK + adversary.granted / 2);
        assert_true(rig_statistics(&adversary.rig).redraws < 100);
        rig_audit(&adversary.rig);
        rig_close(&adversary.rig);
    }
}

/* It adds short keys until removing them will make the table shrink. */
static void resizing_around_long_keys_costs_no_more_than_the_bound(void **state)
{
    (void)state;
    enum {
        BALLAST = 127
    };
    struct adversary adversary;
    begin(&adversary, 4, 0, BALLAST);
    size_t shrinks = 0;
    for (int cycle = 0; cycle < 30; cycle++) {
        size_t buckets = rig_statistics(&adversary.rig).buckets;
        for (size_t small = buckets; buckets < 4 * small && buckets < 32768;
             buckets = rig_statistics(&adversary.rig).buckets) {
            add(&adversary, AIM_AT_NOTHING, 100, SHORT, true);
            idle(&adversary, 0);
        }
        remove_down_to(&adversary, BALLAST);
        idle(&adversary, 0);
        shrinks += rig_statistics(&adversary.rig).buckets < buckets;
    }
    assert_in_range(shrinks, 5, 20);
    rig_close(&adversary.rig);
}

static void a_first_flood_is_redrawn_at_once_even_after_growth_and_shrinking(void **state)
{
    (void)state;
    uint64_t seed = 5;
    struct rig rig;
    rig_open(&rig, seed, false);
    rig_fill(&rig, 600000);
    while (rig.count > 250000 || rig_statistics(&rig).buckets > 262144)
        rig_remove(&rig, rig.count - 1);
    while (levee_table_advance(rig.table, SIZE_MAX))
        continue;
    assert_true(levee_table_guard(rig.table).cost > LEVEE_BUDGET_SLACK);
    flood_add(&rig, AIM_AT_ONE, FLOOD_KEYS, 16, &seed);
    assert_int_equal(rig_statistics(&rig).redraws, 1);
    rig_close(&rig);
}

static void a_waiting_redraw_starts_when_a_grant_covers_its_cost(void **state)
{
    (void)state;
    uint64_t seed = 6;
    struct rig rig;
    rig_open(&rig, seed, false);
    rig_fill(&rig, 20000);
    flood_until_waiting(&rig, &seed);
    struct levee_guard_figures figures = levee_table_guard(rig.table);
    assert_true(figures.condemned);
    levee_table_grant(rig.table, figures.cost - figures.budget - 1);
    assert_false(levee_table_advance(rig.table, SIZE_MAX));
    levee_table_grant(rig.table, 1);
    assert_true(rig_statistics(&rig).rehashing);
    assert_false(levee_table_guard(rig.table).condemned);
    rig_close(&rig);
}

/* A map has no way to be stepped, and its table is its first field. */
static void lookups_alone_pay_for_a_maps_redraw_and_end_it(void **state)
{
    (void)state;
    enum {
        KEYS = 10000
    };
    struct rig rig = {0};
    struct levee_map *map;
    uint64_t seed = 7;
    assert_int_equal(levee_map_create(kit_allocator(&rig.heap), kit_entropy(&rig.entropy), &map),
                     LEVEE_OK);
    rig.table = *(struct levee_table **)map;
    for (size_t i = 0; i < KEYS; i++)
        assert_int_equal(levee_map_put(map, (struct levee_bytes){(char *)&i, sizeof i}, BYTES("")),
                         LEVEE_OK);
    size_t lookups = 0;
    for (uint64_t redraws = 1; redraws <= 16; redraws++) {
        struct key_set keys = flood_make(&rig, AIM_AT_ONE, FLOOD_KEYS, 16, &seed);
        for (size_t i = 0; i < keys.count; i++)
            assert_int_equal(levee_map_put(map, key_set_at(&keys, i), BYTES("")), LEVEE_OK);
        key_set_clear(&keys);
        for (lookups = 0;
             levee_map_statistics(map).redraws < redraws || levee_map_statistics(map).rehashing;
             lookups++) {
            assert_false(levee_map_get(map, BYTES("absent"), NULL));
            assert_true(lookups < 80 * levee_map_statistics(map).keys);
        }
        assert_true(levee_map_statistics(map).longest_chain <= LEVEE_CHAIN_LIMIT);
    }
    assert_true(lookups > 32UL * KEYS);
    levee_map_destroy(map);
}

static void a_table_that_inherits_a_debt_has_that_much_less(void **state)
{
    (void)state;
    uint64_t seed = 8;
    struct rig rig;
    rig_open(&rig, seed, false);
    levee_table_inherit_debt(rig.table, UINT64_MAX);
    rig_fill(&rig, 3000);
    flood_until_waiting(&rig, &seed);
    assert_int_equal(rig_statistics(&rig).redraws, 1);
    rig_close(&rig);
}

static size_t planned_bytes(const struct rig *rig)
{
    return levee_table_index_bytes(rig->table) + levee_table_reserve(rig->table);
}

static void the_reserve_covers_growth_and_redraws_and_rises_gently(void **state)
{
    (void)state;
    uint64_t seed = 9;
    struct rig rig;
    rig_open(&rig, seed, false);
    rig_fill(&rig, 20000);
    for (size_t planned = planned_bytes(&rig); rig.count < 300000; planned = planned_bytes(&rig)) {
        if (rig.count % 25000 == 0) {
            rig_settle(&rig);
            levee_table_grant(rig.table, UINT32_MAX);
            flood_add(&rig, AIM_AT_ONE, FLOOD_KEYS, 16, &seed);
            assert_true(rig_statistics(&rig).rehashing);
        }
        assert_true(rig_add_fresh(&rig));
        assert_true(planned_bytes(&rig) <= planned + 2048);
    }
    rig_close(&rig);
}

static void the_reserve_covers_a_redraw_after_every_key_has_been_replaced_many_times(void **state)
{
    (void)state;
    uint64_t seed = 10;
    struct rig rig;
    rig_open(&rig, seed, false);
    flood_add(&rig, AIM_AT_NOTHING, 57000, 100, &seed);
    for (int turn = 0; turn < 3000; turn++) {
        for (int i = 0; i < 100; i++)
            rig_remove(&rig, random_below(&seed, rig.count));
        flood_add(&rig, AIM_AT_NOTHING, 100, 100, &seed);
    }
    size_t planned = planned_bytes(&rig);
    levee_table_redraw(rig.table);
    assert_true(rig_statistics(&rig).rehashing);
    while (levee_table_advance(rig.table, 1))
        assert_true(planned_bytes(&rig) <= planned);
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(floods_buy_no_more_than_the_bound_and_get_a_fair_part_of_it),
        cmocka_unit_test(resizing_around_long_keys_costs_no_more_than_the_bound),
        cmocka_unit_test(a_first_flood_is_redrawn_at_once_even_after_growth_and_shrinking),
        cmocka_unit_test(a_waiting_redraw_starts_when_a_grant_covers_its_cost),
        cmocka_unit_test(lookups_alone_pay_for_a_maps_redraw_and_end_it),
        cmocka_unit_test(a_table_that_inherits_a_debt_has_that_much_less),
        cmocka_unit_test(the_reserve_covers_growth_and_redraws_and_rises_gently),
        cmocka_unit_test(the_reserve_covers_a_redraw_after_every_key_has_been_replaced_many_times),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
