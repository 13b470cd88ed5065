/* Cells of exactly the size asked for, packed into segments with three bytes between them.
 *
 * A freed cell joins the holes on either side. Holes are listed by size, in 64 bins for each
 * doubling, and a request takes one from the first bin that must fit it, in constant time. This is
 * the two-level segregated fit (TLSF) of Masmano and others. So memory that one size of value gave
 * up serves any other. A segment whose end is too short for the next cell gives those pages back.
 *
 * Holes that nothing fills are closed in passes. A pass condemns some sparse segments, whose holes
 * are never used again, and the keyspace moves their cells. Where one cannot move, its segment is
 * hollowed: the pages around it go back to the kernel, so that it holds little more than itself.
 * It joins a pass again when one of its cells has become free to move. */
#ifndef MEMORY_HEAP_H
#define MEMORY_HEAP_H

#include <stdint.h>

#include "memory/region.h"
#include "support/list.h"

#define HEAP_SEGMENT_SIZE REGION_POOLED_SIZE

enum {
    /* Up to 2^this bytes, a slab's size classes waste little more, and are quicker. */
    HEAP_SMALL_BITS = 8,
    HEAP_STEP_BITS = 6,
    HEAP_DOUBLINGS = REGION_POOLED_BITS - HEAP_SMALL_BITS,
};

struct heap {
    struct regions *regions;
    size_t max_cell;
    struct list segments;            /* not condemned */
    struct segment *newest;          /* of those, or NULL */
    struct list condemned;           /* and yet to be hollowed as they are now */
    struct list unpinned;            /* hollowed, and with a cell that can move */
    size_t stranded;                 /* bytes that those hold beside their cells */
    size_t count;                    /* of `segments` */
    size_t live;                     /* bytes of the cells in them */
    size_t vacated;                  /* bytes in them that cells once had */
    size_t unexamined;               /* segments that this pass has yet to judge */
    size_t quota;                    /* bytes of cells that it may still have moved */
    uint64_t filled[HEAP_DOUBLINGS]; /* a bit for each bin that has a hole */
    struct hole *bins[HEAP_DOUBLINGS << HEAP_STEP_BITS];
};

void heap_init(struct heap *heap, struct regions *regions);

/* Whether cells of this size belong here. The rest take only sizes that do. */
static inline bool heap_is_for(const struct heap *heap, size_t size)
{
    return size > 1 << HEAP_SMALL_BITS && size <= heap->max_cell;
}

/* What taking such a cell would add to the regions' bytes. */
size_t heap_growth(const struct heap *heap, size_t size);

/* NULL if the kernel refuses a new segment. */
void *heap_take(struct heap *heap, size_t size);

void heap_give(struct heap *heap, void *cell);

/* About how many bytes passes would free. */
size_t heap_reclaimable(const struct heap *heap);

/* A pass: begin it, condemn until that returns false, move each cell that should be moved, and
 * hollow until that returns false. A step that returns true deals with one segment at most. The
 * pass moves no more than `most` bytes, or one segment. */
void heap_begin_pass(struct heap *heap, size_t most);
bool heap_condemn(struct heap *heap);
bool heap_should_move(const void *cell);
bool heap_hollow(struct heap *heap);

/* Call when a cell that could not be moved can be. */
void heap_unpin(struct heap *heap, const void *cell);

#endif
