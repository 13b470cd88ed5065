#include "memory/spare.h"

#include <sys/mman.h>

#include "support/units.h"

#define PAGE_TABLE_SPAN (2 * MIB)
#define MIN_PREPARED_SIZE (4 * PAGE_TABLE_SPAN)

/* NULL for a size that is not kept. */
static struct spare_stack *stack_for(struct spares *spares, size_t size)
{
    int bits = __builtin_ctzll(size);
    return size >> bits == 1 && bits <= SPARE_MAX_BITS ? &spares->stacks[bits] : NULL;
}

void *spares_take(struct spares *spares, size_t size)
{
    struct spare_stack *stack = stack_for(spares, size);
    if (stack && stack->count > 0)
        return stack->mappings[--stack->count];
    void *mapping = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return mapping == MAP_FAILED ? NULL : mapping;
}

void spares_give(struct spares *spares, void *mapping, size_t size)
{
    struct spare_stack *stack = stack_for(spares, size);
    if (stack && stack->count < SPARES_PER_SIZE) {
        stack->mappings[stack->count++] = mapping;
        stack->prepared = size;
    } else {
        munmap(mapping, size);
    }
}

bool spares_prepare(struct spares *spares, size_t size)
{
    struct spare_stack *stack = size >= MIN_PREPARED_SIZE ? stack_for(spares, size) : NULL;
    if (stack && stack->count == 0) {
        stack->mappings[0] = spares_take(spares, size);
        stack->count = stack->mappings[0] != NULL;
        stack->prepared = 0;
    }
    if (!stack || stack->count == 0 || stack->prepared == size)
        return false;
    (void)*(volatile char *)(stack->mappings[stack->count - 1] + stack->prepared);
    stack->prepared += PAGE_TABLE_SPAN;
    return true;
}

void spares_unmap_all(struct spares *spares)
{
    for (size_t bits = 0; bits <= SPARE_MAX_BITS; bits++) {
        struct spare_stack *stack = &spares->stacks[bits];
        while (stack->count > 0)
            munmap(stack->mappings[--stack->count], (size_t)1 << bits);
    }
}
