/* Small cells with no header, cut from slabs of one size class. A cell whose size is a multiple of
 * SLAB_ALIGNMENT is aligned to that.
 *
 * Deleting keys at random leaves every slab partly used. So a class that has a slab's worth of
 * holes to spare condemns its sparser slabs, and the keyspace, which knows who points to each
 * cell, moves their cells elsewhere. That keeps resident memory close to memory in use. */
#ifndef MEMORY_SLAB_H
#define MEMORY_SLAB_H

#include "memory/region.h"
#include "support/list.h"

enum {
    SLAB_CLASS_BITS = 14,
    SLAB_ALIGNMENT = 16,
    /* The largest class of which four cells fit a slab, less room for a sanitizer's gap. */
    SLAB_MAX_CELL = 15 * 1024 - 16,
};

struct slab_class {
    struct list open; /* slabs that have room and are not condemned */
    uint32_t cell_size;
    uint32_t cells_per_slab;
    size_t slabs;      /* not condemned */
    size_t free_cells; /* in those */
    size_t displaced;  /* cells in condemned slabs, which will need some of those */
};

struct slabs {
    struct regions *regions;
    size_t bytes; /* of all slabs */
    size_t condemned_bytes;
    struct slab_class classes[SIZE_CLASS_COUNT(SLAB_CLASS_BITS)];
};

void slabs_init(struct slabs *slabs, struct regions *regions);

/* The size of the cell that a request for 1 to SLAB_MAX_CELL bytes gets. */
size_t slabs_footprint(const struct slabs *slabs, size_t size);

/* What taking such a cell would add to the slabs' bytes. */
size_t slabs_growth(const struct slabs *slabs, size_t size);

/* NULL if the kernel refuses a new slab. */
void *slabs_take(struct slabs *slabs, size_t size);

void slabs_give(struct slabs *slabs, void *cell);

/* About how many bytes of slabs moving cells would free. */
size_t slabs_reclaimable(const struct slabs *slabs);

/* Whether `cell` is in a slab that should be emptied. May condemn that slab. */
bool slabs_should_move(struct slabs *slabs, const void *cell);

#endif
