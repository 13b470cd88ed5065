/* Crowded buckets: that they find the right keys, and how little of any key they read. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "flood_kit.h"
#include "table_state.h"

enum {
    LONG = 4200
};

/* What tree.h says of a key's digits, written plainly. NULL stands for a missing bound. */
static uint32_t digit(const struct item *item, uint32_t at, bool side)
{
    if (!item)
        return side ? UINT32_MAX : 0;
    if (at == 0)
        return (uint32_t)item->size + 1;
    uint32_t value = 0;
    size_t offset = (at - 1) * sizeof value;
    if (offset + sizeof value <= item->size) {
        memcpy(&value, item->key + offset, sizeof value);
        return value;
    }
    for (; offset < item->size; offset++)
        value = value << 8 | (unsigned char)item->key[offset];
    return value;
}

static void audit_gap(struct gap gap, const struct item *lower, const struct item *upper)
{
    uint32_t at = 0;
    while (digit(lower, at, false) == digit(upper, at, true))
        at++;
    assert_int_equal(gap.at, at);
    assert_int_equal(gap.digits[0], digit(lower, at, false));
    assert_int_equal(gap.digits[1], digit(upper, at, true));
    assert_true(gap.digits[0] < gap.digits[1]);
}

/* Returns the height. */
static uint32_t audit_subtree(const struct rig *rig, const struct tree *tree, uint32_t number,
                              uint32_t parent, const struct item *lower, const struct item *upper)
{
    if (number == 0)
        return 0;
    const struct tree_node *node = tree_node(tree, number);
    const struct item *item = rig->model[node->slot];
    assert_int_equal(node->parent, parent);
    assert_ptr_equal(node->entry, item);
    audit_gap(node->gaps[0], lower, item);
    audit_gap(node->gaps[1], item, upper);
    uint32_t left = audit_subtree(rig, tree, node->children[0], number, lower, item);
    uint32_t right = audit_subtree(rig, tree, node->children[1], number, item, upper);
    assert_true(left <= right + 1 && right <= left + 1);
    assert_int_equal(node->heights[0], left);
    assert_int_equal(node->heights[1], right);
    return 1 + (left > right ? left : right);
}

static uint32_t audit_tree(const struct rig *rig, const struct overflow *overflow)
{
    return overflow ? audit_subtree(rig, &overflow->tree, overflow->tree.root, 0, NULL, NULL) : 0;
}

static uint32_t slot_in_model(const struct rig *rig, struct levee_bytes key)
{
    for (size_t slot = rig->count; slot-- > 0;) {
        if (rig->model[slot]->size == key.size &&
            !memcmp(rig->model[slot]->key, key.data, key.size))
            return (uint32_t)slot;
    }
    return LEVEE_NO_SLOT;
}

static void move_entry(struct rig *rig, uint32_t slot)
{
    struct item *old = rig->model[slot];
    size_t size = sizeof *old + old->size;
    rig->model[slot] = memcpy(allocate(size, 1), old, size);
    levee_table_replace(rig->table, slot, rig->model[slot]);
    free(old);
}

/* Looks the key up with no guess, the prefetcher's or a wild one, and then changes it. */
static void toggle(struct rig *rig, struct levee_bytes key, uint64_t *seed)
{
    uint32_t slot = slot_in_model(rig, key);
    uint32_t guesses[] = {LEVEE_NO_SLOT, 0, (uint32_t)(rig->count - 1 - random_below(seed, 100))};
    levee_table_prefetch(rig->table, &key, 1, &guesses[1]);
    assert_int_equal(levee_table_find_guessed(rig->table, key, guesses[random_below(seed, 3)]),
                     slot);
    if (slot == LEVEE_NO_SLOT)
        rig_add(rig, key);
    else if (random_below(seed, 3) > 0)
        rig_remove(rig, slot);
    else
        move_entry(rig, slot);
}

/* Mixed lengths meet in one bucket only in a small table, and grow tall trees only in a large one.
 */
static uint32_t churn(uint64_t seed, size_t ballast, bool failing)
{
    static const size_t lengths[] = {21, 22, 23, 43, 64, 65, 130, 700};
    struct rig rig;
    rig_open(&rig, seed, false);
    rig_fill(&rig, ballast);
    flood_until_waiting(&rig, &seed);
    uint32_t tallest = 0;
    for (int round = 0; round < 30; round++) {
        struct key_set sets[8];
        for (size_t i = 0; i < COUNT_OF(sets); i++)
            sets[i] = flood_make(&rig, (enum aim)(1 + random_below(&seed, 2)),
                                 1 + random_below(&seed, ballast / 12 + 4),
                                 lengths[random_below(&seed, COUNT_OF(lengths))], &seed);
        for (int step = 1; step <= 1000; step++) {
            const struct key_set *keys = &sets[random_below(&seed, COUNT_OF(sets))];
            rig.heap.fault.fail_from = rig.heap.fault.calls + random_below(&seed, 3);
            rig.heap.fault.fail_until = rig.heap.fault.fail_from + (failing ? 2 : 0);
            toggle(&rig, key_set_at(keys, random_below(&seed, keys->count)), &seed);
            uint32_t height = step % 50 ? 0 : audit_tree(&rig, rig.table->newest.overflow);
            tallest = height > tallest ? height : tallest;
        }
        audit_tree(&rig, rig.table->draining.overflow);
        rig_audit(&rig);
        rig_find_all(&rig);
        while (rig.count > ballast)
            rig_remove(&rig, ballast + random_below(&seed, rig.count - ballast));
        for (size_t i = 0; i < COUNT_OF(sets); i++)
            key_set_clear(&sets[i]);
    }
    rig_close(&rig);
    return tallest;
}

static void crowds_follow_a_model_at_every_length_and_under_failed_allocations(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 8; seed++)
        churn(seed, 4 * seed, seed % 2);
    assert_true(churn(8, 1100, false) >= 8);
    assert_true(churn(9, 1100, true) >= 8);
}

/* The table's view of keys. One whose bytes are hidden gives a null pointer and its true size. */
static struct {
    size_t asked;
    size_t hidden_from; /* a size, or 0 */
} spy;

static struct levee_bytes spied_key(const void *item)
{
    struct levee_bytes key = item_key(item);
    spy.asked++;
    if (spy.hidden_from > 0 && key.size >= spy.hidden_from)
        key.data = NULL;
    return key;
}

/* Its function stays, whatever a short test does. */
static void open_spied(struct rig *rig, uint64_t *seed)
{
    spy.hidden_from = 0;
    rig_open(rig, *seed, false);
    rig->table->slots.key_of = spied_key;
    rig_fill(rig, 40000);
    flood_until_waiting(rig, seed);
    levee_table_grant(rig->table,
                      levee_table_guard(rig->table).cost - levee_table_guard(rig->table).budget);
    while (levee_table_advance(rig->table, SIZE_MAX))
        continue;
}

static void a_removal_reads_neither_its_key_nor_the_one_that_it_moves(void **state)
{
    (void)state;
    uint64_t seed = 10;
    struct rig rig;
    open_spied(&rig, &seed);
    size_t ballast = rig.count;
    for (enum aim aim = AIM_AT_NOTHING; aim <= AIM_AT_BOTH; aim++) {
        flood_add(&rig, aim, 300, 21, &seed);
        flood_add(&rig, aim, 300, LONG, &seed);
    }
    assert_true(levee_table_guard(rig.table).spilled_keys >= 1200);
    spy.hidden_from = 1;
    while (rig.count > ballast)
        rig_remove(&rig, rig.count - 1 - random_below(&seed, 2000));
    rig_close(&rig);
}

static void short_keys_that_crowd_a_bucket_never_read_its_long_key(void **state)
{
    (void)state;
    uint64_t seed = 11;
    struct rig rig;
    open_spied(&rig, &seed);
    flood_add(&rig, AIM_AT_NOTHING, 1, LONG, &seed);
    size_t slot = rig.count - 1;
    uint32_t bucket = levee_table_bucket(rig.table, item_key(rig.model[slot]));
    spy.hidden_from = LONG;
    for (int i = 0; i < 12; i++) {
        assert_true(rig_add_in_bucket(&rig, bucket));
        assert_int_equal(levee_table_find(rig.table, item_key(rig.model[rig.count - 1])),
                         rig.count - 1);
    }
    size_t spilled = levee_table_guard(rig.table).spilled_keys;
    for (int i = 0; i < CHAINS_MAX_UNSPILLED; i++)
        flood_add(&rig, AIM_AT_ONE, 3, 16, &seed);
    assert_true(levee_table_guard(rig.table).spilled_keys > spilled + CHAINS_MAX_UNSPILLED);
    spy.hidden_from = 0;
    assert_int_equal(levee_table_find(rig.table, item_key(rig.model[slot])), slot);
    rig_close(&rig);
}

struct toll {
    uint64_t probes;
    uint64_t tree_bytes;
    size_t keys_read;
};

static uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* Stores half of a family, and gives the most that a lookup of any of it takes. */
static struct toll worst_toll(enum aim aim, size_t stored, size_t length)
{
    uint64_t seed = stored;
    struct rig rig;
    open_spied(&rig, &seed);
    struct key_set keys = flood_make(&rig, aim, 2 * stored, length, &seed);
    size_t first = rig.count;
    uint64_t redraws = rig_statistics(&rig).redraws;
    for (size_t i = 0; i < stored; i++)
        assert_true(rig_add(&rig, key_set_at(&keys, i)));
    struct toll worst = {0};
    for (size_t i = 0; i < keys.count; i++) {
        struct toll before = {rig.table->probes, rig.table->tree_bytes, spy.asked};
        assert_int_equal(levee_table_find(rig.table, key_set_at(&keys, i)),
                         i < stored ? first + i : LEVEE_NO_SLOT);
        worst.probes = larger(worst.probes, rig.table->probes - before.probes);
        worst.tree_bytes = larger(worst.tree_bytes, rig.table->tree_bytes - before.tree_bytes);
        worst.keys_read = larger(worst.keys_read, spy.asked - before.keys_read);
    }
    assert_int_equal(rig_statistics(&rig).redraws, redraws);
    key_set_clear(&keys);
    rig_close(&rig);
    return worst;
}

static void a_lookup_compares_one_long_key_however_many_have_its_fingerprint(void **state)
{
    (void)state;
    for (size_t stored = 1; stored <= 256; stored *= 2)
        assert_int_equal(worst_toll(AIM_AT_ONE, stored, LONG).keys_read, 1);
}

static void the_second_function_scatters_what_was_aimed_at_the_first(void **state)
{
    (void)state;
    assert_true(worst_toll(AIM_AT_ONE, 20000, 16).probes <= OVERFLOW_CHAIN_LIMIT + 2);
}

static void someone_with_every_secret_gets_a_logarithm_and_each_byte_compared_twice(void **state)
{
    (void)state;
    static const size_t cases[][2] = {{5000, 21}, {5000, 130}, {2000, LONG}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct toll toll = worst_toll(AIM_AT_BOTH, cases[i][0], cases[i][1]);
        assert_in_range(toll.probes, 10,
                        (double)OVERFLOW_CHAIN_LIMIT + 1.45 * log2((double)cases[i][0] + 2));
        assert_in_range(toll.tree_bytes, 1, cases[i][1] + 4 * toll.probes);
    }
}

static void the_memory_of_crowds_that_are_gone_comes_back(void **state)
{
    (void)state;
    uint64_t seed = 12;
    struct rig rig;
    open_spied(&rig, &seed);
    rig_settle(&rig);
    size_t ballast = rig.count;
    size_t before = levee_table_index_bytes(rig.table);
    for (int i = 0; i < 6000; i++)
        flood_add(&rig, AIM_AT_ONE, 3, 16, &seed);
    assert_false(levee_table_guard(rig.table).condemned);
    assert_true(levee_table_index_bytes(rig.table) > 2 * before);
    while (rig.count > ballast)
        rig_remove(&rig, rig.count - 1);
    rig_settle(&rig);
    assert_true(levee_table_index_bytes(rig.table) < 2 * before);
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(crowds_follow_a_model_at_every_length_and_under_failed_allocations),
        cmocka_unit_test(a_removal_reads_neither_its_key_nor_the_one_that_it_moves),
        cmocka_unit_test(short_keys_that_crowd_a_bucket_never_read_its_long_key),
        cmocka_unit_test(a_lookup_compares_one_long_key_however_many_have_its_fingerprint),
        cmocka_unit_test(the_second_function_scatters_what_was_aimed_at_the_first),
        cmocka_unit_test(someone_with_every_secret_gets_a_logarithm_and_each_byte_compared_twice),
        cmocka_unit_test(the_memory_of_crowds_that_are_gone_comes_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
