#include <levee/hash.h>

#include <string.h>

#include "field.h"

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
}

enum levee_status levee_hash_draw(struct levee_hash *hash, const struct levee_entropy *entropy)
{
    uint64_t drawn[5];
    if (!field_draw(entropy, drawn, sizeof drawn / sizeof *drawn))
        return LEVEE_NO_ENTROPY;
    struct levee_hash_parameters parameters = {drawn[0], {drawn[1], drawn[2], drawn[3], drawn[4]}};
    levee_hash_init(hash, &parameters);
    return LEVEE_OK;
}

static inline uint64_t load_word(const char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return word;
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
            uint64_t piece = load_word(bytes + i * LEVEE_PIECE_BYTES) & PIECE_MASK;
            sum += (field_wide)piece * powers[LEVEE_BLOCK_PIECES - 1 - i];
        }
        state = field_narrow(field_fold(sum + (field_wide)state * powers[LEVEE_BLOCK_PIECES]));
    }
    return state;
}

/* The fingerprint's residue, at most p + 7. Precomputed powers make the products independent of
 * each other, so they overlap and share one reduction. */
static inline uint64_t fingerprint(const struct levee_hash *hash, struct levee_bytes key)
{
    const uint64_t *powers = hash->powers;
    uint64_t state = key.size;
    if (key.size <= LEVEE_PIECE_BYTES)
        return field_narrow(field_fold((field_wide)state * powers[1]) +
                            load_bytes(key.data, key.size));

    const char *bytes = key.data;
    size_t left = key.size;
    if (left > BLOCK_BYTES) {
        size_t blocks = (left - 1) / BLOCK_BYTES;
        state = absorb_blocks(powers, state, bytes, blocks);
        bytes += blocks * BLOCK_BYTES;
        left -= blocks * BLOCK_BYTES;
    }

    size_t pieces = ((unsigned)left + LEVEE_PIECE_BYTES - 1) / LEVEE_PIECE_BYTES;
    field_wide sum = (field_wide)state * powers[pieces];
    for (; pieces > 1; pieces--, bytes += LEVEE_PIECE_BYTES, left -= LEVEE_PIECE_BYTES)
        sum += (field_wide)(load_word(bytes) & PIECE_MASK) * powers[pieces - 1];
    /* The last piece comes from the word that ends where the key does. */
    uint64_t last = load_word(key.data + key.size - 8) >> (8 * (8 - left));
    return field_narrow(field_fold(sum) + last);
}

uint64_t levee_hash_fingerprint(const struct levee_hash *hash, struct levee_bytes key)
{
    return field_reduce(fingerprint(hash, key));
}

uint64_t levee_hash_key(const struct levee_hash *hash, struct levee_bytes key)
{
    const uint64_t *cubic = hash->parameters.cubic;
    uint64_t x = fingerprint(hash, key);
    /* Horner's rule. The value stays near 3, 5 and then 7 times 2^61, so 64 bits hold it. */
    uint64_t value = field_fold((field_wide)cubic[3] * x) + cubic[2];
    value = field_fold((field_wide)value * x) + cubic[1];
    value = field_fold((field_wide)value * x) + cubic[0];
    return field_reduce(value);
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
