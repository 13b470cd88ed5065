/* Innocent keys with a lot of structure must not look like a flood. Each set fills a table to
 * its highest load, under each of 1,000 seeds. */
#include <stdio.h>
#include <string.h>

#include "table_kit.h"

enum {
    KEYS = 1024,
    DRAWS = 1000,
};

struct key {
    size_t size;
    char data[96];
};

static struct levee_bytes key_of(const void *entry)
{
    const struct key *key = entry;
    return (struct levee_bytes){key->data, key->size};
}

static void expect_no_redraw(struct key *keys)
{
    for (uint64_t seed = 0; seed < DRAWS; seed++) {
        struct rig rig = {.entropy.seed = seed << 32};
        struct levee_table_options options = rig_options(&rig);
        options.key_of = key_of;
        assert_int_equal(levee_table_create(&options, &rig.table), LEVEE_OK);
        for (size_t i = 0; i < KEYS; i++)
            assert_int_equal(levee_table_insert(rig.table, &keys[i]), LEVEE_OK);
        struct levee_table_statistics statistics = rig_statistics(&rig);
        assert_int_equal(statistics.buckets, KEYS);
        assert_false(statistics.rehashing);
        assert_int_equal(statistics.redraws, 0);
        rig_close(&rig);
    }
}

static void expect_no_redraw_with_text(const char *prefix, int width)
{
    static struct key keys[KEYS];
    for (int i = 0; i < KEYS; i++)
        keys[i].size =
            (size_t)snprintf(keys[i].data, sizeof keys[i].data, "%s%0*d", prefix, width, i);
    expect_no_redraw(keys);
}

static void expect_no_redraw_with_stride(uint64_t stride)
{
    static struct key keys[KEYS];
    for (uint64_t i = 0; i < KEYS; i++) {
        uint64_t number = i * stride;
        keys[i].size = sizeof number;
        memcpy(keys[i].data, &number, sizeof number);
    }
    expect_no_redraw(keys);
}

static void counters_cause_no_redraw(void **state)
{
    (void)state;
    expect_no_redraw_with_text("", 1);
    expect_no_redraw_with_text("key:", 12);
    expect_no_redraw_with_stride(1);
}

static void strides_cause_no_redraw(void **state)
{
    (void)state;
    expect_no_redraw_with_stride(KEYS);
    expect_no_redraw_with_stride(UINT64_C(1) << 32);
    expect_no_redraw_with_stride(1000003);
}

static void shared_prefixes_cause_no_redraw(void **state)
{
    (void)state;
    expect_no_redraw_with_text("application:production:cache:views:users:profile:sidebar:", 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counters_cause_no_redraw),
        cmocka_unit_test(strides_cause_no_redraw),
        cmocka_unit_test(shared_prefixes_cause_no_redraw),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
