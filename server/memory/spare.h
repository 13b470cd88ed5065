/* Empty mappings that are kept ready, in the sizes that bucket arrays have: powers of two.
 *
 * Making or freeing a page table costs some hypervisors a tenth of a millisecond or much more, and
 * a large array has dozens. So an array's mapping is kept once its pages have gone back, and the
 * next array's page tables are made beforehand. Either holds at most one page in 256. */
#ifndef MEMORY_SPARE_H
#define MEMORY_SPARE_H

#include <stdbool.h>
#include <stddef.h>

enum {
    SPARE_MAX_BITS = 32,
    /* The array that a table has just left, and the one that it would move to. */
    SPARES_PER_SIZE = 2,
};

struct spare_stack {
    char *mappings[SPARES_PER_SIZE];
    size_t count;
    size_t prepared; /* bytes of the top one that have page tables */
};

/* Starts zeroed. */
struct spares {
    struct spare_stack stacks[SPARE_MAX_BITS + 1];
};

/* Zeroed pages of any size: a spare, or else a new mapping. NULL if the kernel refuses. */
void *spares_take(struct spares *spares, size_t size);

/* Keeps or unmaps a mapping of any size, whose pages have gone back to the kernel. */
void spares_give(struct spares *spares, void *mapping, size_t size);

/* Makes one page table for the next mapping of this size. False if it needs none. */
bool spares_prepare(struct spares *spares, size_t size);

void spares_unmap_all(struct spares *spares);

#endif
