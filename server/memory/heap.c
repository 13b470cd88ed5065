#include "memory/heap.h"

#include "memory/poison.h"

/* Above this, rounding up to whole pages wastes at most a thirty-second. */
#define MAX_CELL_PAGES 32
/* A fresh segment's pages are made this many bytes ahead of small cells, which is quicker than a
 * fault for each. Not so its first, since one key that comes and goes may open it each time. */
#define POPULATED_STRIDE (64 * KIB)
/* A shorter end of a segment is not worth a system call. */
#define MIN_CUT_PAGES 4

enum {
    STEPS = 1 << HEAP_STEP_BITS,
    MIN_CELLS_PER_SEGMENT = 4,
    /* Values of mixed sizes that come and go leave about this share in holes, and would again. */
    USUAL_HOLES_SHARE = 32,
    /* A pass moves this share of all memory, which may need that much more memory until it ends. */
    QUOTA_SHARE = 32,
    EXAMINED_PER_STEP = 256,
};

/* Starts every cell and hole, and ends every hole that a cell follows. */
struct __attribute__((packed)) tag {
    unsigned size : 22; /* with the tag */
    unsigned is_hole : 1;
    unsigned follows_hole : 1;
};

/* Only a hole that could take a cell is listed, and has the links. */
struct __attribute__((packed)) hole {
    struct tag tag;
    struct hole *next;
    struct hole *previous;
};

struct segment {
    struct list node;
    size_t size; /* less than at first, once its end is cut off */
    size_t live;
    size_t reached; /* bytes up to the end of its furthest cell yet; no pass could gain the rest */
    size_t populated; /* bytes */
    size_t returned;  /* bytes of pages that cutting and hollowing have given back */
    size_t stranded;  /* its part of the heap's */
    bool condemned;
    bool moving; /* in this pass */
    bool unpinned;
};

#define MIN_HOLE (2 * sizeof(struct tag))
#define MIN_LISTED ((1 << HEAP_SMALL_BITS) + 1 + sizeof(struct tag))

_Static_assert(sizeof(struct tag) == 3, "a tag is packed");

void heap_init(struct heap *heap, struct regions *regions)
{
    *heap = (struct heap){regions, size_min(MAX_CELL_PAGES * regions->page_size,
                                            HEAP_SEGMENT_SIZE / MIN_CELLS_PER_SEGMENT - KIB)};
    list_init(&heap->segments);
    list_init(&heap->condemned);
    list_init(&heap->unpinned);
}

static struct segment *segment_of(const void *inside)
{
    return (struct segment *)(void *)((char *)inside - (uintptr_t)inside % HEAP_SEGMENT_SIZE);
}

static struct hole *hole_at(void *start, ptrdiff_t offset)
{
    return (struct hole *)((char *)start + offset);
}

/* NULL at the end of the segment. */
UNCHECKED static struct hole *after(struct hole *block)
{
    struct hole *next = hole_at(block, block->tag.size);
    return next < hole_at(segment_of(block), (ptrdiff_t)segment_of(block)->size) ? next : NULL;
}

static size_t bin_of(size_t size)
{
    size_t bits = (size_t)(63 - __builtin_clzll(size));
    return (bits - HEAP_SMALL_BITS) * STEPS + (size >> (bits - HEAP_STEP_BITS)) - STEPS;
}

UNCHECKED static bool is_listed(const struct hole *hole)
{
    return hole->tag.is_hole && hole->tag.size >= MIN_LISTED && !segment_of(hole)->condemned;
}

UNCHECKED static void list(struct heap *heap, struct hole *hole)
{
    if (!is_listed(hole))
        return;
    size_t bin = bin_of(hole->tag.size);
    hole->previous = NULL;
    hole->next = heap->bins[bin];
    if (hole->next)
        hole->next->previous = hole;
    heap->bins[bin] = hole;
    heap->filled[bin / STEPS] |= UINT64_C(1) << bin % STEPS;
}

UNCHECKED static void unlist(struct heap *heap, const struct hole *hole)
{
    if (!is_listed(hole))
        return;
    size_t bin = bin_of(hole->tag.size);
    if (hole->next)
        hole->next->previous = hole->previous;
    if (hole->previous)
        hole->previous->next = hole->next;
    else
        heap->bins[bin] = hole->next;
    if (!heap->bins[bin])
        heap->filled[bin / STEPS] &= ~(UINT64_C(1) << bin % STEPS);
}

UNCHECKED static void set_size(struct hole *block, size_t size)
{
    block->tag.size = size & (HEAP_SEGMENT_SIZE - 1);
}

/* What is on either side must not be a hole. */
UNCHECKED static void make_hole(struct heap *heap, struct hole *hole, size_t size)
{
    hole->tag = (struct tag){.is_hole = true};
    set_size(hole, size);
    struct hole *next = after(hole);
    if (next) {
        ((struct tag *)next)[-1] = hole->tag;
        next->tag.follows_hole = true;
    }
    list(heap, hole);
}

static size_t block_size(size_t cell_size)
{
    return sizeof(struct tag) + WITH_REDZONE(cell_size);
}

UNCHECKED static struct hole *find_hole(const struct heap *heap, size_t size)
{
    /* Looking into its own bin lets a value take the place of one of the same size. */
    size_t bin = bin_of(size);
    if (heap->bins[bin] && heap->bins[bin]->tag.size >= size)
        return heap->bins[bin];
    uint64_t wanted = ~UINT64_C(1) << bin % STEPS;
    for (size_t doubling = bin / STEPS; doubling < HEAP_DOUBLINGS; doubling++) {
        uint64_t filled = heap->filled[doubling] & wanted;
        if (filled != 0)
            return heap->bins[doubling * STEPS + (size_t)__builtin_ctzll(filled)];
        wanted = UINT64_MAX;
    }
    return NULL;
}

size_t heap_growth(const struct heap *heap, size_t size)
{
    return find_hole(heap, block_size(size)) ? 0 : HEAP_SEGMENT_SIZE;
}

static void await_hollowing(struct heap *heap, struct segment *segment)
{
    heap->stranded -= segment->stranded;
    segment->stranded = 0;
    list_append(&heap->condemned, &segment->node);
}

static void strike_off(struct heap *heap, struct segment *segment)
{
    segment->condemned = true;
    if (heap->newest == segment)
        heap->newest = NULL;
    heap->count--;
    heap->live -= segment->live;
    heap->vacated -= segment->reached - segment->live;
}

/* `bytes` may be negated. The cell ends at `end`. */
static void count_live(struct heap *heap, struct segment *segment, size_t bytes, const char *end)
{
    size_t vacated = segment->reached - segment->live;
    segment->live += bytes;
    segment->reached = size_max(segment->reached, (size_t)(end - (char *)(segment + 1)));
    if (!segment->condemned) {
        heap->live += bytes;
        heap->vacated += segment->reached - segment->live - vacated;
    }
}

/* Makes the segment end with the page in which its furthest cell has ended. */
UNCHECKED static void cut_off_end(struct heap *heap, struct segment *segment)
{
    size_t page = heap->regions->page_size;
    size_t size = (sizeof *segment + segment->reached + MIN_HOLE + page - 1) & ~(page - 1);
    if (size + MIN_CUT_PAGES * page > HEAP_SEGMENT_SIZE)
        return;
    struct hole *last = hole_at(segment + 1, 0);
    while (after(last))
        last = after(last);
    unlist(heap, last);
    segment->size = size;
    make_hole(heap, last, (size_t)((char *)segment + size - (char *)last));
    segment->returned =
        regions_discard_within(heap->regions, (char *)segment + size, HEAP_SEGMENT_SIZE - size);
    heap->regions->taken_bytes -= segment->returned;
}

static struct hole *open_segment(struct heap *heap)
{
    struct segment *segment = regions_take(heap->regions, HEAP_SEGMENT_SIZE, false);
    if (!segment)
        return NULL;
    if (heap->newest)
        cut_off_end(heap, heap->newest);
    heap->newest = segment;
    *segment = (struct segment){.size = HEAP_SEGMENT_SIZE, .populated = POPULATED_STRIDE};
    POISON(segment + 1, HEAP_SEGMENT_SIZE - sizeof *segment);
    list_init(&segment->node);
    list_append(&heap->segments, &segment->node);
    heap->count++;
    struct hole *hole = hole_at(segment + 1, 0);
    make_hole(heap, hole, HEAP_SEGMENT_SIZE - sizeof *segment);
    return hole;
}

static void populate(struct hole *block, size_t size)
{
    struct segment *segment = segment_of(block);
    size_t start = (size_t)((char *)block - (char *)segment);
    if (start < segment->populated || size > POPULATED_STRIDE / 8)
        return;
    segment->populated = size_min(start + POPULATED_STRIDE, segment->size);
    region_populate((char *)block, segment->populated - start);
}

UNCHECKED void *heap_take(struct heap *heap, size_t size)
{
    size_t taken = block_size(size);
    struct hole *block = find_hole(heap, taken);
    if (!block)
        block = open_segment(heap);
    if (!block)
        return NULL;
    unlist(heap, block);
    populate(block, taken);
    size_t rest = block->tag.size - taken;
    if (rest >= MIN_HOLE) {
        set_size(block, taken);
        make_hole(heap, after(block), rest);
    } else if (after(block)) {
        after(block)->tag.follows_hole = false;
    }
    block->tag.is_hole = false;
    count_live(heap, segment_of(block), block->tag.size, (char *)block + block->tag.size);
    UNPOISON(&block->tag + 1, size);
    return &block->tag + 1;
}

UNCHECKED void heap_give(struct heap *heap, void *cell)
{
    struct hole *hole = hole_at(cell, -(ptrdiff_t)sizeof(struct tag));
    struct hole *next = after(hole);
    struct segment *segment = segment_of(cell);
    size_t size = hole->tag.size;
    POISON(hole, size);
    count_live(heap, segment, -size, (char *)hole + size);
    if (next && next->tag.is_hole) {
        unlist(heap, next);
        size += next->tag.size;
    }
    if (hole->tag.follows_hole) {
        hole = hole_at(hole, -(ptrdiff_t)((struct tag *)hole)[-1].size);
        unlist(heap, hole);
        size += hole->tag.size;
    }
    if (segment->condemned)
        await_hollowing(heap, segment);
    if (segment->live > 0) {
        make_hole(heap, hole, size);
        return;
    }
    if (!segment->condemned)
        strike_off(heap, segment);
    list_remove(&segment->node);
    heap->regions->taken_bytes += segment->returned;
    regions_give(heap->regions, segment, HEAP_SEGMENT_SIZE);
}

static size_t unusual_holes(const struct heap *heap)
{
    return size_excess(heap->vacated, heap->live / USUAL_HOLES_SHARE + HEAP_SEGMENT_SIZE);
}

size_t heap_reclaimable(const struct heap *heap)
{
    return unusual_holes(heap) + heap->stranded;
}

static struct segment *first_of(const struct list *segments)
{
    return list_is_empty(segments) ? NULL : CONTAINER_OF(segments->next, struct segment, node);
}

void heap_begin_pass(struct heap *heap, size_t most)
{
    heap->unexamined = heap->count;
    heap->quota = size_min(heap->regions->taken_bytes / QUOTA_SHARE + HEAP_SEGMENT_SIZE,
                           size_max(most, HEAP_SEGMENT_SIZE));
}

static void add_to_pass(struct heap *heap, struct segment *segment)
{
    heap->quota -= segment->live;
    segment->moving = true;
    segment->unpinned = false;
    await_hollowing(heap, segment);
}

bool heap_condemn(struct heap *heap)
{
    struct segment *segment = first_of(&heap->unpinned);
    if (segment && segment->live <= heap->quota) {
        add_to_pass(heap, segment);
        return true;
    }
    for (size_t i = 0; i < EXAMINED_PER_STEP; i++) {
        if (heap->unexamined == 0 || unusual_holes(heap) == 0) {
            heap->unexamined = heap->quota = 0;
            return false;
        }
        heap->unexamined--;
        segment = first_of(&heap->segments);
        list_append(&heap->segments, &segment->node);
        /* Only segments at least as sparse as the average are worth emptying. */
        if ((segment->reached - segment->live) * heap->count < heap->vacated ||
            segment->live > heap->quota)
            continue;
        for (struct hole *block = hole_at(segment + 1, 0); block; block = after(block))
            unlist(heap, block);
        strike_off(heap, segment);
        add_to_pass(heap, segment);
        break;
    }
    return true;
}

bool heap_should_move(const void *cell)
{
    return segment_of(cell)->moving;
}

UNCHECKED bool heap_hollow(struct heap *heap)
{
    struct segment *segment = first_of(&heap->condemned);
    if (!segment)
        return false;
    list_remove(&segment->node);
    segment->moving = false;
    size_t returned = HEAP_SEGMENT_SIZE - segment->size;
    for (struct hole *block = hole_at(segment + 1, 0); block; block = after(block)) {
        if (block->tag.is_hole)
            returned += regions_discard_within(heap->regions, (char *)(&block->tag + 1),
                                               block->tag.size - MIN_HOLE);
    }
    heap->regions->taken_bytes -= returned - segment->returned;
    segment->returned = returned;
    if (segment->unpinned) {
        segment->stranded = HEAP_SEGMENT_SIZE - returned - segment->live;
        heap->stranded += segment->stranded;
        list_append(&heap->unpinned, &segment->node);
    }
    return true;
}

void heap_unpin(struct heap *heap, const void *cell)
{
    struct segment *segment = segment_of(cell);
    if (segment->condemned && !segment->unpinned) {
        segment->unpinned = true;
        await_hollowing(heap, segment);
    }
}
