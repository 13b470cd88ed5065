#include "memory/slab.h"

#include <string.h>

#include "memory/poison.h"

enum {
    /* Offsets within a slab fit 16 bits. */
    SLAB_SIZE = 64 * 1024,
    HEADER_SIZE = 64,
    /* A class with this many will use all of the next, or else hardly notice what it leaves. */
    MANY_SLABS = 64,
};

struct slab {
    struct list node;
    struct slab_class *kind;
    uint32_t cells_in_use;
    uint32_t untouched;  /* offset of the first cell that was never handed out */
    uint16_t first_free; /* offset, or 0; each free cell holds the next */
    bool condemned;
};

_Static_assert(sizeof(struct slab) <= HEADER_SIZE, "the header fits");

void slabs_init(struct slabs *slabs, struct regions *regions)
{
    *slabs = (struct slabs){.regions = regions};
    for (size_t i = 0; i < COUNT_OF(slabs->classes); i++) {
        struct slab_class *kind = &slabs->classes[i];
        list_init(&kind->open);
        size_t size = size_class_bytes(i);
        kind->cells_per_slab = (uint32_t)((SLAB_SIZE - HEADER_SIZE) / size);
        /* Large cells share out what would be left at the slab's end, so that it is counted. */
        size_t share =
            (SLAB_SIZE - HEADER_SIZE) / kind->cells_per_slab & ~(size_t)(SLAB_ALIGNMENT - 1);
        kind->cell_size = (uint32_t)size_max(size, share);
    }
}

size_t slabs_footprint(const struct slabs *slabs, size_t size)
{
    return slabs->classes[size_class_of(WITH_REDZONE(size))].cell_size;
}

size_t slabs_growth(const struct slabs *slabs, size_t size)
{
    return list_is_empty(&slabs->classes[size_class_of(WITH_REDZONE(size))].open) ? SLAB_SIZE : 0;
}

static struct slab *slab_of(const void *cell)
{
    return (struct slab *)(void *)((char *)cell - (uintptr_t)cell % SLAB_SIZE);
}

static size_t spare_cells(const struct slab_class *kind)
{
    return size_excess(kind->free_cells, kind->displaced);
}

/* Holes for one and a half slabs, so that a class does not condemn a slab only to open another. */
static bool has_slab_to_spare(const struct slab_class *kind)
{
    return 2 * spare_cells(kind) >= 3 * (size_t)kind->cells_per_slab;
}

static bool open_slab(struct slabs *slabs, struct slab_class *kind)
{
    struct slab *slab = regions_take(slabs->regions, SLAB_SIZE, false);
    if (!slab)
        return false;
    if (kind->slabs >= MANY_SLABS)
        region_populate((char *)slab, SLAB_SIZE);
    *slab = (struct slab){.kind = kind, .untouched = HEADER_SIZE};
    POISON((char *)slab + HEADER_SIZE, SLAB_SIZE - HEADER_SIZE);
    list_init(&slab->node);
    list_append(&kind->open, &slab->node);
    kind->slabs++;
    kind->free_cells += kind->cells_per_slab;
    slabs->bytes += SLAB_SIZE;
    return true;
}

void *slabs_take(struct slabs *slabs, size_t size)
{
    struct slab_class *kind = &slabs->classes[size_class_of(WITH_REDZONE(size))];
    if (list_is_empty(&kind->open) && !open_slab(slabs, kind))
        return NULL;

    struct slab *slab = CONTAINER_OF(kind->open.next, struct slab, node);
    char *cell = (char *)slab + (slab->first_free ? slab->first_free : slab->untouched);
    UNPOISON(cell, size_max(size, sizeof slab->first_free));
    if (slab->first_free)
        memcpy(&slab->first_free, cell, sizeof slab->first_free);
    else
        slab->untouched += kind->cell_size;
    kind->free_cells--;
    if (++slab->cells_in_use == kind->cells_per_slab)
        list_remove(&slab->node);
    return cell;
}

static void condemn(struct slabs *slabs, struct slab *slab)
{
    list_remove(&slab->node);
    slab->condemned = true;
    slab->kind->slabs--;
    slab->kind->displaced += slab->cells_in_use;
    slab->kind->free_cells -= slab->kind->cells_per_slab - slab->cells_in_use;
    slabs->condemned_bytes += SLAB_SIZE;
}

void slabs_give(struct slabs *slabs, void *cell)
{
    struct slab *slab = slab_of(cell);
    struct slab_class *kind = slab->kind;
    memcpy(cell, &slab->first_free, sizeof slab->first_free);
    POISON(cell, kind->cell_size);
    slab->first_free = (uint16_t)((char *)cell - (char *)slab);
    slab->cells_in_use--;
    if (slab->condemned) {
        kind->displaced--;
    } else {
        kind->free_cells++;
        if (list_is_empty(&slab->node))
            list_append(&kind->open, &slab->node);
    }
    if (slab->cells_in_use > 0)
        return;
    if (!slab->condemned)
        condemn(slabs, slab);
    slabs->condemned_bytes -= SLAB_SIZE;
    slabs->bytes -= SLAB_SIZE;
    regions_give(slabs->regions, slab, SLAB_SIZE);
}

size_t slabs_reclaimable(const struct slabs *slabs)
{
    size_t bytes = 0;
    for (size_t i = 0; i < COUNT_OF(slabs->classes); i++) {
        const struct slab_class *kind = &slabs->classes[i];
        if (has_slab_to_spare(kind))
            bytes += spare_cells(kind) / kind->cells_per_slab * SLAB_SIZE;
    }
    return bytes + slabs->condemned_bytes;
}

bool slabs_should_move(struct slabs *slabs, const void *cell)
{
    struct slab *slab = slab_of(cell);
    const struct slab_class *kind = slab->kind;
    size_t holes = kind->cells_per_slab - slab->cells_in_use;
    /* Only slabs at least as sparse as their class's average are worth emptying. */
    if (!slab->condemned && has_slab_to_spare(kind) && holes * kind->slabs >= kind->free_cells)
        condemn(slabs, slab);
    return slab->condemned;
}
