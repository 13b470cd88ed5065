/* Turns a fiftieth of the time that passes into work for the tables' budgets, at the price that
 * rehashing in the background has lately had on this machine. */
#ifndef DISPATCH_REHASH_TIME_H
#define DISPATCH_REHASH_TIME_H

#include <stdint.h>

struct rehash_time {
    int64_t collected_us; /* the time up to which work has been given out */
    /* Recent steps. Both are halved now and then, so that older ones count for less. */
    uint64_t work;
    int64_t spent_us;
};

void rehash_time_init(struct rehash_time *time, int64_t now_us);

/* A step did `work`, which may be 0, in `spent_us`. */
void rehash_time_note(struct rehash_time *time, uint64_t work, int64_t spent_us);

/* In nanoseconds for a unit of work. */
double rehash_time_price(const struct rehash_time *time);

/* The work that has been earned and not yet given out, or 0 if it is too soon to bother. */
uint64_t rehash_time_collect(struct rehash_time *time, int64_t now_us);

#endif
