#include "memory/memory.h"

#include <string.h>

#include "memory/poison.h"

#define MIN_RECLAIMABLE (512 * KIB)

enum {
    /* Cells are moved once a thirty-second of all memory could be freed that way. */
    RECLAIMABLE_SHARE = 32,
    URGENCY = 8,
};

void memory_init(struct memory *memory)
{
    *memory = (struct memory){.budget.regions = &memory->regions};
    regions_init(&memory->regions);
    slabs_init(&memory->cells, &memory->regions);
    slabs_init(&memory->blocks, &memory->regions);
    heap_init(&memory->heap, &memory->regions);
}

size_t memory_destroy(struct memory *memory)
{
    regions_destroy(&memory->regions);
    return memory->used;
}

static bool is_small(size_t size)
{
    return size <= SLAB_MAX_CELL;
}

static size_t aligned(size_t size)
{
    return (size_max(size, 1) + SLAB_ALIGNMENT - 1) & ~(size_t)(SLAB_ALIGNMENT - 1);
}

static inline size_t footprint_in(const struct slabs *slabs, size_t size)
{
    return is_small(size) ? slabs_footprint(slabs, size) : regions_footprint(slabs->regions, size);
}

size_t memory_footprint(const struct memory *memory, size_t size)
{
    return footprint_in(&memory->blocks, aligned(size));
}

size_t memory_cell_footprint(const struct memory *memory, size_t size)
{
    return heap_is_for(&memory->heap, size) ? size : footprint_in(&memory->cells, size);
}

static inline bool is_impossible(struct memory *memory, size_t size)
{
    return (memory->fail_countdown > 0 && --memory->fail_countdown == 0) ||
           size > REGION_MAX_SIZE || (memory->ceiling > 0 && memory->used + size > memory->ceiling);
}

/* Without a memory limit, the budget refuses only clients. */
static inline bool must_ask(const struct memory *memory, enum memory_kind kind)
{
    return memory->budget.limits.memory > 0 || kind == MEMORY_BUFFERS;
}

static inline void count(struct memory *memory, enum memory_kind kind, size_t bytes, size_t pages)
{
    memory->used += bytes;
    budget_charge(&memory->budget, kind, bytes);
    if (pages > 0 && memory->budget.limits.memory > 0)
        budget_bound_resident(&memory->budget, pages);
    memory->least_dirty = size_min(memory->least_dirty, memory->regions.dirty_bytes);
}

static inline void discount(struct memory *memory, enum memory_kind kind, size_t bytes)
{
    memory->used -= bytes;
    budget_charge(&memory->budget, kind, -bytes);
}

static inline void *take(struct memory *memory, struct slabs *slabs, enum memory_kind kind,
                         size_t size, bool zeroed)
{
    if (is_impossible(memory, size))
        return NULL;
    size_t bytes = footprint_in(slabs, size);
    size_t pages = 0;
    if (must_ask(memory, kind)) {
        pages = is_small(size) ? slabs_growth(slabs, size) : bytes;
        if (!budget_grant(&memory->budget, kind, bytes, pages))
            return NULL;
    }
    void *block =
        is_small(size) ? slabs_take(slabs, size) : regions_take(&memory->regions, size, zeroed);
    if (!block)
        return NULL;
    if (zeroed && is_small(size))
        memset(block, 0, size);
    count(memory, kind, bytes, pages);
    return block;
}

static inline void give(struct memory *memory, struct slabs *slabs, enum memory_kind kind,
                        void *block, size_t size)
{
    discount(memory, kind, footprint_in(slabs, size));
    if (is_small(size))
        slabs_give(slabs, block);
    else
        regions_give(&memory->regions, block, size);
}

void *memory_allocate(struct memory *memory, enum memory_kind kind, size_t size)
{
    return take(memory, &memory->blocks, kind, aligned(size), false);
}

void *memory_allocate_zeroed(struct memory *memory, enum memory_kind kind, size_t size)
{
    return take(memory, &memory->blocks, kind, aligned(size), true);
}

void memory_release(struct memory *memory, enum memory_kind kind, void *block, size_t size)
{
    if (block)
        give(memory, &memory->blocks, kind, block, aligned(size));
}

void *memory_take_cell(struct memory *memory, enum memory_kind kind, size_t size)
{
    if (!heap_is_for(&memory->heap, size))
        return take(memory, &memory->cells, kind, size, false);
    bool asks = must_ask(memory, kind);
    size_t pages = asks ? heap_growth(&memory->heap, size) : 0;
    if (is_impossible(memory, size) || (asks && !budget_grant(&memory->budget, kind, size, pages)))
        return NULL;
    void *cell = heap_take(&memory->heap, size);
    if (cell)
        count(memory, kind, size, pages);
    return cell;
}

void *memory_take_zeroed_cell(struct memory *memory, enum memory_kind kind, size_t size)
{
    if (memory_is_region(memory, size))
        return memory_allocate_zeroed(memory, kind, size);
    void *cell = memory_take_cell(memory, kind, size);
    if (cell)
        regions_zero(&memory->regions, cell, size);
    return cell;
}

void memory_give_cell(struct memory *memory, enum memory_kind kind, void *cell, size_t size)
{
    if (!heap_is_for(&memory->heap, size)) {
        give(memory, &memory->cells, kind, cell, size);
        return;
    }
    discount(memory, kind, size);
    heap_give(&memory->heap, cell);
}

static void *remap(struct memory *memory, enum memory_kind kind, void *block, size_t size,
                   size_t new_size)
{
    size_t bytes = memory_footprint(memory, size);
    size_t new_bytes = memory_footprint(memory, new_size);
    size_t growth = size_excess(new_bytes, bytes);
    if (is_impossible(memory, growth) || (growth > 0 && must_ask(memory, kind) &&
                                          !budget_grant(&memory->budget, kind, growth, growth)))
        return NULL;
    block = regions_remap(&memory->regions, block, size, new_size);
    if (block)
        count(memory, kind, new_bytes - bytes, growth);
    return block;
}

void *memory_resize(struct memory *memory, enum memory_kind kind, void *block, size_t size,
                    size_t new_size)
{
    if (block && !is_small(size) && !is_small(new_size) && new_size <= REGION_MAX_SIZE &&
        regions_should_remap(&memory->regions, size, new_size))
        return remap(memory, kind, block, size, new_size);
    void *resized = NULL;
    if (new_size > 0) {
        resized = memory_allocate(memory, kind, new_size);
        if (!resized)
            return NULL;
        if (block)
            memcpy(resized, block, size_min(size, new_size));
    }
    memory_release(memory, kind, block, size);
    return resized;
}

void *memory_resize_scratch(void *context, void *block, size_t size, size_t new_size)
{
    return memory_resize(context, MEMORY_SCRATCH, block, size, new_size);
}

void *memory_resize_cell(struct memory *memory, enum memory_kind kind, void *cell, size_t size,
                         size_t new_size)
{
    if (memory_is_region(memory, size_min(size, new_size)))
        return memory_resize(memory, kind, cell, size, new_size);
    void *resized = memory_take_cell(memory, kind, new_size);
    if (resized) {
        memcpy(resized, cell, size_min(size, new_size));
        memory_give_cell(memory, kind, cell, size);
    }
    return resized;
}

bool memory_refit_cell(const struct memory *memory, void *cell, size_t size, size_t new_size)
{
    if (size == new_size)
        return true;
    if (heap_is_for(&memory->heap, size) || heap_is_for(&memory->heap, new_size) ||
        memory_cell_footprint(memory, size) != memory_cell_footprint(memory, new_size))
        return false;
    UNPOISON(cell, new_size);
    return true;
}

bool memory_is_fragmented(const struct memory *memory, bool urgent)
{
    size_t enough = (MIN_RECLAIMABLE + memory->used / RECLAIMABLE_SHARE) / (urgent ? URGENCY : 1);
    /* All holes together are quicker to count than those that can be closed. */
    return memory->regions.taken_bytes - memory->used > enough &&
           slabs_reclaimable(&memory->cells) + heap_reclaimable(&memory->heap) > enough;
}

bool memory_should_move_cell(struct memory *memory, const void *cell, size_t size)
{
    if (heap_is_for(&memory->heap, size))
        return heap_should_move(cell);
    return is_small(size) && slabs_should_move(&memory->cells, cell);
}

bool memory_prepare(struct memory *memory, size_t size)
{
    return spares_prepare(&memory->regions.spares, size);
}

void memory_age(struct memory *memory)
{
    memory->stale_dirty = memory->least_dirty;
    memory->least_dirty = memory->regions.dirty_bytes;
}

bool memory_trim(struct memory *memory, size_t allowance)
{
    if (memory->stale_dirty == 0 && memory->regions.dirty_bytes <= allowance)
        return false;
    size_t trimmed = regions_trim(&memory->regions, REGION_TRIM_STEP);
    memory->stale_dirty = trimmed > 0 ? size_excess(memory->stale_dirty, trimmed) : 0;
    memory->least_dirty = size_excess(memory->least_dirty, trimmed);
    return trimmed > 0;
}

static void *allocate_for_table(void *context, size_t size)
{
    return memory_allocate_zeroed(context, MEMORY_INDEX, size);
}

static void release_for_table(void *context, void *block, size_t size)
{
    memory_release(context, MEMORY_INDEX, block, size);
}

struct levee_allocator memory_allocator(struct memory *memory)
{
    return (struct levee_allocator){allocate_for_table, release_for_table, memory};
}
