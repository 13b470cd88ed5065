#include "kit.h"

#include <stdlib.h>

union header {
    size_t size;
    max_align_t alignment;
};

bool kit_fault_strikes(struct kit_fault *fault)
{
    size_t call = fault->calls++;
    bool strikes = call >= fault->fail_from && call < fault->fail_until;
    fault->refused += strikes;
    return strikes;
}

void kit_fault_from_now(struct kit_fault *fault)
{
    fault->fail_from = fault->calls;
    fault->fail_until = SIZE_MAX;
}

void kit_fault_end(struct kit_fault *fault)
{
    fault->fail_until = 0;
}

static void *allocate(void *context, size_t size)
{
    struct kit_heap *heap = context;
    assert_true(size > 0);
    if (kit_fault_strikes(&heap->fault) || (heap->largest_allowed && size > heap->largest_allowed))
        return NULL;
    union header *header = calloc(1, sizeof *header + size);
    if (!header)
        abort();
    header->size = size;
    heap->bytes += size;
    return header + 1;
}

static void release(void *context, void *block, size_t size)
{
    struct kit_heap *heap = context;
    union header *header = (union header *)block - 1;
    assert_int_equal(header->size, size);
    heap->bytes -= size;
    free(header);
}

struct levee_allocator kit_allocator(struct kit_heap *heap)
{
    return (struct levee_allocator){allocate, release, heap};
}

static bool fill(void *context, void *buffer, size_t size)
{
    struct kit_entropy *source = context;
    if (kit_fault_strikes(&source->fault))
        return false;
    for (size_t i = 0; i < size; i++)
        ((unsigned char *)buffer)[i] = (unsigned char)random_next(&source->seed);
    return true;
}

struct levee_entropy kit_entropy(struct kit_entropy *source)
{
    return (struct levee_entropy){fill, source};
}
