/* Vector units multiply only 32-bit numbers. So a piece is cut into halves of 28 bits and a power
 * into 31 and 30, and the four kinds of product are summed apart. Each is below 2^59, so a lane
 * holds a span's 16 of them. */
#include "hash_vector.h"

#include "field.h"

#if HASH_HAS_VECTORS
#include <immintrin.h>

enum {
    PIECE_SPLIT = 28,
    POWER_SPLIT = 31,
    LANES = 4,
};

#define POWER_MASK ((UINT64_C(1) << POWER_SPLIT) - 1)

void hash_prepare_rows(struct levee_hash *hash)
{
    uint64_t power = 1;
    for (size_t i = LEVEE_SPAN_PIECES + 1; i-- > 0;
         power = field_multiply(power, hash->parameters.point))
        hash->split_powers[i] = (power & POWER_MASK) | (power >> POWER_SPLIT) << 32;
    __builtin_cpu_init();
    hash->vectored = __builtin_cpu_supports("avx2");
}

/* Multiplying by 2^k mod p turns a residue's 61 bits round. The result is at most p + 2^(k+3). */
__attribute__((target("avx2"))) static inline __m256i times_power_of_two(__m256i x, int k)
{
    return _mm256_add_epi64(
        _mm256_and_si256(_mm256_slli_epi64(x, k), _mm256_set1_epi64x(LEVEE_PRIME)),
        _mm256_srli_epi64(x, FIELD_BITS - k));
}

__attribute__((target("avx2"))) static inline field_wide sum_span(const uint64_t *powers,
                                                                  const char *bytes, size_t count)
{
    const __m256i spread = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, -1, 7, 8, 9, 10, 11, 12, 13, -1));
    const __m256i low_half = _mm256_set1_epi64x((1 << PIECE_SPLIT) - 1);
    __m256i low_low = _mm256_setzero_si256();
    __m256i low_high = low_low;
    __m256i high_low = low_low;
    __m256i high_high = low_low;
    for (size_t i = 0; i < count; i += LANES) {
        const char *first = bytes + i * LEVEE_PIECE_BYTES;
        const char *third = first + (size_t)2 * LEVEE_PIECE_BYTES;
        /* _mm256_loadu2_m128i, which GCC has only from version 10. */
        __m256i loaded =
            _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadu_si128((const void *)first)),
                                    _mm_loadu_si128((const void *)third), 1);
        __m256i pieces = _mm256_shuffle_epi8(loaded, spread);
        __m256i low = _mm256_and_si256(pieces, low_half);
        __m256i high = _mm256_srli_epi64(pieces, PIECE_SPLIT);
        __m256i low_power = _mm256_loadu_si256((const void *)(powers + i));
        __m256i high_power = _mm256_srli_epi64(low_power, 32);
        low_low = _mm256_add_epi64(low_low, _mm256_mul_epu32(low, low_power));
        low_high = _mm256_add_epi64(low_high, _mm256_mul_epu32(low, high_power));
        high_low = _mm256_add_epi64(high_low, _mm256_mul_epu32(high, low_power));
        high_high = _mm256_add_epi64(high_high, _mm256_mul_epu32(high, high_power));
    }
    /* Each term is near 2^61, and the last, from a sum below 2^62, under 2^62. */
    __m256i total = _mm256_add_epi64(
        _mm256_add_epi64(times_power_of_two(low_low, 0), times_power_of_two(low_high, POWER_SPLIT)),
        _mm256_add_epi64(times_power_of_two(high_low, PIECE_SPLIT),
                         times_power_of_two(high_high, PIECE_SPLIT + POWER_SPLIT)));
    uint64_t lanes[LANES];
    _mm256_storeu_si256((void *)lanes, total);
    return (field_wide)lanes[0] + lanes[1] + lanes[2] + lanes[3];
}

__attribute__((target("avx2"))) uint64_t
hash_absorb_rows(const struct levee_hash *hash, uint64_t state, const char *bytes, size_t rows)
{
    for (size_t left = rows * LANES; left > 0;) {
        size_t pieces = left < LEVEE_SPAN_PIECES ? left : LEVEE_SPAN_PIECES;
        const uint64_t *powers = hash->split_powers + LEVEE_SPAN_PIECES - pieces;
        uint64_t power = (powers[0] & POWER_MASK) | (powers[0] >> 32) << POWER_SPLIT;
        state = field_narrow(
            field_fold(sum_span(powers + 1, bytes, pieces) + (field_wide)state * power));
        bytes += pieces * LEVEE_PIECE_BYTES;
        left -= pieces;
    }
    return state;
}

#endif
