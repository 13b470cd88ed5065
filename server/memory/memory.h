/* All of the server's memory, counted as it is handed out. A block is freed with the size that
 * it was asked for, so none needs a header. Every allocation may return NULL.
 *
 * Blocks stay where they are: small ones come from malloc, large ones are regions. Cells hold
 * entries; they are unaligned, and their owner moves them when asked to. */
#ifndef MEMORY_MEMORY_H
#define MEMORY_MEMORY_H

#include <levee/base.h>

#include "memory/slab.h"

struct memory {
    size_t used;
    size_t peak;
    size_t in_cells; /* of `used`, in slabs */
    size_t pinned;   /* of `used`, in values that are gone but for an unsent reply */
    /* For tests: when this counts down to 0, that allocation fails. */
    size_t fail_countdown;
    size_t ceiling;     /* for tests: if not 0, an allocation that would pass it fails */
    size_t least_dirty; /* since memory_age was last called */
    size_t stale_dirty; /* unused for a whole period, and due to go back to the kernel */
    struct slabs slabs;
    struct regions regions;
};

void memory_init(struct memory *memory);

/* Returns the bytes that were never freed. */
size_t memory_destroy(struct memory *memory);

void *memory_allocate(struct memory *memory, size_t size);
void *memory_allocate_zeroed(struct memory *memory, size_t size);

/* Accepts NULL. */
void memory_release(struct memory *memory, void *block, size_t size);

/* As realloc: `block` may be NULL, a new size of 0 frees it, and a failure keeps it. */
void *memory_resize(struct memory *memory, void *block, size_t size, size_t new_size);

/* The same, in the form that a reply writer wants. `context` is the memory. */
void *memory_resize_for_writer(void *context, void *block, size_t size, size_t new_size);

/* What a block of `size` bytes adds to `used`. */
size_t memory_footprint(const struct memory *memory, size_t size);

void *memory_take_cell(struct memory *memory, size_t size);
void memory_give_cell(struct memory *memory, void *cell, size_t size);
size_t memory_cell_footprint(const struct memory *memory, size_t size);

/* Whether a cell can go from `size` to `new_size` bytes where it is. If so, it has. */
bool memory_refit_cell(const struct memory *memory, void *cell, size_t size, size_t new_size);

/* Memory that is resident but not in use: holes in slabs, and freed regions. */
size_t memory_slack(const struct memory *memory);

/* Whether enough could be freed by moving cells to be worth a pass over them. */
bool memory_is_fragmented(const struct memory *memory);
bool memory_should_move_cell(struct memory *memory, const void *cell, size_t size);

/* Does a little to ready a zeroed block of `size` bytes for later. Says whether it did. */
bool memory_prepare(struct memory *memory, size_t size);

/* Call about once a second. Freed memory that was not reused in between becomes stale. */
void memory_age(struct memory *memory);

/* Returns a little freed memory to the kernel, if any is stale or more than `allowance` bytes
 * are held. Says whether it did. */
bool memory_trim(struct memory *memory, size_t allowance);

struct levee_allocator memory_allocator(struct memory *memory);

#endif
