/* Arithmetic modulo p = 2^61 - 1. Since 2^61 = 1 there, adding a number's high bits to its low
 * 61 bits keeps its residue and needs no division. */
#ifndef LEVEE_FIELD_H
#define LEVEE_FIELD_H

#include <levee/hash.h>

__extension__ typedef unsigned __int128 field_wide;

enum {
    FIELD_BITS = 61
};

/* Keeps the residue of `x` < 7 * 2^122. The result is at most p + x / 2^61. */
static inline uint64_t field_fold(field_wide x)
{
    return ((uint64_t)x & LEVEE_PRIME) + (uint64_t)(x >> FIELD_BITS);
}

/* Keeps the residue of `x`. The result is at most p + 7. */
static inline uint64_t field_narrow(uint64_t x)
{
    return (x & LEVEE_PRIME) + (x >> FIELD_BITS);
}

/* The least residue of `x`. */
static inline uint64_t field_reduce(uint64_t x)
{
    x = field_narrow(x);
    return x >= LEVEE_PRIME ? x - LEVEE_PRIME : x;
}

static inline uint64_t field_multiply(uint64_t a, uint64_t b)
{
    return field_reduce(field_fold((field_wide)a * b));
}

static inline uint32_t field_linear(const struct levee_linear *function, uint64_t x,
                                    uint32_t buckets)
{
    return (uint32_t)(field_reduce(field_fold((field_wide)function->a * x) + function->b) %
                      buckets);
}

/* Fills `numbers` with independent, uniform residues. False if the entropy source fails. */
bool field_draw(const struct levee_entropy *entropy, uint64_t *numbers, size_t count);
bool field_draw_parameters(const struct levee_entropy *entropy,
                           struct levee_hash_parameters *parameters);

#endif
