#include "persistence/rdb_input.h"

#include <lzf.h>

#include "persistence/rdb.h"

enum {
    /* LZF's longest copy is 264 bytes, and takes 3 to describe. */
    MAX_EXPANSION = 88,
    /* Its first byte has a copy's length above these bits, or zero there for literal bytes. */
    LZF_LOW_BITS = 5,
    /* The length that the next byte adds to. */
    LZF_LONG_COPY = 7,
    /* What every copy has beyond its stated length. */
    LZF_COPY_BIAS = 2,
};

static void fail(struct rdb_input *input, const char *damage)
{
    if (!input->damage)
        input->damage = damage;
}

static struct levee_bytes take(struct rdb_input *input, uint64_t size)
{
    if (size > input->file.size - input->offset && !input->damage) {
        fail(input, "the file ends too soon");
        input->ran_out = true;
    }
    if (input->damage)
        return (struct levee_bytes){"", 0};
    input->offset += size;
    return (struct levee_bytes){input->file.data + input->offset - size, size};
}

uint64_t rdb_take_little_endian(struct rdb_input *input, size_t size)
{
    struct levee_bytes bytes = take(input, size);
    uint64_t number = 0;
    for (size_t i = 0; i < bytes.size; i++)
        number |= (uint64_t)(unsigned char)bytes.data[i] << (8 * i);
    return number;
}

static uint64_t finish_length(struct rdb_input *input, uint64_t prefix)
{
    if (prefix < RDB_LENGTH_14)
        return prefix;
    if (prefix < RDB_LENGTH_32)
        return (prefix - RDB_LENGTH_14) << 8 | rdb_take_little_endian(input, 1);
    if (prefix == RDB_LENGTH_32)
        return __builtin_bswap32((uint32_t)rdb_take_little_endian(input, 4));
    if (prefix != RDB_LENGTH_64)
        fail(input, "a length is not well formed");
    return __builtin_bswap64(rdb_take_little_endian(input, 8));
}

uint64_t rdb_take_length(struct rdb_input *input)
{
    return finish_length(input, rdb_take_little_endian(input, 1));
}

struct rdb_string rdb_take_string(struct rdb_input *input)
{
    uint64_t prefix = rdb_take_little_endian(input, 1);
    if (prefix >= RDB_INTEGER_8 && prefix <= RDB_INTEGER_32) {
        size_t size = (size_t)1 << (prefix - RDB_INTEGER_8);
        int64_t sign = INT64_C(1) << (8 * size - 1);
        int64_t number = ((int64_t)rdb_take_little_endian(input, size) ^ sign) - sign;
        return (struct rdb_string){RDB_NUMBER, .size = RESP_INTEGER_SIZE, .number = number};
    }
    if (prefix != RDB_COMPRESSED) {
        struct levee_bytes stored = take(input, finish_length(input, prefix));
        return (struct rdb_string){RDB_PLAIN, stored, stored.size};
    }
    uint64_t stored_size = rdb_take_length(input);
    uint64_t size = rdb_take_length(input);
    struct levee_bytes stored = take(input, stored_size);
    if (size == 0 || size > stored.size * MAX_EXPANSION || size > UINT32_MAX ||
        stored.size > UINT32_MAX)
        fail(input, "a compressed string has an impossible length");
    return input->damage ? (struct rdb_string){RDB_PLAIN, {"", 0}}
                         : (struct rdb_string){RDB_LZF, stored, size};
}

bool rdb_can_decompress(const struct rdb_string *string)
{
    struct rdb_input input = {{string->stored.data, string->stored.size}};
    uint64_t size = 0;
    while (!input.damage && input.offset < input.file.size) {
        uint64_t first = rdb_take_little_endian(&input, 1);
        uint64_t length = first >> LZF_LOW_BITS;
        uint64_t low = first - (length << LZF_LOW_BITS);
        if (length == 0) {
            size += take(&input, low + 1).size;
            continue;
        }
        if (length == LZF_LONG_COPY)
            length += rdb_take_little_endian(&input, 1);
        uint64_t distance = (low << 8 | rdb_take_little_endian(&input, 1)) + 1;
        if (distance > size)
            return false;
        size += length + LZF_COPY_BIAS;
    }
    return !input.damage && size == string->size;
}

bool rdb_decompress(const struct rdb_string *string, char *out)
{
    return lzf_decompress(string->stored.data, (unsigned)string->stored.size, out,
                          (unsigned)string->size) == string->size;
}

bool rdb_decode(const struct rdb_string *string, struct resp_writer *scratch,
                struct levee_bytes *bytes)
{
    *bytes = string->stored;
    if (string->form == RDB_PLAIN)
        return true;
    if (!resp_writer_reserve(scratch, string->size))
        return false;
    *bytes = (struct levee_bytes){scratch->data, string->size};
    if (string->form == RDB_NUMBER) {
        bytes->size = resp_format_integer(scratch->data, string->number);
        return true;
    }
    return rdb_decompress(string, scratch->data);
}
