/* What reaches the kernel: pages come and go a few at a time. */
#include <sys/mman.h>
#include <unistd.h>

#include "keyspace/store.h"
#include "kit.h"

static size_t resident_bytes(void *start, size_t size)
{
    static unsigned char pages[16 * KIB];
    size_t page_size = (size_t)sysconf(_SC_PAGESIZE);
    assert_true(size / page_size <= sizeof pages);
    assert_int_equal(mincore(start, size, pages), 0);
    size_t count = 0;
    for (size_t i = 0; i < size / page_size; i++)
        count += pages[i] & 1;
    return count * page_size;
}

static void a_freed_array_goes_back_in_steps_and_returns_zeroed(void **state)
{
    (void)state;
    const size_t size = 8 * MIB;
    struct memory memory;
    memory_init(&memory);
    char *array = memory_allocate_zeroed(&memory, MEMORY_INDEX, size);
    memset(array, 1, size);
    memory_release(&memory, MEMORY_INDEX, array, size);
    for (size_t left = size; left > 0; left -= REGION_TRIM_STEP) {
        assert_int_equal(resident_bytes(array, size), left);
        assert_true(memory_trim(&memory, 0));
    }
    assert_int_equal(resident_bytes(array, size), 0);
    assert_false(memory_prepare(&memory, size));

    assert_ptr_equal(memory_allocate_zeroed(&memory, MEMORY_INDEX, size), array);
    assert_true(array[0] == 0 && memcmp(array, array + 1, size - 1) == 0);
    memory_release(&memory, MEMORY_INDEX, array, size);
    assert_int_equal(memory_destroy(&memory), 0);
}

static void a_prepared_array_is_the_next_one_taken(void **state)
{
    (void)state;
    const size_t size = 32 * MIB;
    struct memory memory;
    memory_init(&memory);
    assert_false(memory_prepare(&memory, MIB));
    size_t steps = 0;
    while (memory_prepare(&memory, size))
        steps++;
    assert_int_equal(steps, size / (2 * MIB));
    assert_int_equal(memory.used, 0);
    char *array = memory_allocate_zeroed(&memory, MEMORY_INDEX, size);
    assert_true(resident_bytes(array, size) > 0);
    memory_release(&memory, MEMORY_INDEX, array, size);
    assert_int_equal(memory_destroy(&memory), 0);
}

static void a_zeroed_cell_takes_pages_only_at_its_ends(void **state)
{
    (void)state;
    const size_t size = 120000;
    size_t page_size = (size_t)sysconf(_SC_PAGESIZE);
    struct memory memory;
    memory_init(&memory);
    char *cell = memory_take_cell(&memory, MEMORY_PERSISTENT, size);
    memory_give_cell(&memory, MEMORY_PERSISTENT, memset(cell, 1, size), size);
    assert_ptr_equal(memory_take_zeroed_cell(&memory, MEMORY_PERSISTENT, size), cell);
    assert_in_range(resident_bytes(cell - (uintptr_t)cell % page_size, size), 0, 2 * page_size);
    assert_true(cell[0] == 0 && memcmp(cell, cell + 1, size - 1) == 0);
    memory_give_cell(&memory, MEMORY_PERSISTENT, cell, size);
    assert_int_equal(memory_destroy(&memory), 0);
}

struct array {
    void *start;
    size_t size;
};

/* Remembers the last block, which after a redraw is the new bucket array. */
static void *map_block(void *context, size_t size)
{
    struct array *last = context;
    *last = (struct array){
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), size};
    assert_ptr_not_equal(last->start, MAP_FAILED);
    madvise(last->start, size, MADV_NOHUGEPAGE);
    return last->start;
}

static void unmap_block(void *context, void *block, size_t size)
{
    (void)context;
    munmap(block, size);
}

static struct levee_bytes key_of(const void *entry)
{
    return (struct levee_bytes){entry, sizeof(uint32_t)};
}

static void a_rehash_touches_its_new_array_a_few_pages_at_a_time(void **state)
{
    (void)state;
    static uint32_t keys[200000];
    struct array last;
    struct kit_entropy source = {.seed = 1};
    struct levee_table *table;
    struct levee_table_options options = {
        {map_block, unmap_block, &last}, kit_entropy(&source), key_of};
    assert_int_equal(levee_table_create(&options, &table), LEVEE_OK);
    for (uint32_t i = 0; i < COUNT_OF(keys); i++) {
        keys[i] = i;
        assert_int_equal(levee_table_insert(table, &keys[i]), LEVEE_OK);
    }
    while (levee_table_step(table, SIZE_MAX))
        continue;

    levee_table_redraw(table);
    size_t most = 4 * (size_t)sysconf(_SC_PAGESIZE);
    for (size_t before = 0; before < last.size;) {
        assert_true(levee_table_step(table, (size_t)32 * LEVEE_ENTRY_WORK));
        size_t after = resident_bytes(last.start, last.size);
        assert_in_range(after - before, 0, most);
        before = after;
    }
    levee_table_destroy(table);
}

static void deadlines_take_and_free_one_page_at_a_time(void **state)
{
    (void)state;
    enum {
        SLOTS = 4 * DEADLINES_PAGE_GROUPS * DEADLINES_GROUP_SIZE,
        PAGE_SIZE = DEADLINES_PAGE_GROUPS * sizeof(struct deadline_group),
    };
    struct memory memory;
    struct deadlines deadlines = {0};
    memory_init(&memory);
    for (uint32_t slot = 0; slot < SLOTS; slot++) {
        size_t before = memory.used;
        assert_true(deadlines_reserve(&deadlines, &memory, slot + 1));
        assert_in_range(memory.used - before, 0, PAGE_SIZE + PAGE_SIZE / 8);
        deadlines_set(&deadlines, slot, SLOTS - slot);
    }
    for (uint32_t slot = SLOTS; slot-- > 1;) {
        assert_int_equal(deadlines_select(&deadlines, slot), slot);
        deadlines_set(&deadlines, slot, NO_EXPIRY);
        deadlines_shrink(&deadlines, &memory, slot);
    }
    assert_int_equal(deadlines_count(&deadlines), 1);
    assert_true(deadlines_earliest_group(&deadlines) < SLOTS / 100);
    assert_in_range(memory.used, PAGE_SIZE, PAGE_SIZE + PAGE_SIZE / 4);
    deadlines_destroy(&deadlines, &memory);
    assert_int_equal(memory_destroy(&memory), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_freed_array_goes_back_in_steps_and_returns_zeroed),
        cmocka_unit_test(a_prepared_array_is_the_next_one_taken),
        cmocka_unit_test(a_zeroed_cell_takes_pages_only_at_its_ends),
        cmocka_unit_test(a_rehash_touches_its_new_array_a_few_pages_at_a_time),
        cmocka_unit_test(deadlines_take_and_free_one_page_at_a_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
