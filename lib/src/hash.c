#include <levee/hash.h>

#include <string.h>

#include "field.h"
#include "hash_vector.h"
#include "word.h"

enum {
    BLOCK_BYTES = LEVEE_BLOCK_PIECES * LEVEE_PIECE_BYTES
};

#define PIECE_MASK ((UINT64_C(1) << (8 * LEVEE_PIECE_BYTES)) - 1)

void levee_hash_init(struct levee_hash *hash, const struct levee_hash_parameters *parameters)
{
    hash->parameters = *parameters;
    hash->powers[0] = 1;
    for (size_t i = 1; i <= LEVEE_BLOCK_PIECES; i++)
        hash->powers[i] = field_multiply(hash->powers[i - 1], parameters->point);
#if HASH_HAS_VECTORS
    hash_prepare_rows(hash);
#else
    hash->vectored = false;
#endif
}

enum levee_status levee_hash_draw(struct levee_hash *hash, const struct levee_entropy *entropy)
{
    struct levee_hash_parameters parameters;
    if (!field_draw_parameters(entropy, &parameters))
        return LEVEE_NO_ENTROPY;
    levee_hash_init(hash, &parameters);
    return LEVEE_OK;
}

static inline uint64_t load_bytes(const char *bytes, size_t size)
{
    uint64_t word = 0;
    for (size_t i = 0; i < size; i++)
        word |= (uint64_t)(unsigned char)bytes[i] << (8 * i);
    return word;
}

/* Feeds whole blocks into the polynomial. At least one byte must follow the last of them,
 * because each piece is read as a word. */
static uint64_t absorb_blocks(const uint64_t *powers, uint64_t state, const char *bytes,
                              size_t blocks)
{
    for (; blocks > 0; blocks--, bytes += BLOCK_BYTES) {
        field_wide sum = 0;
#pragma GCC unroll 16
        for (size_t i = 0; i < LEVEE_BLOCK_PIECES; i++) {
            uint64_t piece = word_at(bytes + i * LEVEE_PIECE_BYTES) & PIECE_MASK;
            sum += (field_wide)piece * powers[LEVEE_BLOCK_PIECES - 1 - i];
        }
        state = field_narrow(field_fold(sum + (field_wide)state * powers[LEVEE_BLOCK_PIECES]));
    }
    return state;
}

/* Feeds in the last 1 to BLOCK_BYTES bytes of a key that has at least 8. The result is at most
 * p + 7. Precomputed powers make the products independent, so they overlap and share a reduction.
 */
static inline uint64_t absorb_end(const uint64_t *powers, uint64_t state, const char *bytes,
                                  size_t left)
{
    size_t pieces = ((unsigned)left + LEVEE_PIECE_BYTES - 1) / LEVEE_PIECE_BYTES;
    /* The last piece comes from the word that ends where the key does. */
    uint64_t last = word_at(bytes + left - 8) >> (8 * (pieces * LEVEE_PIECE_BYTES + 1 - left));
    field_wide sum = (field_wide)state * powers[pieces] + last;
    for (; pieces > 1; pieces--, bytes += LEVEE_PIECE_BYTES)
        sum += (field_wide)(word_at(bytes) & PIECE_MASK) * powers[pieces - 1];
    return field_narrow(field_fold(sum));
}

/* Apart, so that short keys do not pay for the registers that it needs. */
__attribute__((noinline)) static uint64_t fingerprint_long(const struct levee_hash *hash,
                                                           struct levee_bytes key)
{
    uint64_t state = key.size;
#if HASH_HAS_VECTORS
    if (hash->vectored && key.size >= HASH_MIN_VECTORED_SIZE) {
        size_t rows = (key.size - HASH_ROW_OVERREAD) / HASH_ROW_BYTES;
        state = hash_absorb_rows(hash, state, key.data, rows);
        return absorb_end(hash->powers, state, key.data + rows * HASH_ROW_BYTES,
                          key.size - rows * HASH_ROW_BYTES);
    }
#endif
    size_t blocks = (key.size - 1) / BLOCK_BYTES;
    state = absorb_blocks(hash->powers, state, key.data, blocks);
    return absorb_end(hash->powers, state, key.data + blocks * BLOCK_BYTES,
                      key.size - blocks * BLOCK_BYTES);
}

/* The fingerprint's residue, at most p + 7. */
static inline uint64_t fingerprint(const struct levee_hash *hash, struct levee_bytes key)
{
    if (key.size > BLOCK_BYTES)
        return fingerprint_long(hash, key);
    if (key.size > LEVEE_PIECE_BYTES)
        return absorb_end(hash->powers, key.size, key.data, key.size);
    return field_narrow(
        field_fold((field_wide)key.size * hash->powers[1] + load_bytes(key.data, key.size)));
}

uint64_t levee_hash_fingerprint(const struct levee_hash *hash, struct levee_bytes key)
{
    return field_reduce(fingerprint(hash, key));
}

uint64_t levee_hash_key(const struct levee_hash *hash, struct levee_bytes key)
{
    const uint64_t *cubic = hash->parameters.cubic;
    uint64_t x = fingerprint(hash, key);
    /* Estrin's scheme, two multiplications deep. Both factors are near 2^62, so the sum is near
     * 5 * 2^122. */
    uint64_t square = field_fold((field_wide)x * x);
    uint64_t upper = field_fold((field_wide)cubic[3] * x + cubic[2]);
    return field_reduce(
        field_fold((field_wide)upper * square + ((field_wide)cubic[1] * x + cubic[0])));
}

uint64_t levee_hash_key_reference(const struct levee_hash_parameters *parameters,
                                  struct levee_bytes key)
{
    field_wide x = key.size;
    for (size_t at = 0; at < key.size; at += LEVEE_PIECE_BYTES) {
        size_t size = key.size - at < LEVEE_PIECE_BYTES ? key.size - at : LEVEE_PIECE_BYTES;
        x = (x * parameters->point + load_bytes(key.data + at, size)) % LEVEE_PRIME;
    }
    field_wide value = 0;
    for (int i = 3; i >= 0; i--)
        value = (value * x + parameters->cubic[i]) % LEVEE_PRIME;
    return (uint64_t)value;
}
