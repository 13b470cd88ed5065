#include "memory/memory.h"

#include <stdlib.h>
#include <string.h>

#include "memory/poison.h"

#define MIN_RECLAIMABLE (512 * KIB)

enum {
    MALLOC_OVERHEAD = 8,
    MALLOC_ALIGNMENT = 16,
    /* Cells are moved once a thirty-second of all memory could be freed that way. */
    RECLAIMABLE_SHARE = 32,
};

void memory_init(struct memory *memory)
{
    *memory = (struct memory){0};
    regions_init(&memory->regions);
    slabs_init(&memory->slabs, &memory->regions);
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

size_t memory_footprint(const struct memory *memory, size_t size)
{
    if (is_small(size))
        return (size + MALLOC_OVERHEAD + MALLOC_ALIGNMENT - 1) & ~(size_t)(MALLOC_ALIGNMENT - 1);
    return regions_footprint(&memory->regions, size);
}

static bool is_refused(struct memory *memory, size_t size)
{
    return (memory->fail_countdown > 0 && --memory->fail_countdown == 0) ||
           size > REGION_MAX_SIZE || (memory->ceiling > 0 && memory->used + size > memory->ceiling);
}

static void *counted(struct memory *memory, void *block, size_t footprint)
{
    if (block) {
        memory->used += footprint;
        memory->peak = size_max(memory->peak, memory->used);
        memory->least_dirty = size_min(memory->least_dirty, memory->regions.dirty_bytes);
    }
    return block;
}

static void *allocate(struct memory *memory, size_t size, bool zeroed)
{
    if (is_refused(memory, size))
        return NULL;
    void *block;
    if (is_small(size))
        block = zeroed ? calloc(1, size) : malloc(size);
    else
        block = regions_take(&memory->regions, size, zeroed);
    return counted(memory, block, memory_footprint(memory, size));
}

void *memory_allocate(struct memory *memory, size_t size)
{
    return allocate(memory, size, false);
}

void *memory_allocate_zeroed(struct memory *memory, size_t size)
{
    return allocate(memory, size, true);
}

void memory_release(struct memory *memory, void *block, size_t size)
{
    if (!block)
        return;
    memory->used -= memory_footprint(memory, size);
    if (is_small(size))
        free(block);
    else
        regions_give(&memory->regions, block, size);
}

void *memory_resize(struct memory *memory, void *block, size_t size, size_t new_size)
{
    void *resized = NULL;
    if (block && !is_small(size) && !is_small(new_size)) {
        if (is_refused(memory, new_size))
            return NULL;
        resized = regions_remap(&memory->regions, block, size, new_size);
        if (resized) {
            memory->used -= memory_footprint(memory, size);
            return counted(memory, resized, memory_footprint(memory, new_size));
        }
    }
    if (new_size > 0) {
        resized = memory_allocate(memory, new_size);
        if (!resized)
            return NULL;
        if (block)
            memcpy(resized, block, size_min(size, new_size));
    }
    memory_release(memory, block, size);
    return resized;
}

void *memory_resize_for_writer(void *context, void *block, size_t size, size_t new_size)
{
    return memory_resize(context, block, size, new_size);
}

size_t memory_cell_footprint(const struct memory *memory, size_t size)
{
    return is_small(size) ? slabs_footprint(&memory->slabs, size) : memory_footprint(memory, size);
}

void *memory_take_cell(struct memory *memory, size_t size)
{
    if (!is_small(size))
        return memory_allocate(memory, size);
    if (is_refused(memory, size))
        return NULL;
    void *cell = slabs_take(&memory->slabs, size);
    size_t footprint = memory_cell_footprint(memory, size);
    memory->in_cells += cell ? footprint : 0;
    return counted(memory, cell, footprint);
}

void memory_give_cell(struct memory *memory, void *cell, size_t size)
{
    if (!is_small(size)) {
        memory_release(memory, cell, size);
        return;
    }
    size_t footprint = memory_cell_footprint(memory, size);
    memory->used -= footprint;
    memory->in_cells -= footprint;
    slabs_give(&memory->slabs, cell);
}

bool memory_refit_cell(const struct memory *memory, void *cell, size_t size, size_t new_size)
{
    if (size == new_size)
        return true;
    if (is_small(size) != is_small(new_size) ||
        memory_cell_footprint(memory, size) != memory_cell_footprint(memory, new_size))
        return false;
    UNPOISON(cell, new_size);
    return true;
}

size_t memory_slack(const struct memory *memory)
{
    return memory->slabs.bytes - memory->in_cells + memory->regions.dirty_bytes;
}

bool memory_is_fragmented(const struct memory *memory)
{
    return slabs_reclaimable(&memory->slabs) > MIN_RECLAIMABLE + memory->used / RECLAIMABLE_SHARE;
}

bool memory_should_move_cell(struct memory *memory, const void *cell, size_t size)
{
    return is_small(size) && slabs_should_move(&memory->slabs, cell);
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
    return memory_allocate_zeroed(context, size);
}

static void release_for_table(void *context, void *block, size_t size)
{
    memory_release(context, block, size);
}

struct levee_allocator memory_allocator(struct memory *memory)
{
    return (struct levee_allocator){allocate_for_table, release_for_table, memory};
}
