/* All of the server's memory. Each request names its kind, and is put to the budget (budget.h)
 * first. Memory is freed with the kind and size that it has, so it needs no header. Every
 * allocation may return NULL.
 *
 * Blocks are aligned and stay where they are. Cells hold keys and values; they are unaligned, and
 * their owner moves them when asked to. Small ones of either sort are cut from slabs, and large
 * ones are regions; cells in between come from the heap. None comes from malloc, whose holes could
 * not be counted. */
#ifndef MEMORY_MEMORY_H
#define MEMORY_MEMORY_H

#include <levee/base.h>

#include "memory/budget.h"
#include "memory/heap.h"
#include "memory/slab.h"

struct memory {
    struct budget budget;
    size_t used; /* as handed out; the budget's total is this, its `shared` and its `outside` */
    /* For tests: when this counts down to 0, that allocation fails. */
    size_t fail_countdown;
    size_t ceiling;     /* for tests: if not 0, an allocation that would pass it fails */
    size_t least_dirty; /* since memory_age was last called */
    size_t stale_dirty; /* unused for a whole period, and due to go back to the kernel */
    struct slabs cells;
    struct slabs blocks;
    struct heap heap;
    struct regions regions;
};

/* The memory must not move afterwards. */
void memory_init(struct memory *memory);

/* Returns the bytes that were never freed. */
size_t memory_destroy(struct memory *memory);

void *memory_allocate(struct memory *memory, enum memory_kind kind, size_t size);
void *memory_allocate_zeroed(struct memory *memory, enum memory_kind kind, size_t size);

/* Accepts NULL. */
void memory_release(struct memory *memory, enum memory_kind kind, void *block, size_t size);

/* As realloc: `block` may be NULL, a new size of 0 frees it, and a failure keeps it. */
void *memory_resize(struct memory *memory, enum memory_kind kind, void *block, size_t size,
                    size_t new_size);

/* The same, for scratch memory in the form that a reply writer wants. `context` is the memory. */
void *memory_resize_scratch(void *context, void *block, size_t size, size_t new_size);

/* What a block of `size` bytes is charged. */
size_t memory_footprint(const struct memory *memory, size_t size);

void *memory_take_cell(struct memory *memory, enum memory_kind kind, size_t size);
void *memory_take_zeroed_cell(struct memory *memory, enum memory_kind kind, size_t size);
void memory_give_cell(struct memory *memory, enum memory_kind kind, void *cell, size_t size);
size_t memory_cell_footprint(const struct memory *memory, size_t size);

/* The cell may move. On NULL it is unchanged. */
void *memory_resize_cell(struct memory *memory, enum memory_kind kind, void *cell, size_t size,
                         size_t new_size);

/* A block of such a size can serve as a cell. */
static inline bool memory_is_region(const struct memory *memory, size_t size)
{
    return size > memory->heap.max_cell;
}

/* Whether a cell can go from `size` to `new_size` bytes where it is. If so, it has. */
bool memory_refit_cell(const struct memory *memory, void *cell, size_t size, size_t new_size);

/* Whether enough could be freed by moving cells to be worth a pass over them. Less is enough when
 * a request for memory waits. Such a pass is framed as heap.h says. */
bool memory_is_fragmented(const struct memory *memory, bool urgent);
bool memory_should_move_cell(struct memory *memory, const void *cell, size_t size);

/* Does a little to ready a zeroed block of `size` bytes for later. Says whether it did. */
bool memory_prepare(struct memory *memory, size_t size);

/* Call about once a second. Freed memory that was not reused in between becomes stale. */
void memory_age(struct memory *memory);

/* Returns a little freed memory to the kernel, if any is stale or more than `allowance` bytes
 * are held. Says whether it did. */
bool memory_trim(struct memory *memory, size_t allowance);

/* For a table, whose memory is MEMORY_INDEX. */
struct levee_allocator memory_allocator(struct memory *memory);

#endif
