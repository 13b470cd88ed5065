/* Tells AddressSanitizer which bytes of the allocator's own memory are in use. */
#ifndef MEMORY_POISON_H
#define MEMORY_POISON_H

#include <stddef.h>

#ifdef LEVEE_SANITIZE
#include <sanitizer/asan_interface.h>
#define POISON(block, size) ASAN_POISON_MEMORY_REGION(block, size)
#define UNPOISON(block, size) ASAN_UNPOISON_MEMORY_REGION(block, size)
/* A cell's size with a gap after it, as aligned as it was. */
#define WITH_REDZONE(size) (((size) + 16) & ~(size_t)15)
/* For a function that reads the allocator's own marks among the poisoned bytes. */
#define UNCHECKED __attribute__((no_sanitize_address))
#else
#define UNCHECKED
#define POISON(block, size) ((void)(block), (void)(size))
#define UNPOISON(block, size) ((void)(block), (void)(size))
#define WITH_REDZONE(size) (size)
#endif

#endif
