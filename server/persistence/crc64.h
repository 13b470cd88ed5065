/* The checksum of a snapshot: CRC-64 with the Jones polynomial, reflected, starting from 0. */
#ifndef PERSISTENCE_CRC64_H
#define PERSISTENCE_CRC64_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct crc64 {
    uint64_t value;
    bool multiplies;        /* the processor can multiply without carries; a test may clear this */
    uint64_t powers[2];     /* of x, that move the halves of 128 bits on by a block */
    uint64_t table[8][256]; /* [k][b] is the effect of byte b followed by k zeros */
};

void crc64_init(struct crc64 *crc);
void crc64_add(struct crc64 *crc, const char *data, size_t size);

#endif
