#include "persistence/crc64.h"

#include <endian.h>
#include <string.h>
#ifdef __x86_64__
#include <immintrin.h>
#endif

#define POLYNOMIAL UINT64_C(0x95ac9329ac4bc9b5)

enum {
    LANES = 4,
    BLOCK_SIZE = 16 * LANES,
};

/* Multiplies by x to that power, modulo the polynomial. The highest bit stands for 1. */
static uint64_t shift(uint64_t value, int power)
{
    while (power-- > 0)
        value = (value >> 1) ^ (value & 1 ? POLYNOMIAL : 0);
    return value;
}

static uint64_t add_by_table(const struct crc64 *crc, uint64_t value, const char *data, size_t size)
{
    for (; size >= sizeof value; data += sizeof value, size -= sizeof value) {
        uint64_t word;
        memcpy(&word, data, sizeof word);
        word = le64toh(word) ^ value;
        value = 0;
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++)
            value ^= crc->table[7 - i][(word >> (8 * i)) & 0xff];
    }
    for (; size > 0; data++, size--)
        value = (value >> 8) ^ crc->table[0][(value ^ (unsigned char)*data) & 0xff];
    return value;
}

#ifdef __x86_64__

static bool can_multiply(void)
{
    return __builtin_cpu_supports("pclmul");
}

/* Folds each block into the next. That leaves one with the same remainder as all of them. */
__attribute__((target("pclmul"))) static uint64_t add_blocks(const struct crc64 *crc,
                                                             const char *data, size_t size)
{
    __m128i powers = _mm_loadu_si128((const void *)crc->powers);
    __m128i lanes[LANES];
    memcpy(lanes, data, BLOCK_SIZE);
    lanes[0] ^= _mm_cvtsi64_si128((long long)crc->value);
    for (size_t at = BLOCK_SIZE; at < size; at += BLOCK_SIZE) {
#pragma GCC unroll 4
        for (size_t i = 0; i < LANES; i++)
            lanes[i] = _mm_clmulepi64_si128(lanes[i], powers, 0x00) ^
                       _mm_clmulepi64_si128(lanes[i], powers, 0x11) ^
                       _mm_loadu_si128((const void *)(data + at + i * sizeof *lanes));
    }
    char last[BLOCK_SIZE];
    memcpy(last, lanes, BLOCK_SIZE);
    return add_by_table(crc, 0, last, BLOCK_SIZE);
}

#else

static bool can_multiply(void)
{
    return false;
}

static uint64_t add_blocks(const struct crc64 *crc, const char *data, size_t size)
{
    return add_by_table(crc, crc->value, data, size);
}

#endif

void crc64_init(struct crc64 *crc)
{
    const uint64_t one = UINT64_C(1) << 63;
    crc->value = 0;
    crc->multiplies = can_multiply();
    /* A product of reflected numbers comes out with one more factor x. */
    crc->powers[0] = shift(one, 8 * BLOCK_SIZE + 64 - 1);
    crc->powers[1] = shift(one, 8 * BLOCK_SIZE - 1);
    for (uint64_t byte = 0; byte < 256; byte++) {
        uint64_t value = byte;
        for (size_t zeros = 0; zeros < 8; zeros++)
            value = crc->table[zeros][byte] = shift(value, 8);
    }
}

void crc64_add(struct crc64 *crc, const char *data, size_t size)
{
    size_t whole = crc->multiplies ? size / BLOCK_SIZE * BLOCK_SIZE : 0;
    if (whole > 0)
        crc->value = add_blocks(crc, data, whole);
    crc->value = add_by_table(crc, crc->value, data + whole, size - whole);
}
