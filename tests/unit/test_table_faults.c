#include "table_kit.h"

/* Growth, a flood with a crowd in it, a second page of slots, and shrinking. */
static void exercise(struct rig *rig)
{
    for (int i = 0; i < 140; i++)
        rig_add_fresh(rig);
    for (int i = 0; i < 60; i++)
        rig_add_in_bucket(rig, 0);
    rig_audit(rig);
    for (int i = 0; i < 4000; i++)
        rig_add_fresh(rig);
    rig_audit(rig);
    while (rig->count > 20)
        rig_remove(rig, rig->count / 2);
    rig_audit(rig);
    rig_find_all(rig);
}

static void fail_each_call_in_turn(bool heap, size_t failures)
{
    size_t call = 0;
    for (bool struck = true; struck; call++) {
        struct rig rig;
        rig_open(&rig, 1, false);
        struct kit_fault *fault = heap ? &rig.heap.fault : &rig.entropy.fault;
        fault->fail_from = fault->calls + call;
        fault->fail_until = fault->fail_from + failures;
        exercise(&rig);
        struck = fault->refused > 0;

        kit_fault_end(fault);
        rig_fill(&rig, 100);
        rig_settle(&rig);
        assert_in_range(rig_statistics(&rig).buckets, 128, 512);
        assert_true(rig_statistics(&rig).longest_chain <= 16);
        rig_close(&rig);
    }
    assert_true(call > (heap ? 40 : 10));
}

static void survives_each_failed_allocation(void **state)
{
    (void)state;
    fail_each_call_in_turn(true, 1);
    fail_each_call_in_turn(true, 100);
}

static void survives_each_failed_draw(void **state)
{
    (void)state;
    fail_each_call_in_turn(false, 1);
    fail_each_call_in_turn(false, 100);
}

static void a_failed_create_leaves_nothing_behind(void **state)
{
    (void)state;
    for (size_t call = 0; call < 3; call++) {
        struct rig rig = {0};
        struct kit_fault *fault = call < 2 ? &rig.heap.fault : &rig.entropy.fault;
        *fault = (struct kit_fault){.fail_from = call % 2, .fail_until = SIZE_MAX};
        struct levee_table_options options = rig_options(&rig);
        assert_int_equal(levee_table_create(&options, &rig.table),
                         call < 2 ? LEVEE_NO_MEMORY : LEVEE_NO_ENTROPY);
        assert_null(rig.table);
        rig_close(&rig);
    }
}

static void collisions_never_fail_a_write_and_reads_retry_the_redraw(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 2, false);
    rig_fill(&rig, 600);
    rig_settle(&rig);
    kit_fault_from_now(&rig.heap.fault);
    for (int i = 0; i < 100; i++)
        assert_true(rig_add_in_bucket(&rig, 0));
    assert_int_equal(rig_statistics(&rig).redraws, 0);

    kit_fault_end(&rig.heap.fault);
    rig_find_all(&rig);
    assert_int_equal(rig_statistics(&rig).redraws, 1);
    /* A lookup moves about half a key. */
    rig_find_all(&rig);
    rig_find_all(&rig);
    assert_false(rig_statistics(&rig).rehashing);
    assert_true(rig_statistics(&rig).longest_chain <= 16);
    rig_close(&rig);
}

static void redraws_at_the_same_size_when_it_cannot_grow(void **state)
{
    (void)state;
    struct rig rig;
    rig_open(&rig, 3, false);
    rig_fill(&rig, 1024);
    rig.heap.fault.fail_from = rig.heap.fault.calls + 1; /* the slots grow, the buckets cannot */
    rig.heap.fault.fail_until = SIZE_MAX;
    rig_fill(&rig, 1025);
    kit_fault_end(&rig.heap.fault);
    rig.heap.largest_allowed = 1024 * sizeof(uint32_t);

    for (int i = 0; i < 17; i++)
        assert_true(rig_add_in_bucket(&rig, 0));
    rig_settle(&rig);
    assert_int_equal(rig_statistics(&rig).redraws, 1);
    assert_int_equal(rig_statistics(&rig).buckets, 1024);
    rig_audit(&rig);
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(survives_each_failed_allocation),
        cmocka_unit_test(survives_each_failed_draw),
        cmocka_unit_test(a_failed_create_leaves_nothing_behind),
        cmocka_unit_test(collisions_never_fail_a_write_and_reads_retry_the_redraw),
        cmocka_unit_test(redraws_at_the_same_size_when_it_cannot_grow),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
