#include "keyspace/access.h"

enum {
    MARK_MASK = (1 << LEVEE_MARK_BITS) - 1,
    TICKS_PER_TURNOVER = 64,
    MIN_INSERTS_PER_TICK = 16,
    COUNTER_BITS = 8,
    COUNTER_MAX = (1 << COUNTER_BITS) - 1,
    /* A new key starts above zero, so that it has time to prove itself. */
    MINUTE_MASK = MARK_MASK >> COUNTER_BITS,
    MS_PER_MINUTE = 60 * 1000,
};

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

static uint32_t mark_of(const struct place *place)
{
    return levee_table_mark(place->database->store->table, place->slot);
}

static void set_mark(const struct place *place, uint32_t mark)
{
    levee_table_set_mark(place->database->store->table, place->slot, mark);
}

void access_note_insert(struct keyspace *keyspace, const struct place *place)
{
    if (access_counts_frequency(keyspace)) {
        set_mark(place, frequency_mark(keyspace, ACCESS_FIRST_FREQUENCY));
        return;
    }
    if (access_guides_eviction(keyspace) &&
        ++keyspace->inserts_since_tick > MIN_INSERTS_PER_TICK + place->slot / TICKS_PER_TURNOVER) {
        keyspace->inserts_since_tick = 0;
        use_clock_hurry(&keyspace->use_clock);
    }
    set_mark(place, keyspace->use_clock.ticks);
}

SELDOM void access_count_use(struct keyspace *keyspace, struct levee_table *table, uint32_t slot)
{
    uint32_t counter = decayed_counter(keyspace, levee_table_mark(table, slot));
    size_t odds =
        size_excess(counter, ACCESS_FIRST_FREQUENCY) * (size_t)keyspace->settings->lfu_log_factor;
    if (counter < COUNTER_MAX && random_below(&keyspace->random_state, odds + 1) == 0)
        counter++;
    levee_table_set_mark(table, slot, frequency_mark(keyspace, counter));
}

uint32_t access_coldness(const struct keyspace *keyspace, uint32_t mark)
{
    if (access_counts_frequency(keyspace))
        return COUNTER_MAX - decayed_counter(keyspace, mark);
    return (keyspace->use_clock.ticks - mark) & MARK_MASK;
}

uint64_t access_idle_seconds(const struct keyspace *keyspace, const struct place *place)
{
    uint32_t ticks = (keyspace->use_clock.ticks - mark_of(place)) & MARK_MASK;
    return use_clock_seconds(&keyspace->use_clock, ticks);
}

uint32_t access_frequency(const struct keyspace *keyspace, const struct place *place)
{
    return decayed_counter(keyspace, mark_of(place));
}

void access_restore_idle_time(struct keyspace *keyspace, const struct place *place,
                              uint64_t seconds)
{
    if (access_counts_frequency(keyspace))
        return;
    uint64_t ticks = size_min(use_clock_ticks(&keyspace->use_clock, seconds), MARK_MASK / 2);
    set_mark(place, keyspace->use_clock.ticks - (uint32_t)ticks);
}

void access_restore_frequency(struct keyspace *keyspace, const struct place *place, uint8_t counter)
{
    if (access_counts_frequency(keyspace))
        set_mark(place, frequency_mark(keyspace, counter));
}
