/* Equal records, numbered from 1 so that 0 can mean none. A record keeps its number, but taking
 * another may move it. Freed records are reused, and their memory goes only with the pool. */
#ifndef LEVEE_POOL_H
#define LEVEE_POOL_H

#include "slots.h"

enum {
    POOL_LOOKAHEAD = 32
};

/* Starts zeroed. */
struct pool {
    struct pages pages;
    uint32_t live;
    uint32_t highest;    /* number that was ever given out */
    uint32_t first_free; /* of those */
    uint32_t drained;    /* pool_gather has found the records up to this one free */
    uint32_t
        upcoming[POOL_LOOKAHEAD]; /* the first free records, as a ring that turns with `live` */
};

static inline void *pool_at(const struct pool *pool, uint32_t number, size_t size)
{
    return pages_at(&pool->pages, number - 1, size);
}

static inline size_t pool_idle_bytes(const struct pool *pool, size_t size)
{
    return (pool->highest - pool->live) * size;
}

/* A record, of three or more 32-bit words, for the caller to fill in. 0 if memory runs out. */
uint32_t pool_take(struct pool *pool, const struct levee_allocator *allocator, size_t size);

void pool_give(struct pool *pool, uint32_t number, size_t size);

/* For a pool that gives out no more records, each of which starts with a slot's number: gives up to
 * `room` of those, and says how many. Looks at a bounded number of records. */
size_t pool_gather(struct pool *pool, uint32_t *slots, size_t room, size_t size);

#endif
