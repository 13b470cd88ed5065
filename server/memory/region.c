#include "memory/region.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "memory/poison.h"

/* Linux's number, which older C libraries do not name. A kernel before 5.14 refuses it, and the
 * pages then come by faults. */
#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

#define CHUNK_SIZE (2 * MIB)
/* Dirty memory that may stand while fresh pages are being asked for. */
#define DIRTY_SLACK (2 * MIB)
/* For more pages than this, Linux flushes the whole TLB. That is quicker by the page, but under
 * shadow paging it can take milliseconds at once. */
#define GENTLE_DISCARD_SIZE (128 * KIB)

struct dirty_region {
    struct dirty_region *next;
};

void regions_init(struct regions *regions)
{
    *regions = (struct regions){.page_size = (size_t)sysconf(_SC_PAGESIZE)};
}

static void unmap(void *region, size_t size)
{
    UNPOISON(region, size);
    munmap(region, size);
}

static void give_up_all(struct regions *regions)
{
    regions_trim(regions, SIZE_MAX);
    spares_unmap_all(&regions->spares);
}

void regions_destroy(struct regions *regions)
{
    give_up_all(regions);
    for (size_t i = 0; i < regions->chunks.count; i++)
        unmap(regions->chunks.items[i], CHUNK_SIZE);
    free(regions->chunks.items);
    for (size_t i = 0; i < COUNT_OF(regions->pools); i++)
        free(regions->pools[i].clean.items);
}

static size_t class_of(const struct regions *regions, size_t size)
{
    return size_class_of((size + regions->page_size - 1) & ~(regions->page_size - 1));
}

size_t regions_footprint(const struct regions *regions, size_t size)
{
    return size_class_bytes(class_of(regions, size));
}

static char *map(size_t size)
{
    void *region = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return region == MAP_FAILED ? NULL : region;
}

static char *map_aligned(size_t size)
{
    /* It often is aligned, by the kernel's choice or by lying next to the last chunk. */
    char *exact = map(size);
    if ((uintptr_t)exact % CHUNK_SIZE == 0)
        return exact;
    munmap(exact, size);
    char *wide = map(size + CHUNK_SIZE);
    if (!wide)
        return NULL;
    size_t before = CHUNK_SIZE - (uintptr_t)wide % CHUNK_SIZE;
    munmap(wide, before);
    if (before < CHUNK_SIZE)
        munmap(wide + before + size, CHUNK_SIZE - before);
    return wide + before;
}

static bool reserve(struct region_stack *stack, size_t count)
{
    if (count <= stack->capacity)
        return true;
    void **items = realloc(stack->items, 2 * count * sizeof *items);
    if (!items)
        return false;
    stack->items = items;
    stack->capacity = 2 * count;
    return true;
}

static bool carve_chunk(struct regions *regions, struct region_pool *pool, size_t size)
{
    size_t count = CHUNK_SIZE / size;
    if (!reserve(&pool->clean, pool->carved + count) ||
        !reserve(&regions->chunks, regions->chunks.count + 1))
        return false;
    char *chunk = map_aligned(CHUNK_SIZE);
    if (!chunk)
        return false;
    /* A huge page would make a chunk resident as a whole, however little of it is in use. */
    madvise(chunk, CHUNK_SIZE, MADV_NOHUGEPAGE);
    regions->chunks.items[regions->chunks.count++] = chunk;
    pool->carved += count;
    while (count > 0)
        pool->clean.items[pool->clean.count++] = chunk + --count * size;
    return true;
}

static void *take_clean(struct regions *regions, size_t index)
{
    size_t size = size_class_bytes(index);
    if (size > REGION_POOLED_SIZE)
        return spares_take(&regions->spares, size);
    struct region_pool *pool = &regions->pools[index];
    if (pool->clean.count == 0 && !carve_chunk(regions, pool, size))
        return NULL;
    return pool->clean.items[--pool->clean.count];
}

static void *take_dirty(struct regions *regions, size_t index)
{
    struct dirty_region *region = regions->dirty[index];
    regions->dirty[index] = region->next;
    regions->dirty_bytes -= size_class_bytes(index);
    return region;
}

void *regions_take(struct regions *regions, size_t size, bool zeroed)
{
    size_t index = class_of(regions, size);
    size_t footprint = size_class_bytes(index);
    bool reuse = regions->dirty[index] && !(zeroed && size > REGION_POOLED_SIZE);
    /* Dirty memory of other sizes makes way, so that the resident total does not creep up. */
    if (!reuse && regions->dirty_bytes > DIRTY_SLACK)
        regions_trim(regions, zeroed ? size_min(footprint, REGION_TRIM_STEP) : footprint);

    void *region = reuse ? take_dirty(regions, index) : take_clean(regions, index);
    if (!region) {
        give_up_all(regions);
        region = take_clean(regions, index);
    }
    if (!region)
        return NULL;
    regions->taken_bytes += footprint;
    UNPOISON(region, footprint);
    if (reuse && zeroed)
        memset(region, 0, size);
    return region;
}

void regions_give(struct regions *regions, void *region, size_t size)
{
    size_t index = class_of(regions, size);
    struct dirty_region *dirty = region;
    UNPOISON(dirty, sizeof *dirty);
    dirty->next = regions->dirty[index];
    regions->dirty[index] = dirty;
    regions->taken_bytes -= size_class_bytes(index);
    regions->dirty_bytes += size_class_bytes(index);
    POISON(dirty + 1, size_class_bytes(index) - sizeof *dirty);
}

bool regions_should_remap(const struct regions *regions, size_t size, size_t new_size)
{
    size_t new_index = class_of(regions, new_size);
    /* Copying into resident pages is quicker than faulting in new ones. */
    return new_index == class_of(regions, size) ||
           (size_min(size, new_size) > REGION_POOLED_SIZE &&
            !(regions->dirty[new_index] && size <= CHUNK_SIZE));
}

void *regions_remap(struct regions *regions, void *region, size_t size, size_t new_size)
{
    size_t footprint = regions_footprint(regions, size);
    size_t new_footprint = regions_footprint(regions, new_size);
    if (new_footprint == footprint)
        return region;
    if (regions->dirty_bytes > DIRTY_SLACK)
        regions_trim(regions, size_excess(new_footprint, footprint));
    void *moved = mremap(region, footprint, new_footprint, MREMAP_MAYMOVE);
    if (moved == MAP_FAILED)
        return NULL;
    regions->taken_bytes += new_footprint - footprint;
    return moved;
}

void region_populate(char *start, size_t size)
{
    size_t before = (uintptr_t)start % (size_t)sysconf(_SC_PAGESIZE);
    madvise(start - before, before + size, MADV_POPULATE_WRITE);
}

void region_fill(char *to, const char *from, size_t size)
{
    if (size >= CHUNK_SIZE)
        region_populate(to, size);
    memcpy(to, from, size);
}

/* Clean regions are handed out as zeroed, also where pages are locked in memory. */
static void discard(char *pages, size_t size)
{
    if (madvise(pages, size, MADV_DONTNEED) != 0) {
        UNPOISON(pages, size);
        memset(pages, 0, size);
    }
}

static size_t distance_to_page(const struct regions *regions, const char *start)
{
    return -(uintptr_t)start % regions->page_size;
}

size_t regions_discard_within(const struct regions *regions, char *start, size_t size)
{
    size_t before = distance_to_page(regions, start);
    size_t whole = size_excess(size, before) / regions->page_size * regions->page_size;
    for (size_t done = 0; done < whole; done += GENTLE_DISCARD_SIZE)
        discard(start + before + done, size_min(whole - done, GENTLE_DISCARD_SIZE));
    return whole;
}

void regions_zero(const struct regions *regions, char *start, size_t size)
{
    size_t before = size_min(distance_to_page(regions, start), size);
    size_t end = before + regions_discard_within(regions, start, size);
    memset(start, 0, before);
    memset(start + end, 0, size - end);
}

static void keep_clean(struct regions *regions, void *region, size_t index)
{
    size_t size = size_class_bytes(index);
    if (size <= REGION_POOLED_SIZE) {
        struct region_stack *clean = &regions->pools[index].clean;
        clean->items[clean->count++] = region;
        return;
    }
    UNPOISON(region, size);
    spares_give(&regions->spares, region, size);
}

static void begin_returning_largest(struct regions *regions)
{
    size_t index = SIZE_CLASS_COUNT(REGION_MAX_BITS) - 1;
    while (!regions->dirty[index])
        index--;
    regions->returning = take_dirty(regions, index);
    regions->returning_class = index;
    regions->returning_bytes = size_class_bytes(index);
    regions->dirty_bytes += regions->returning_bytes;
}

size_t regions_trim(struct regions *regions, size_t bytes)
{
    size_t pages = size_min(bytes, REGION_MAX_SIZE) / regions->page_size;
    size_t piece = bytes <= REGION_TRIM_STEP ? GENTLE_DISCARD_SIZE : pages * regions->page_size;
    size_t trimmed = 0;
    while (trimmed < bytes && regions->dirty_bytes > 0) {
        if (regions->returning_bytes == 0)
            begin_returning_largest(regions);
        size_t size = size_min(piece, regions->returning_bytes);
        regions->returning_bytes -= size;
        regions->dirty_bytes -= size;
        trimmed += size;
        discard(regions->returning + regions->returning_bytes, size);
        if (regions->returning_bytes == 0)
            keep_clean(regions, regions->returning, regions->returning_class);
    }
    return trimmed;
}
