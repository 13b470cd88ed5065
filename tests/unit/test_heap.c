/* Values of every size take about their own bytes, however they come and go. */
#include "keyspace/changes.h"
#include "keyspace/lookup.h"
#include "keyspace/reclaim.h"
#include "kit.h"
#include "service_kit.h"

struct held {
    unsigned char *cell;
    size_t size;
};

static void give_back(struct memory *memory, struct held *held)
{
    if (!held->cell)
        return;
    assert_int_equal(held->cell[0], (unsigned char)held->size);
    assert_true(memcmp(held->cell, held->cell + 1, held->size - 1) == 0);
    memory_give_cell(memory, MEMORY_PERSISTENT, held->cell, held->size);
    held->cell = NULL;
}

static void renew(struct memory *memory, struct held *held, size_t size)
{
    give_back(memory, held);
    *held = (struct held){memory_take_cell(memory, MEMORY_PERSISTENT, size), size};
    memset(held->cell, (unsigned char)size, size);
}

static void give_all_back(struct memory *memory, struct held *cells, size_t count)
{
    for (size_t i = 0; i < count; i++)
        give_back(memory, &cells[i]);
    assert_int_equal(memory->regions.taken_bytes, 0);
    assert_int_equal(memory->heap.live + memory->heap.vacated + memory->heap.count, 0);
    assert_int_equal(memory_destroy(memory), 0);
}

static void cells_of_any_size_never_overlap_and_all_go_back(void **state)
{
    (void)state;
    static struct held cells[2000];
    struct memory memory;
    uint64_t seed = 1;
    memory_init(&memory);
    for (size_t i = 0; i < 100000; i++) {
        size_t most = (size_t)4 << random_below(&seed, i % 16 == 0 ? 17 : 10);
        renew(&memory, &cells[random_below(&seed, COUNT_OF(cells))],
              250 + random_below(&seed, most));
    }
    give_all_back(&memory, cells, COUNT_OF(cells));
}

static void cells_take_their_own_bytes_whatever_the_size_of_a_page(void **state)
{
    (void)state;
    static const size_t sizes[] = {1030, 2100, 4130, 8250, 16400, 33000};
    static struct held cells[16 * MIB / 1000];
    for (size_t i = 0; i < 2 * COUNT_OF(sizes); i++) {
        struct memory memory;
        memory_init(&memory);
        if (i % 2 == 1) {
            memory.regions.page_size = 64 * KIB;
            heap_init(&memory.heap, &memory.regions);
            assert_int_equal(memory_cell_footprint(&memory, 200000), 200000);
        }
        size_t count = 0;
        while (memory.regions.taken_bytes <= 15 * MIB)
            renew(&memory, &cells[count++], sizes[i / 2]);
        assert_int_equal(memory.used, count * sizes[i / 2]);
        assert_true(memory.used > 15 * MIB / 100 * 97);
        give_all_back(&memory, cells, count);
    }
}

static void the_end_of_a_segment_that_no_cell_fits_is_given_back(void **state)
{
    (void)state;
    static struct held cells[150];
    for (size_t size = 70000; size < 131072; size += 6100) {
        struct memory memory;
        memory_init(&memory);
        for (size_t i = 0; i < COUNT_OF(cells); i++)
            renew(&memory, &cells[i], size);
        size_t each = 5 * memory.regions.page_size;
        assert_in_range(memory.regions.taken_bytes - memory.used, 0,
                        memory.heap.count * each + HEAP_SEGMENT_SIZE - size);
        give_all_back(&memory, cells, COUNT_OF(cells));
    }
}

static void holes_of_one_size_serve_that_size_and_join_for_another(void **state)
{
    (void)state;
    static struct held cells[20000];
    struct memory memory;
    memory_init(&memory);
    for (size_t i = 0; i < COUNT_OF(cells); i++)
        renew(&memory, &cells[i], 1001);
    size_t taken = memory.regions.taken_bytes;
    for (size_t i = 0; i < COUNT_OF(cells); i += 2)
        renew(&memory, &cells[i], 1001);
    assert_int_equal(memory.regions.taken_bytes, taken);
    for (size_t i = 0; i < COUNT_OF(cells); i += 4) {
        give_back(&memory, &cells[i + 2]);
        give_back(&memory, &cells[i]);
        renew(&memory, &cells[i + 1], 3000);
    }
    assert_int_equal(memory.regions.taken_bytes, taken);
    give_all_back(&memory, cells, COUNT_OF(cells));
}

static struct place find(struct keyspace *keyspace, const size_t *number)
{
    return keyspace_find(keyspace, keyspace->databases,
                         (struct levee_bytes){(const char *)number, sizeof *number});
}

static void set(struct keyspace *keyspace, size_t number, size_t size)
{
    static char value[100 * KIB];
    struct place place = find(keyspace, &number);
    memset(value, (char)number, size);
    keyspace_set(keyspace, &place, (struct value){{value, size}}, NO_EXPIRY);
    assert_false(keyspace->shortage.met);
}

/* Returns the bytes in holes. */
static size_t compact(struct sandbox *sandbox)
{
    uint64_t digest = sandbox_digest(sandbox);
    for (size_t steps = 0; reclaim_holes(&sandbox->service.keyspace, false); steps++)
        assert_true(steps < 100000);
    assert_int_equal(sandbox_digest(sandbox), digest);
    assert_true(list_is_empty(&sandbox->memory.heap.condemned));
    return sandbox->memory.regions.taken_bytes - sandbox->memory.used;
}

static void holes_that_nothing_fits_are_closed(void **state)
{
    (void)state;
    /* The large ones are blobs. */
    for (size_t size = 400; size < 30000; size *= 7) {
        struct sandbox *sandbox = sandbox_open();
        struct keyspace *keyspace = &sandbox->service.keyspace;
        size_t keys = 40 * MIB / size;
        for (size_t i = 0; i < keys; i++)
            set(keyspace, i, size);
        for (size_t i = 0; i < keys; i += 2)
            set(keyspace, i, size + size / 4);
        assert_in_range(compact(sandbox), 0, sandbox->memory.used / 16 + 4 * MIB);
        sandbox_close(sandbox);
    }
}

static void holes_that_form_while_a_segment_fills_are_closed(void **state)
{
    (void)state;
    const size_t keys = 3000;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    for (size_t i = 0; i < keys; i++) {
        set(keyspace, i % 7 == 0 ? i : keys, 8000 + i);
        set(keyspace, i % 7 == 0 ? keys : i, 8000 + i);
        struct place scratch = find(keyspace, &keys);
        keyspace_delete(keyspace, &scratch);
    }
    assert_in_range(compact(sandbox), 0, sandbox->memory.used / 16 + 4 * MIB);
    sandbox_close(sandbox);
}

static void a_steady_mix_of_sizes_needs_no_compaction(void **state)
{
    (void)state;
    const size_t keys = 20000;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    uint64_t seed = 1;
    for (size_t i = 0; i < 10 * keys; i++)
        set(keyspace, i < keys ? i : random_below(&seed, keys), 1000 + random_below(&seed, 2000));
    assert_in_range(compact(sandbox), 0, sandbox->memory.used / 25 + 2 * MIB);
    assert_int_equal(keyspace->counters.moved, 0);
    sandbox_close(sandbox);
}

static void compaction_at_the_limit_leaves_pages_for_a_snapshot_and_readers(void **state)
{
    (void)state;
    const size_t limit = 64 * MIB;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    struct memory *memory = &sandbox->memory;
    size_t keys = 8000;
    budget_set_limits(&memory->budget, (struct budget_limits){limit});
    for (size_t i = 0; i < keys; i++)
        set(keyspace, i, 0);
    /* Out of their slots' order, so that no segment is empty until a pass ends. */
    for (size_t i = 0; i < keys; i++)
        set(keyspace, i * 997 % keys, i % 2 == 0 ? 2000 : 14000);
    for (size_t i = 0; i < keys; i += 2)
        set(keyspace, i, 0);
    while (budget_fits(&memory->budget, &(struct need){HEAP_SEGMENT_SIZE, .mark = MARK_WRITE}))
        set(keyspace, keys++, 14000);
    while (reclaim_holes(keyspace, true))
        assert_in_range(memory->regions.taken_bytes, 0, limit + 5 * MIB);
    assert_true(keyspace->counters.moved > 0);
    sandbox_close(sandbox);
}

static void values_that_cannot_move_hold_little_more_than_their_own_pages(void **state)
{
    (void)state;
    enum {
        LENT = 40
    };
    struct blob *lent[LENT];
    const size_t spacing = 50;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    size_t keys = LENT * spacing;
    for (size_t i = 0; i < keys; i++)
        set(keyspace, i, 20000);
    for (size_t i = 0; i < keys; i++) {
        struct place place = find(keyspace, &i);
        size_t other = keys + i;
        struct place copy = find(keyspace, &other);
        if (i % spacing == 0)
            lent[i / spacing] =
                blob_hold(&sandbox->memory, entry_value(place.entry).blob, MEMORY_LENT);
        if (i % spacing == spacing / 2)
            keyspace_copy(keyspace, &place, &copy);
        keyspace_delete(keyspace, &place);
        if (copy.entry)
            keyspace_copy(keyspace, &copy, &place);
    }
    size_t allowance = 3 * MIB + (size_t)4 * LENT * sandbox->memory.regions.page_size;
    assert_in_range(compact(sandbox), 0, allowance);
    for (size_t i = 0; i < LENT; i++) {
        assert_int_equal(blob_bytes(lent[i])[19999], (char)(i * spacing));
        blob_release(&sandbox->memory, lent[i], MEMORY_LENT);
    }
    size_t taken = sandbox->memory.regions.taken_bytes;
    compact(sandbox);
    assert_in_range(taken - sandbox->memory.regions.taken_bytes, (size_t)LENT * 10000, taken);
    sandbox_close(sandbox);
}

static void values_that_can_move_again_are_packed_a_few_at_a_time(void **state)
{
    (void)state;
    enum {
        LENT = 2000
    };
    static struct blob *lent[LENT];
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    struct memory *memory = &sandbox->memory;
    for (size_t i = 0; i < (size_t)2 * LENT; i++)
        set(keyspace, i, 16400);
    for (size_t i = 0; i < LENT; i++) {
        size_t kept = 2 * i;
        size_t dropped = 2 * (i * 997 % LENT) + 1;
        lent[i] = blob_hold(memory, entry_value(find(keyspace, &kept).entry).blob, MEMORY_LENT);
        struct place place = find(keyspace, &dropped);
        keyspace_delete(keyspace, &place);
    }
    compact(sandbox);
    size_t pinned = memory->regions.taken_bytes;
    for (size_t i = 0; i < LENT; i++)
        blob_release(memory, lent[i], MEMORY_LENT);
    while (reclaim_holes(keyspace, false))
        assert_in_range(memory->regions.taken_bytes, 0, pinned + pinned / 32 + 2 * MIB);
    assert_in_range(compact(sandbox), 0, memory->used / 16 + 3 * MIB);
    sandbox_close(sandbox);
}

static void a_value_that_grows_is_seldom_copied(void **state)
{
    (void)state;
    const size_t number = 0;
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    size_t copied = 0;
    for (size_t size = 0; size < 300000; size += 10) {
        struct place place = find(keyspace, &number);
        size_t before = place.entry ? entry_footprint(&sandbox->memory, place.entry) : 0;
        keyspace_patch(keyspace, &place, size, BYTES("ten bytes."));
        copied += entry_footprint(&sandbox->memory, place.entry) == before ? 0 : size;
        assert_in_range(copied, 0, 20 * size + KIB);
    }
    sandbox_close(sandbox);
}

static void check_form(struct memory *memory, size_t key_size, size_t size, int64_t expiry)
{
    static char bytes[20000];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)(i * 7 + 1);
    struct entry *entry = entry_create(memory, (struct levee_bytes){bytes, key_size},
                                       (struct value){{bytes + 1, size}}, expiry);
    assert_int_equal(entry_key(entry).size, key_size);
    assert_int_equal(entry_value(entry).bytes.size, size);
    assert_int_equal(entry_expiry(entry), expiry);
    for (int bits = 1; bits < 63; bits++) {
        if (entry_can_hold_expiry(entry, INT64_C(1) << bits)) {
            entry_set_expiry(entry, INT64_C(1) << bits);
            assert_int_equal(entry_expiry(entry), INT64_C(1) << bits);
        }
    }
    assert_true(memcmp(entry_key(entry).data, bytes, key_size) == 0);
    assert_true(memcmp(entry_value(entry).bytes.data, bytes + 1, size) == 0);
    entry_destroy(memory, entry, entry_kind_for(expiry));
}

static void each_form_of_entry_holds_what_is_at_its_edges(void **state)
{
    (void)state;
    static const size_t sizes[] = {0, 63, 64, 255, 256, 15000, 15001};
    static const int64_t expiries[] = {NO_EXPIRY, 1, (INT64_C(1) << 48) - 1, INT64_C(1) << 48,
                                       INT64_MAX};
    struct memory memory;
    memory_init(&memory);
    for (size_t key = 0; key < COUNT_OF(sizes); key++) {
        for (size_t value = 0; value < COUNT_OF(sizes); value++) {
            for (size_t i = 0; i < COUNT_OF(expiries); i++)
                check_form(&memory, sizes[key], sizes[value], expiries[i]);
        }
    }
    assert_int_equal(memory_destroy(&memory), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cells_of_any_size_never_overlap_and_all_go_back),
        cmocka_unit_test(cells_take_their_own_bytes_whatever_the_size_of_a_page),
        cmocka_unit_test(the_end_of_a_segment_that_no_cell_fits_is_given_back),
        cmocka_unit_test(holes_of_one_size_serve_that_size_and_join_for_another),
        cmocka_unit_test(holes_that_nothing_fits_are_closed),
        cmocka_unit_test(holes_that_form_while_a_segment_fills_are_closed),
        cmocka_unit_test(a_steady_mix_of_sizes_needs_no_compaction),
        cmocka_unit_test(compaction_at_the_limit_leaves_pages_for_a_snapshot_and_readers),
        cmocka_unit_test(values_that_cannot_move_hold_little_more_than_their_own_pages),
        cmocka_unit_test(values_that_can_move_again_are_packed_a_few_at_a_time),
        cmocka_unit_test(a_value_that_grows_is_seldom_copied),
        cmocka_unit_test(each_form_of_entry_holds_what_is_at_its_edges),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
