#include "keyspace/changes.h"
#include "keyspace/lookup.h"
#include "keyspace/reclaim.h"
#include "kit.h"
#include "service_kit.h"

static struct place find(struct keyspace *keyspace, const size_t *number)
{
    return keyspace_find(keyspace, keyspace->databases,
                         (struct levee_bytes){(const char *)number, sizeof *number});
}

static void set(struct keyspace *keyspace, size_t number, size_t value_size, int64_t expiry)
{
    static const char value[1000];
    struct place place = find(keyspace, &number);
    keyspace_set(keyspace, &place, (struct value){{value, value_size}}, expiry);
    assert_false(keyspace->shortage.met);
}

static size_t count_steps(struct keyspace *keyspace, bool (*step)(struct keyspace *))
{
    size_t steps = 0;
    while (step(keyspace))
        steps++;
    return steps;
}

static void a_few_due_keys_among_many_take_one_step(void **state)
{
    (void)state;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    keyspace->now_ms = 1;
    for (size_t i = 0; i < 1000000; i++)
        set(keyspace, i, 1, i % 200000 == 7 ? 10 : 1000);
    keyspace->now_ms = 11;
    assert_int_equal(count_steps(keyspace, reclaim_expired), 1);
    assert_int_equal(keyspace->counters.expired, 5);
    sandbox_close(sandbox);
}

static void expiry_follows_a_model_in_bounded_steps(void **state)
{
    (void)state;
    enum {
        KEYS = 20000,
        ABSENT = -1
    };
    static int64_t model[KEYS];
    memset(model, ABSENT, sizeof model);
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    uint64_t seed = 1;
    for (keyspace->now_ms = 1; keyspace->now_ms < 400; keyspace->now_ms += 10) {
        for (uint64_t before = keyspace->counters.expired; reclaim_expired(keyspace);
             before = keyspace->counters.expired)
            assert_in_range(keyspace->counters.expired - before, 0, 2 * KEYSPACE_STEP_KEYS);
        size_t alive = 0;
        for (size_t i = 0; i < KEYS; i++)
            alive += model[i] == NO_EXPIRY || model[i] >= keyspace->now_ms;
        assert_int_equal(store_count(keyspace->databases->store), alive);

        for (size_t i = 0; i < KEYS / 4; i++) {
            size_t number = random_below(&seed, KEYS);
            struct place place = find(keyspace, &number);
            if (place.entry && i % 3 == 0) {
                keyspace_delete(keyspace, &place);
                model[number] = ABSENT;
            } else {
                model[number] =
                    i % 5 == 0 ? NO_EXPIRY : keyspace->now_ms + (int64_t)random_below(&seed, 50);
                set(keyspace, number, i % 300, model[number]);
            }
        }
    }
    assert_true(keyspace->counters.expired > KEYS);
    sandbox_close(sandbox);
}

static void a_flush_frees_nothing_until_it_is_reclaimed_in_steps(void **state)
{
    (void)state;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    size_t empty = sandbox->memory.used;
    for (size_t i = 0; i < 100000; i++)
        set(keyspace, i, 10, NO_EXPIRY);
    size_t full = sandbox->memory.used;
    keyspace_flush(keyspace, keyspace->databases);
    assert_int_equal(sandbox->memory.used, full);
    assert_true(count_steps(keyspace, reclaim_flushed) > 50);
    assert_int_equal(sandbox->memory.used, empty);
    sandbox_close(sandbox);
}

static void compaction_closes_holes_and_changes_no_data(void **state)
{
    (void)state;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    for (size_t i = 0; i < 50000; i++)
        set(keyspace, i, 120 + i % 100, NO_EXPIRY);
    for (size_t i = 0; i < 50000; i++) {
        struct place place = find(keyspace, &i);
        if (i % 7 != 0)
            keyspace_delete(keyspace, &place);
    }
    size_t before = sandbox->memory.cells.bytes;
    uint64_t digest = sandbox_digest(sandbox);
    sandbox_tidy(sandbox);
    assert_true(sandbox->memory.cells.bytes < before / 4);
    assert_int_equal(sandbox_digest(sandbox), digest);
    sandbox_close(sandbox);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_few_due_keys_among_many_take_one_step),
        cmocka_unit_test(expiry_follows_a_model_in_bounded_steps),
        cmocka_unit_test(a_flush_frees_nothing_until_it_is_reclaimed_in_steps),
        cmocka_unit_test(compaction_closes_holes_and_changes_no_data),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
