#include "keyspace/use_clock.h"

#include <string.h>

SELDOM void use_clock_advance(struct use_clock *clock, int64_t now_ms)
{
    int64_t elapsed_ms = now_ms - clock->second_began_ms;
    /* The time of day may have been set back. */
    uint32_t seconds = elapsed_ms > 0 ? (uint32_t)(elapsed_ms / MS_PER_SECOND) : 1;
    clock->second_began_ms = elapsed_ms > 0 ? now_ms - elapsed_ms % MS_PER_SECOND : now_ms;
    clock->ticks += seconds;
    clock->second += seconds;
}

/* Joins the two neighbours that are closest for their age, so that the error stays a small share of
 * any span. Their extra ticks count as the later one's. */
static void thin(struct use_clock *clock)
{
    struct hurry *history = clock->history;
    size_t best = 1;
    double least = 2;
    for (size_t i = 1; i + 1 < clock->count; i++) {
        double share = (double)(history[i + 1].second - history[i - 1].second) /
                       (double)(clock->second - history[i - 1].second);
        best = share < least ? i : best;
        least = share < least ? share : least;
    }
    history[best + 1].extra_ticks += history[best].extra_ticks;
    memmove(&history[best], &history[best + 1], (--clock->count - best) * sizeof *history);
}

void use_clock_hurry(struct use_clock *clock)
{
    if (clock->count == 0 || clock->history[clock->count - 1].second != clock->second) {
        if (clock->count == USE_CLOCK_HISTORY)
            thin(clock);
        clock->history[clock->count++] = (struct hurry){clock->second};
    }
    clock->history[clock->count - 1].last_tick = ++clock->ticks;
    clock->history[clock->count - 1].extra_ticks++;
}

uint64_t use_clock_seconds(const struct use_clock *clock, uint64_t ticks)
{
    uint64_t extra = 0;
    for (size_t i = clock->count; i-- > 0;) {
        const struct hurry *hurry = &clock->history[i];
        extra += size_min(size_excess(ticks, clock->ticks - hurry->last_tick), hurry->extra_ticks);
    }
    return ticks - extra;
}

uint64_t use_clock_ticks(const struct use_clock *clock, uint64_t seconds)
{
    uint64_t ticks = seconds;
    for (size_t i = clock->count; i-- > 0 && clock->second - clock->history[i].second < seconds;)
        ticks += clock->history[i].extra_ticks;
    return ticks;
}
