/* Levee's universal hash family, in two stages over the field of p = 2^61 - 1.
 *
 * 1. The fingerprint is a polynomial evaluated at a random point. Its coefficients, highest
 *    first, are the key's length and then the key in little-endian pieces of 7 bytes.
 * 2. The hash is a random cubic of the fingerprint. A table of 2^k buckets takes its low k bits.
 *
 * Distinct keys of at most L bytes share one of m buckets with probability at most
 * 1/m + ceil(L/7)/p + 1/p^2 over the draw; docs/guarantee.md derives this. The family is no
 * cipher: whoever learns the parameters can make keys collide at will. */
#ifndef LEVEE_HASH_H
#define LEVEE_HASH_H

#include <levee/base.h>

LEVEE_BEGIN_DECLARATIONS

#define LEVEE_PRIME ((UINT64_C(1) << 61) - 1)

enum {
    /* The most whole bytes that always make a number below the prime. */
    LEVEE_PIECE_BYTES = 7,
    /* Pieces summed between reductions; that many products still fit in 128 bits. */
    LEVEE_BLOCK_PIECES = 16,
    /* The same for vector instructions, whose reduction costs more. */
    LEVEE_SPAN_PIECES = 64,
};

/* What picks one function out of the family. Each number is below LEVEE_PRIME. */
struct levee_hash_parameters {
    uint64_t point;
    uint64_t cubic[4]; /* cubic[i] multiplies the fingerprint's i-th power */
};

/* All but the parameters is worked out from them, for speed. */
struct levee_hash {
    struct levee_hash_parameters parameters;
    uint64_t powers[LEVEE_BLOCK_PIECES + 1]; /* of the point */
    bool vectored;                           /* whether long keys go through vector instructions */
    uint64_t split_powers[LEVEE_SPAN_PIECES + 1]; /* for those, highest first */
};

/* Draws a function uniformly. On LEVEE_NO_ENTROPY, `hash` is unchanged. */
LEVEE_API enum levee_status levee_hash_draw(struct levee_hash *hash,
                                            const struct levee_entropy *entropy);

/* Makes the function with the given parameters. */
LEVEE_API void levee_hash_init(struct levee_hash *hash,
                               const struct levee_hash_parameters *parameters);

/* Stage one alone. The result is below LEVEE_PRIME. Reads no byte outside the key. */
LEVEE_API uint64_t levee_hash_fingerprint(const struct levee_hash *hash, struct levee_bytes key);

/* Both stages. The result is below LEVEE_PRIME. One multiplication per 7 bytes, plus four. */
LEVEE_API uint64_t levee_hash_key(const struct levee_hash *hash, struct levee_bytes key);

/* The definition, written plainly and slowly. Always equals levee_hash_key. */
LEVEE_API uint64_t levee_hash_key_reference(const struct levee_hash_parameters *parameters,
                                            struct levee_bytes key);

/* Carter and Wegman's family for integers: ((a x + b) mod p) mod m, with a not 0. Distinct
 * integers below the prime collide with probability at most 1/m. */
struct levee_linear {
    uint64_t a;
    uint64_t b;
};

/* Draws `count` independent functions. */
LEVEE_API enum levee_status levee_linear_draw(struct levee_linear *functions, size_t count,
                                              const struct levee_entropy *entropy);

/* `x` is below LEVEE_PRIME, and `buckets` is not 0. */
LEVEE_API uint32_t levee_linear_bucket(const struct levee_linear *function, uint64_t x,
                                       uint32_t buckets);

LEVEE_END_DECLARATIONS

#endif
