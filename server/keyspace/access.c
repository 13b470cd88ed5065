#include "keyspace/access.h"

enum {
    MARK_MASK = (1 << LEVEE_MARK_BITS) - 1,
    TICKS_PER_TURNOVER = 64,
    MIN_INSERTS_PER_TICK = 16,
    COUNTER_BITS = 8,
    COUNTER_MAX = (1 << COUNTER_BITS) - 1,
    /* A new key starts above zero, so that it has time to prove itself. */
    COUNTER_INITIAL = 5,
    MINUTE_MASK = MARK_MASK >> COUNTER_BITS,
    MS_PER_MINUTE = 60 * 1000,
};

static uint32_t read_clock(struct keyspace *keyspace)
{
    int64_t elapsed = keyspace->now_ms - keyspace->access_clock_ms;
    if (elapsed >= MS_PER_SECOND || elapsed < 0) {
        keyspace->access_clock++;
        keyspace->access_clock_ms = keyspace->now_ms;
    }
    return keyspace->access_clock;
}

static uint32_t frequency_mark(const struct keyspace *keyspace, uint32_t counter)
{
    return (uint32_t)(keyspace->now_ms / MS_PER_MINUTE) << COUNTER_BITS | counter;
}

static uint32_t decayed_counter(const struct keyspace *keyspace, uint32_t mark)
{
    uint32_t idle = (frequency_mark(keyspace, 0) - (mark & ~(uint32_t)COUNTER_MAX)) >> COUNTER_BITS;
    uint32_t period = (uint32_t)keyspace->settings->lfu_decay_time;
    return (uint32_t)size_excess(mark & COUNTER_MAX, period ? (idle & MINUTE_MASK) / period : 0);
}

static void set_mark(const struct place *place, uint32_t mark)
{
    levee_table_set_mark(place->database->store->table, place->slot, mark);
}

void access_note_insert(struct keyspace *keyspace, const struct place *place)
{
    if (access_counts_frequency(keyspace)) {
        set_mark(place, frequency_mark(keyspace, COUNTER_INITIAL));
        return;
    }
    if (++keyspace->inserts_since_tick > MIN_INSERTS_PER_TICK + place->slot / TICKS_PER_TURNOVER) {
        keyspace->inserts_since_tick = 0;
        keyspace->access_clock++;
    }
    set_mark(place, read_clock(keyspace));
}

void access_note_use(struct keyspace *keyspace, const struct place *place)
{
    if (!access_counts_frequency(keyspace)) {
        set_mark(place, read_clock(keyspace));
        return;
    }
    uint32_t counter =
        decayed_counter(keyspace, levee_table_mark(place->database->store->table, place->slot));
    size_t odds =
        size_excess(counter, COUNTER_INITIAL) * (size_t)keyspace->settings->lfu_log_factor;
    if (counter < COUNTER_MAX && random_below(&keyspace->random_state, odds + 1) == 0)
        counter++;
    set_mark(place, frequency_mark(keyspace, counter));
}

uint32_t access_coldness(const struct keyspace *keyspace, uint32_t mark)
{
    if (access_counts_frequency(keyspace))
        return COUNTER_MAX - decayed_counter(keyspace, mark);
    return (keyspace->access_clock - mark) & MARK_MASK;
}

void access_restore_idle_time(struct keyspace *keyspace, const struct place *place,
                              uint64_t seconds)
{
    if (!access_counts_frequency(keyspace))
        set_mark(place, read_clock(keyspace) - (uint32_t)size_min(seconds, MARK_MASK / 2));
}

void access_restore_frequency(struct keyspace *keyspace, const struct place *place, uint8_t counter)
{
    if (access_counts_frequency(keyspace))
        set_mark(place, frequency_mark(keyspace, counter));
}
