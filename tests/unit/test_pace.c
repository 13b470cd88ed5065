#include "kit.h"
#include "network/pace.h"

enum {
    PAUSE_US = 100,
    TURNS = 1000,
    SETTLING_TURNS = 100,
};

struct load {
    int64_t turn_us;
    int patient; /* arrivals in each turn */
    int eager;
};

struct loop {
    struct pace pace;
    int64_t now_us;
    int64_t pause_us;
};

/* How many of TURNS end in a pause, once the pace has had time to notice the load. */
static int count_pauses(struct loop *loop, struct load load)
{
    int pauses = 0;
    for (int turn = -SETTLING_TURNS; turn < TURNS; turn++) {
        for (int i = 0; i < load.patient + load.eager; i++)
            pace_note_arrival(&loop->pace, i < load.eager ? PAUSE_US : 10 * PAUSE_US,
                              loop->pause_us);
        loop->now_us += load.turn_us;
        pauses += pace_end_turn(&loop->pace, loop->now_us, loop->pause_us) && turn >= 0;
    }
    return pauses;
}

static const struct load crowd = {.turn_us = 200, .patient = 15};

static void it_pauses_for_a_crowd_and_stops_when_that_has_gone(void **state)
{
    (void)state;
    struct loop loop = {.pause_us = PAUSE_US};
    assert_int_equal(count_pauses(&loop, crowd), TURNS);
    assert_int_equal(count_pauses(&loop, (struct load){.turn_us = 50, .patient = 1}), 0);
}

static void one_eager_client_among_many_stops_the_pauses(void **state)
{
    (void)state;
    struct loop loop = {.pause_us = PAUSE_US};
    assert_int_equal(count_pauses(&loop, crowd), TURNS);
    assert_int_equal(count_pauses(&loop, (struct load){200, .patient = 14, .eager = 1}), 0);
    assert_int_equal(count_pauses(&loop, crowd), TURNS);
}

static void a_server_that_is_behind_does_not_pause(void **state)
{
    (void)state;
    struct loop loop = {.pause_us = PAUSE_US};
    assert_int_equal(count_pauses(&loop, (struct load){.turn_us = 200, .patient = 50}), 0);
}

static void a_pause_of_zero_is_never_taken(void **state)
{
    (void)state;
    struct loop loop = {.pause_us = PAUSE_US};
    assert_int_equal(count_pauses(&loop, crowd), TURNS);
    loop.pause_us = 0;
    assert_false(pace_end_turn(&loop.pace, loop.now_us, 0));
    assert_int_equal(count_pauses(&loop, crowd), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_pauses_for_a_crowd_and_stops_when_that_has_gone),
        cmocka_unit_test(one_eager_client_among_many_stops_the_pauses),
        cmocka_unit_test(a_server_that_is_behind_does_not_pause),
        cmocka_unit_test(a_pause_of_zero_is_never_taken),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
