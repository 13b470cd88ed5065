/* Lua's memory, which is charged to the budget as MEMORY_LUA.
 *
 * LuaJIT does not survive every failed allocation: one while it makes a state crashes it. So there
 * is a reserve for when the system gives nothing. Its blocks come back only when the state is
 * closed, and until it is needed its pages are not touched. */
#ifndef SCRIPTING_ALLOCATOR_H
#define SCRIPTING_ALLOCATOR_H

#include <stdalign.h>

#include "memory/memory.h"

/* Twice a new state. */
#define ALLOCATOR_RESERVE_SIZE (120 * KIB)

struct allocator {
    struct memory *memory;
    size_t reserve_used;
    alignas(SLAB_ALIGNMENT) char reserve[ALLOCATOR_RESERVE_SIZE];
};

/* As memory_resize, but `new_size` is not 0. allocator_insist does not ask the budget, and may use
 * the reserve. */
void *allocator_resize(struct allocator *allocator, void *block, size_t size, size_t new_size);
void *allocator_insist(struct allocator *allocator, void *block, size_t size, size_t new_size);

void allocator_release(struct allocator *allocator, void *block, size_t size);

#endif
