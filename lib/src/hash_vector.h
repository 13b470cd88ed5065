/* The fingerprint's inner loop for long keys, in AVX2. */
#ifndef LEVEE_HASH_VECTOR_H
#define LEVEE_HASH_VECTOR_H

#include <levee/hash.h>

#ifdef __x86_64__
#define HASH_HAS_VECTORS 1
#else
#define HASH_HAS_VECTORS 0
#endif

enum {
    /* Four pieces, which one instruction takes. */
    HASH_ROW_BYTES = 4 * LEVEE_PIECE_BYTES,
    /* The load of a row reads this far beyond it. */
    HASH_ROW_OVERREAD = 2,
    /* Below this, summing the lanes costs more than the lanes save. */
    HASH_MIN_VECTORED_SIZE = 192,
};

/* Fills in what hash_absorb_rows needs, and sets `vectored` if this processor can run it. */
void hash_prepare_rows(struct levee_hash *hash);

/* Feeds whole rows into the polynomial. `state` and the result are at most p + 7. */
uint64_t hash_absorb_rows(const struct levee_hash *hash, uint64_t state, const char *bytes,
                          size_t rows);

#endif
