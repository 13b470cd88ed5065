#include "persistence/crc64.h"

#include <endian.h>
#include <string.h>

#define POLYNOMIAL UINT64_C(0x95ac9329ac4bc9b5)

void crc64_init(struct crc64 *crc)
{
    crc->value = 0;
    for (uint64_t byte = 0; byte < 256; byte++) {
        uint64_t value = byte;
        for (size_t zeros = 0; zeros < 8; zeros++) {
            for (int bit = 0; bit < 8; bit++)
                value = (value >> 1) ^ (value & 1 ? POLYNOMIAL : 0);
            crc->table[zeros][byte] = value;
        }
    }
}

void crc64_add(struct crc64 *crc, const char *data, size_t size)
{
    uint64_t value = crc->value;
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
    crc->value = value;
}
