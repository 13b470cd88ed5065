/* The clock behind OBJECT IDLETIME, held to a plain record of when each reading was taken. */
#include <levee/random.h>

#include "keyspace/use_clock.h"
#include "kit.h"

enum {
    MOST_SECONDS = 20000
};

struct record {
    struct use_clock clock;
    uint32_t readings[MOST_SECONDS]; /* one from each second */
};

/* One second in four is hurried, by up to a hundred ticks. */
static void run_for(struct record *record, size_t seconds)
{
    uint64_t random = seconds;
    for (size_t second = 0; second < seconds; second++) {
        int64_t now_ms = INT64_C(1800000000000) + (int64_t)second * MS_PER_SECOND;
        size_t hurries = random_below(&random, 4) == 0 ? random_below(&random, 100) : 0;
        size_t moment = random_below(&random, hurries + 1);
        for (size_t i = 0; i <= hurries; i++) {
            uint32_t ticks = use_clock_read(&record->clock, now_ms);
            record->readings[second] = i == moment ? ticks : record->readings[second];
            if (i < hurries)
                use_clock_hurry(&record->clock);
        }
    }
}

static uint64_t seconds_since(const struct record *record, size_t second)
{
    return use_clock_seconds(&record->clock, record->clock.ticks - record->readings[second]);
}

static void spans_are_exact_while_the_history_has_room(void **state)
{
    (void)state;
    static struct record record;
    const size_t seconds = 600;
    run_for(&record, seconds);
    for (size_t second = 0; second < seconds; second++) {
        const struct use_clock *clock = &record.clock;
        assert_int_equal(seconds_since(&record, second), seconds - 1 - second);
        assert_int_equal(use_clock_seconds(clock, use_clock_ticks(clock, second)), second);
    }
}

static void later_they_are_never_too_long_and_at_most_a_tenth_short(void **state)
{
    (void)state;
    static struct record record;
    run_for(&record, MOST_SECONDS);
    for (size_t second = 0; second < MOST_SECONDS; second++) {
        size_t span = MOST_SECONDS - 1 - second;
        assert_in_range(seconds_since(&record, second), span - span / 10, span);
    }
}

static void time_passes_while_nobody_reads_it_and_never_runs_back(void **state)
{
    (void)state;
    static struct use_clock clock;
    uint32_t first = use_clock_read(&clock, 5000);
    assert_int_equal(use_clock_read(&clock, 65000) - first, 60);
    assert_int_equal(use_clock_read(&clock, 1000) - first, 61);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(spans_are_exact_while_the_history_has_room),
        cmocka_unit_test(later_they_are_never_too_long_and_at_most_a_tenth_short),
        cmocka_unit_test(time_passes_while_nobody_reads_it_and_never_runs_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
