/* Runs of whole pages from the kernel.
 *
 * A freed region stays resident ("dirty") for quick reuse until regions_trim returns it, a
 * bounded amount at a time; freeing itself makes no system call. Small regions are carved from
 * shared chunks and keep their addresses for ever, because the kernel limits how many separate
 * mappings a process may have. A region whose size is a power of two, up to REGION_POOLED_SIZE,
 * is aligned to that size. */
#ifndef MEMORY_REGION_H
#define MEMORY_REGION_H

#include <stdbool.h>

#include "memory/size_class.h"
#include "memory/spare.h"
#include "support/units.h"

enum {
    REGION_POOLED_BITS = 20,
    REGION_MAX_BITS = 36,
};

#define REGION_POOLED_SIZE ((size_t)1 << REGION_POOLED_BITS)
#define REGION_MAX_SIZE ((size_t)1 << REGION_MAX_BITS)
/* Returning this much takes at most about a fifth of a millisecond. */
#define REGION_TRIM_STEP (256 * KIB)

struct region_stack {
    void **items;
    size_t count;
    size_t capacity;
};

struct region_pool {
    struct region_stack clean; /* with room for every region carved so far */
    size_t carved;
};

struct regions {
    size_t page_size;
    size_t taken_bytes;
    size_t dirty_bytes;
    struct dirty_region *dirty[SIZE_CLASS_COUNT(REGION_MAX_BITS)];
    struct region_pool pools[SIZE_CLASS_COUNT(REGION_POOLED_BITS)];
    struct region_stack chunks;
    struct spares spares;
    char *returning; /* a region whose pages are going back, from the top down */
    size_t returning_class;
    size_t returning_bytes; /* that are still dirty */
};

void regions_init(struct regions *regions);

/* Every region must have been given back. */
void regions_destroy(struct regions *regions);

/* What a request for `size` bytes, at most REGION_MAX_SIZE, really gets. */
size_t regions_footprint(const struct regions *regions, size_t size);

/* NULL if the kernel refuses. A large zeroed region takes no memory until it is written to. */
void *regions_take(struct regions *regions, size_t size, bool zeroed);

void regions_give(struct regions *regions, void *region, size_t size);

/* Whether a region's size can be changed without copying, and that pays. If so, regions_remap does
 * it, or returns NULL if the kernel refuses. */
bool regions_should_remap(const struct regions *regions, size_t size, size_t new_size);
void *regions_remap(struct regions *regions, void *region, size_t size, size_t new_size);

/* Has a fresh region's pages made together, in a fraction of the time of a fault for each. */
void region_populate(char *start, size_t size);

/* As memcpy, into a region that may be fresh. */
void region_fill(char *to, const char *from, size_t size);

/* Gives the kernel the whole pages among these bytes of a region, and says how many bytes that was.
 * They read as zeros afterwards, and the region is still counted as taken. */
size_t regions_discard_within(const struct regions *regions, char *start, size_t size);

/* As memset to zero, but whole pages take no memory until they are written to. */
void regions_zero(const struct regions *regions, char *start, size_t size);

/* Returns about `bytes` of dirty memory to the kernel, and says how much it was. */
size_t regions_trim(struct regions *regions, size_t bytes);

#endif
