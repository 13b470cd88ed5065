#include "dispatch/rehash_time.h"

#include "support/units.h"

#define SHARE_OF_TIME 0.02
/* In nanoseconds. A table that is quick to rehash must not buy time for one that is slow, and a
 * process that was stopped in a step must not put redraws off for long. */
#define LEAST_PRICE 1.0
#define GREATEST_PRICE 32.0

enum {
    /* Long enough that a few quick rehashes do not hide a slow one. */
    REMEMBERED_US = US_PER_SECOND,
    /* Giving work out visits every table. */
    COLLECTION_US = 10 * US_PER_MS,
};

void rehash_time_init(struct rehash_time *time, int64_t now_us)
{
    *time = (struct rehash_time){now_us};
}

void rehash_time_note(struct rehash_time *time, uint64_t work, int64_t spent_us)
{
    if (work == 0)
        return;
    time->work += work;
    time->spent_us += spent_us;
    if (time->spent_us > REMEMBERED_US) {
        time->work /= 2;
        time->spent_us /= 2;
    }
}

double rehash_time_price(const struct rehash_time *time)
{
    double price = (double)(time->spent_us * NS_PER_US) / (double)(time->work + 1);
    if (price < LEAST_PRICE)
        return LEAST_PRICE;
    return price < GREATEST_PRICE ? price : GREATEST_PRICE;
}

uint64_t rehash_time_collect(struct rehash_time *time, int64_t now_us)
{
    if (now_us - time->collected_us < COLLECTION_US)
        return 0;
    double elapsed_ns = (double)((now_us - time->collected_us) * NS_PER_US);
    time->collected_us = now_us;
    return (uint64_t)(elapsed_ns * SHARE_OF_TIME / rehash_time_price(time));
}
