#include "keyspace/blob.h"

/* A short request can make a huge value of zeros, so one of this size goes back to the kernel as it
 * is freed. That takes time only for the pages that were written. */
#define MIN_SPARSE_SIZE (2 * MIB)

size_t blob_holders(const struct blob *blob)
{
    size_t count = 0;
    for (size_t kind = 0; kind < BLOB_HOLDER_KINDS; kind++)
        count += blob->holders[kind];
    return count;
}

static enum memory_kind first_holder(const struct blob *blob)
{
    enum memory_kind kind = 0;
    while (blob->holders[kind] == 0)
        kind++;
    return kind;
}

/* A blob takes all of the cell that it gets. */
size_t blob_cost(const struct memory *memory, size_t size)
{
    return memory_cell_footprint(memory, sizeof(struct blob) + size);
}

struct blob *blob_create(struct memory *memory, enum memory_kind holder, size_t size, bool zeroed)
{
    size_t bytes = blob_cost(memory, size);
    struct blob *blob = zeroed ? memory_take_zeroed_cell(memory, holder, bytes)
                               : memory_take_cell(memory, holder, bytes);
    if (blob) {
        *blob = (struct blob){.capacity = bytes - sizeof *blob,
                              .sparse = zeroed && size >= MIN_SPARSE_SIZE};
        blob->holders[holder] = 1;
    }
    return blob;
}

struct blob *blob_resize(struct memory *memory, struct blob *blob, size_t size)
{
    size_t bytes = blob_cost(memory, blob->start + size);
    blob = memory_resize_cell(memory, first_holder(blob), blob, blob_footprint(blob), bytes);
    if (blob)
        blob->capacity = bytes - sizeof *blob - blob->start;
    return blob;
}

/* Charges the budget for the blob as it is held now. A negated footprint takes that back. */
static void charge(struct budget *budget, const struct blob *blob, size_t footprint)
{
    if (blob_keys(blob) == 0) {
        budget_charge(budget, first_holder(blob), footprint);
        return;
    }
    budget_charge(budget, MEMORY_PERSISTENT, blob->holders[MEMORY_PERSISTENT] * footprint);
    budget_charge(budget, MEMORY_VOLATILE, blob->holders[MEMORY_VOLATILE] * footprint);
    budget->shared += (blob_keys(blob) - 1) * footprint;
    budget->lent_data[first_holder(blob)] += blob->holders[MEMORY_LENT] > 0 ? footprint : 0;
}

struct blob *blob_hold(struct memory *memory, struct blob *blob, enum memory_kind holder)
{
    charge(&memory->budget, blob, -blob_footprint(blob));
    blob->holders[holder]++;
    charge(&memory->budget, blob, blob_footprint(blob));
    return blob;
}

void blob_hand_over(struct memory *memory, struct blob *blob, enum memory_kind from,
                    enum memory_kind to)
{
    charge(&memory->budget, blob, -blob_footprint(blob));
    blob->holders[from]--;
    blob->holders[to]++;
    charge(&memory->budget, blob, blob_footprint(blob));
}

void blob_release(struct memory *memory, struct blob *blob, enum memory_kind holder)
{
    if (!blob)
        return;
    size_t footprint = blob_footprint(blob);
    if (blob_holders(blob) > 1) {
        charge(&memory->budget, blob, -footprint);
        blob->holders[holder]--;
        charge(&memory->budget, blob, footprint);
        if (blob_holders(blob) == 1 && heap_is_for(&memory->heap, footprint))
            heap_unpin(&memory->heap, blob);
        return;
    }
    bool sparse = blob->sparse;
    memory_give_cell(memory, holder, blob, footprint);
    if (sparse)
        regions_trim(&memory->regions, footprint);
}
