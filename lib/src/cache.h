/* Asking the processor for memory that will soon be read. */
#ifndef LEVEE_CACHE_H
#define LEVEE_CACHE_H

enum {
    CACHE_LINE_BYTES = 64
};

/* Any address will do. A compiler sees no effect in a prefetch alone, and drops the calls of a
 * function that does nothing else. The empty statement is an effect that it has to keep. */
static inline void cache_fetch(const void *address)
{
    __builtin_prefetch(address);
    __asm__ volatile("" : :);
}

#endif
