#include <levee/table.h>
#include <stdlib.h>

#include "keys/family.h"
#include "kit.h"

/* Sets of long keys stop short of a million at this size. */
#define MAX_SET_BYTES ((size_t)200 << 20)

/* Counts the times that the table looks at a key. */
struct entry {
    struct levee_bytes key;
    size_t *looks;
};

struct subject {
    struct kit_heap heap;
    struct kit_entropy entropy;
    struct levee_table *table;
    struct key_set keys;
    struct entry *entries;
    size_t looks;
    size_t events[LEVEE_THAWED_ON_REQUEST + 1];
};

static struct levee_bytes key_of(const void *entry)
{
    const struct entry *counting = entry;
    ++*counting->looks;
    return counting->key;
}

static void count_event(void *context, const struct levee_table *table, enum levee_event event)
{
    (void)table;
    ((struct subject *)context)->events[event]++;
}

/* Stores the first `count` of the subject's keys. */
static void open_table(struct subject *subject, size_t count)
{
    struct levee_table_options options = {kit_allocator(&subject->heap),
                                          kit_entropy(&subject->entropy), key_of,
                                          .alarm_context = subject, .on_event = count_event};
    assert_int_equal(levee_table_create(&options, &subject->table), LEVEE_OK);
    subject->entries = allocate(subject->keys.count, sizeof *subject->entries);
    for (size_t i = 0; i < subject->keys.count; i++)
        subject->entries[i] = (struct entry){key_set_at(&subject->keys, i), &subject->looks};
    for (size_t i = 0; i < count; i++)
        assert_int_equal(levee_table_insert(subject->table, &subject->entries[i]), LEVEE_OK);
    while (levee_table_step(subject->table, SIZE_MAX))
        continue;
}

static void open_with_random_keys(struct subject *subject, size_t count)
{
    *subject = (struct subject){0};
    recipes[0].make(&subject->keys, &(struct order){count + 1, 16, 1});
    open_table(subject, count);
}

static void close_table(struct subject *subject)
{
    levee_table_destroy(subject->table);
    assert_int_equal(subject->heap.bytes, 0);
    key_set_clear(&subject->keys);
    free(subject->entries);
}

static struct levee_table_statistics freeze(struct subject *subject)
{
    if (levee_table_freeze(subject->table) == LEVEE_OK)
        levee_table_step(subject->table, SIZE_MAX);
    return levee_table_statistics(subject->table);
}

/* The keys that are not stored come from the same set, so they are the worst misses. */
static void expect_the_bound_on_every_lookup(struct subject *subject)
{
    struct levee_table_statistics figures = freeze(subject);
    assert_int_equal(figures.mode, LEVEE_PERFECT);
    assert_true(figures.freeze.cells <= 4 * figures.keys);
    assert_true(figures.keys < 10000 || figures.freeze.bytes <= 16 * figures.keys);
    for (size_t i = 0; i < subject->keys.count; i++) {
        subject->looks = 0;
        uint32_t slot = levee_table_find_guessed(subject->table, subject->entries[i].key, 0);
        assert_int_equal(slot, i < figures.keys ? i : LEVEE_NO_SLOT);
        assert_true(subject->looks <= 1);
        assert_int_equal(levee_table_statistics(subject->table).perfect_reads, 2 * (i + 1));
    }
}

/* The function that a copy of this entropy source is about to give. */
static struct levee_hash foresee(struct kit_entropy source)
{
    struct levee_entropy entropy = kit_entropy(&source);
    struct levee_hash hash;
    assert_int_equal(levee_hash_draw(&hash, &entropy), LEVEE_OK);
    return hash;
}

static void make_keys(const struct recipe *recipe, struct order *order, struct subject *subject)
{
    struct levee_hash hash = foresee(subject->entropy);
    struct family family = family_begin(&hash, order->length, &order->random);
    if (recipe->make)
        recipe->make(&subject->keys, order);
    else
        family_add(&family, &subject->keys, order->count);
}

static void a_lookup_reads_a_bucket_a_cell_and_at_most_one_key(void **state)
{
    (void)state;
    static const size_t sizes[] = {0, 1, 2, 3, 100, 10000, 1000000};
    enum {
        MISSES = 1000
    };
    for (const struct recipe *recipe = recipes; recipe->name; recipe++) {
        if (!recipe->make && recipe->tactic != TACTIC_LEAKED)
            continue;
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            struct subject subject = {.entropy.seed = i};
            struct order order;
            assert_true(recipe_order(recipe, sizes[i] + MISSES, 0, i, &order));
            order.count = smaller(order.count, MAX_SET_BYTES / order.length);
            make_keys(recipe, &order, &subject);
            open_table(&subject, order.count - MISSES);
            expect_the_bound_on_every_lookup(&subject);
            close_table(&subject);
        }
    }
}

static void equal_fingerprints_force_a_new_function(void **state)
{
    (void)state;
    const struct kit_entropy foreseen = {.seed = 99};
    struct levee_hash hash = foresee(foreseen);
    /* Two fit within the first level's limit; two hundred do not. */
    for (size_t colliding = 2; colliding <= 200; colliding *= 100) {
        struct subject subject = {0};
        struct order order = {1000, 16, 1};
        struct family family = family_begin(&hash, order.length, &order.random);
        family_add(&family, &subject.keys, colliding);
        recipes[0].make(&subject.keys, &order);
        open_table(&subject, subject.keys.count);
        subject.entropy = foreseen;
        expect_the_bound_on_every_lookup(&subject);
        assert_int_equal(freeze(&subject).freeze.first_level_draws, 2);
        close_table(&subject);
    }
}

static void a_build_takes_many_small_steps_and_serves_meanwhile(void **state)
{
    (void)state;
    struct subject subject;
    open_with_random_keys(&subject, 10000);
    assert_int_equal(levee_table_freeze(subject.table), LEVEE_OK);
    unsigned percent = 0;
    for (uint32_t step = 0; levee_table_step(subject.table, 4096); step++) {
        assert_in_range(levee_table_statistics(subject.table).freeze.percent, percent, percent + 1);
        percent = levee_table_statistics(subject.table).freeze.percent;
        assert_int_equal(levee_table_find(subject.table, subject.entries[step].key), step);
    }
    assert_int_equal(percent, 99);
    assert_int_equal(subject.events[LEVEE_FROZEN], 1);
    close_table(&subject);
}

static void only_adding_or_removing_a_key_thaws(void **state)
{
    (void)state;
    struct subject subject;
    open_with_random_keys(&subject, 100);
    freeze(&subject);
    struct entry twin = subject.entries[5];
    levee_table_replace(subject.table, 5, &twin);
    assert_int_equal(levee_table_statistics(subject.table).mode, LEVEE_PERFECT);
    levee_table_insert(subject.table, &subject.entries[100]);
    assert_int_equal(levee_table_find(subject.table, subject.entries[100].key), 100);
    freeze(&subject);
    levee_table_remove(subject.table, 0);
    assert_int_equal(levee_table_find(subject.table, subject.entries[100].key), 0);
    assert_int_equal(subject.events[LEVEE_THAWED_BY_INSERT], 1);
    assert_int_equal(subject.events[LEVEE_THAWED_BY_REMOVAL], 1);
    close_table(&subject);
}

static void a_failed_build_leaves_the_table_chained_and_whole(void **state)
{
    (void)state;
    for (int source = 0; source < 2; source++) {
        size_t skipped = 0;
        for (bool struck = true; struck; skipped++) {
            struct subject subject;
            open_with_random_keys(&subject, 100);
            struct kit_fault *fault = source ? &subject.entropy.fault : &subject.heap.fault;
            kit_fault_from_now(fault);
            fault->fail_from += skipped;
            enum levee_mode mode = freeze(&subject).mode;
            struck = fault->refused > 0;
            assert_int_equal(mode, struck ? LEVEE_CHAINED : LEVEE_PERFECT);
            assert_int_equal(levee_table_find(subject.table, subject.entries[7].key), 7);
            close_table(&subject);
        }
        assert_true(skipped > 4);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lookup_reads_a_bucket_a_cell_and_at_most_one_key),
        cmocka_unit_test(equal_fingerprints_force_a_new_function),
        cmocka_unit_test(a_build_takes_many_small_steps_and_serves_meanwhile),
        cmocka_unit_test(only_adding_or_removing_a_key_thaws),
        cmocka_unit_test(a_failed_build_leaves_the_table_chained_and_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
