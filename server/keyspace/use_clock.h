/* The clock by which keys are marked as used. It ticks every second, and more often when it is
 * hurried. A history of the seconds in which it was turns ticks back into seconds: exactly while
 * that has room, and after it has been thinned, into no more seconds than have passed. */
#ifndef KEYSPACE_USE_CLOCK_H
#define KEYSPACE_USE_CLOCK_H

#include <stdbool.h>

#include "support/units.h"

enum {
    USE_CLOCK_HISTORY = 256
};

/* A second in which the clock was hurried, or the last of several. All three wrap around. */
struct hurry {
    uint32_t second;
    uint32_t last_tick;
    uint32_t extra_ticks;
};

/* Starts zeroed. */
struct use_clock {
    uint32_t ticks;
    uint32_t second;
    int64_t second_began_ms;
    size_t count;
    struct hurry history[USE_CLOCK_HISTORY]; /* oldest first */
};

void use_clock_advance(struct use_clock *clock, int64_t now_ms);

/* Brings the clock up to date, and returns its ticks. */
static inline uint32_t use_clock_read(struct use_clock *clock, int64_t now_ms)
{
    if ((uint64_t)(now_ms - clock->second_began_ms) >= MS_PER_SECOND)
        use_clock_advance(clock, now_ms);
    return clock->ticks;
}

/* The rest need a clock that is up to date. This one adds a tick. */
void use_clock_hurry(struct use_clock *clock);

/* Convert a span that ends now. */
uint64_t use_clock_seconds(const struct use_clock *clock, uint64_t ticks);
uint64_t use_clock_ticks(const struct use_clock *clock, uint64_t seconds);

#endif
