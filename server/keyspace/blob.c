#include "keyspace/blob.h"

/* A blob takes all of its size class. Classes grow geometrically, so appending is amortised
 * linear. */
static size_t allocation_size(const struct memory *memory, size_t size)
{
    return memory_footprint(memory, size_max(sizeof(struct blob) + size, SLAB_MAX_CELL + 1));
}

struct blob *blob_create(struct memory *memory, size_t size, bool zeroed)
{
    size_t bytes = allocation_size(memory, size);
    struct blob *blob =
        zeroed ? memory_allocate_zeroed(memory, bytes) : memory_allocate(memory, bytes);
    if (blob)
        *blob = (struct blob){.references = 1, .capacity = bytes - sizeof *blob};
    return blob;
}

struct blob *blob_grow(struct memory *memory, struct blob *blob, size_t size)
{
    size_t bytes = allocation_size(memory, blob->start + size);
    blob = memory_resize(memory, blob, blob_footprint(blob), bytes);
    if (blob)
        blob->capacity = bytes - sizeof *blob - blob->start;
    return blob;
}

void blob_release(struct memory *memory, struct blob *blob)
{
    if (!blob)
        return;
    if (--blob->references == 0)
        memory_release(memory, blob, blob_footprint(blob));
    else if (blob->references == blob->loans)
        memory->pinned += blob_footprint(blob);
}

void blob_end_loan(struct memory *memory, struct blob *blob)
{
    blob->loans--;
    if (--blob->references == 0) {
        memory->pinned -= blob_footprint(blob);
        memory_release(memory, blob, blob_footprint(blob));
    }
}
