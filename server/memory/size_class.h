/* The sizes that the allocator hands out: every even size up to 64 bytes, and then eight for each
 * doubling, so that rounding up wastes at most an eighth. */
#ifndef MEMORY_SIZE_CLASS_H
#define MEMORY_SIZE_CLASS_H

#include <stddef.h>

enum {
    SIZE_CLASS_FINE_BITS = 6,
    SIZE_CLASS_FINE_COUNT = (1 << SIZE_CLASS_FINE_BITS) / 2,
    SIZE_CLASS_STEP_BITS = 3,
    SIZE_CLASS_STEPS = 1 << SIZE_CLASS_STEP_BITS,
};

/* The number of classes for sizes up to 2^bits. */
#define SIZE_CLASS_COUNT(bits)                                                                     \
    (SIZE_CLASS_FINE_COUNT + ((bits)-SIZE_CLASS_FINE_BITS) * SIZE_CLASS_STEPS)

/* `size` is not 0. */
static inline size_t size_class_of(size_t size)
{
    size_t last = size - 1;
    if (size <= 1 << SIZE_CLASS_FINE_BITS)
        return last / 2;
    size_t bits = (size_t)(63 - __builtin_clzll(last));
    return SIZE_CLASS_COUNT(bits) + (last >> (bits - SIZE_CLASS_STEP_BITS)) - SIZE_CLASS_STEPS;
}

static inline size_t size_class_bytes(size_t index)
{
    if (index < SIZE_CLASS_FINE_COUNT)
        return 2 * (index + 1);
    index -= SIZE_CLASS_FINE_COUNT;
    size_t bits = SIZE_CLASS_FINE_BITS + index / SIZE_CLASS_STEPS;
    return (SIZE_CLASS_STEPS + 1 + index % SIZE_CLASS_STEPS) << (bits - SIZE_CLASS_STEP_BITS);
}

static inline size_t size_class_round(size_t size)
{
    return size_class_bytes(size_class_of(size));
}

#endif
