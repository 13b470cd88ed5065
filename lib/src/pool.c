#include "pool.h"

enum {
    /* About as long to look at as a few keys take to move. */
    GATHER_RECORDS = 512
};

/* The start of a free record. It is copied in and out, since the record has another type. */
struct vacancy {
    uint32_t slot;
    uint32_t next;
    uint32_t ahead; /* POOL_LOOKAHEAD further down the list, to be fetched in time */
};

static struct vacancy vacancy_at(const struct pool *pool, uint32_t number, size_t size)
{
    struct vacancy vacancy;
    memcpy(&vacancy, pool_at(pool, number, size), sizeof vacancy);
    return vacancy;
}

uint32_t pool_take(struct pool *pool, const struct levee_allocator *allocator, size_t size)
{
    uint32_t number = pool->first_free;
    if (number != 0) {
        struct vacancy vacancy = vacancy_at(pool, number, size);
        pool->first_free = vacancy.next;
        pool->upcoming[pool->live % POOL_LOOKAHEAD] = vacancy.ahead;
        if (vacancy.ahead != 0)
            cache_fetch(pool_at(pool, vacancy.ahead, size));
    } else if (pool->highest < pool->pages.capacity || pages_grow(&pool->pages, allocator, size)) {
        number = ++pool->highest;
    }
    pool->live += number != 0;
    return number;
}

void pool_give(struct pool *pool, uint32_t number, size_t size)
{
    uint32_t *upcoming = &pool->upcoming[--pool->live % POOL_LOOKAHEAD];
    struct vacancy vacancy = {LEVEE_NO_SLOT, pool->first_free, *upcoming};
    memcpy(pool_at(pool, number, size), &vacancy, sizeof vacancy);
    pool->first_free = *upcoming = number;
}

size_t pool_gather(struct pool *pool, uint32_t *slots, size_t room, size_t size)
{
    uint32_t last = pool->highest - pool->drained < GATHER_RECORDS ? pool->highest
                                                                   : pool->drained + GATHER_RECORDS;
    size_t count = 0;
    for (uint32_t number = pool->drained + 1; number <= last && count < room; number++) {
        slots[count] = vacancy_at(pool, number, size).slot;
        if (slots[count] != LEVEE_NO_SLOT)
            count++;
        else if (count == 0)
            pool->drained = number;
    }
    return count;
}
