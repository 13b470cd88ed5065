#include "scripting/allocator.h"

#include <string.h>

static bool is_reserved(const struct allocator *allocator, const void *block)
{
    return (uintptr_t)block - (uintptr_t)allocator->reserve < sizeof allocator->reserve;
}

void allocator_release(struct allocator *allocator, void *block, size_t size)
{
    if (!is_reserved(allocator, block))
        memory_release(allocator->memory, MEMORY_LUA, block, size);
}

static void *move(struct allocator *allocator, void *block, size_t size, void *to, size_t new_size)
{
    if (to && block) {
        memcpy(to, block, size_min(size, new_size));
        allocator_release(allocator, block, size);
    }
    return to;
}

void *allocator_resize(struct allocator *allocator, void *block, size_t size, size_t new_size)
{
    if (block && !is_reserved(allocator, block))
        return memory_resize(allocator->memory, MEMORY_LUA, block, size, new_size);
    return move(allocator, block, size, memory_allocate(allocator->memory, MEMORY_LUA, new_size),
                new_size);
}

void *allocator_insist(struct allocator *allocator, void *block, size_t size, size_t new_size)
{
    allocator->memory->budget.waivers++;
    void *resized = allocator_resize(allocator, block, size, new_size);
    allocator->memory->budget.waivers--;
    if (resized || new_size > sizeof allocator->reserve - allocator->reserve_used)
        return resized;
    char *reserved = allocator->reserve + allocator->reserve_used;
    allocator->reserve_used += (new_size + SLAB_ALIGNMENT - 1) / SLAB_ALIGNMENT * SLAB_ALIGNMENT;
    return move(allocator, block, size, reserved, new_size);
}
