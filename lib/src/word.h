/* Eight bytes of a key at a time. */
#ifndef LEVEE_WORD_H
#define LEVEE_WORD_H

#include <stdint.h>
#include <string.h>

/* Little-endian on every machine. `bytes` need not be aligned. */
static inline uint64_t word_at(const char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return word;
}

#endif
