#include "persistence/payload.h"

#include "persistence/rdb.h"
#include "persistence/rdb_spelling.h"

enum {
    VERSION_SIZE = 2,
    CHECKSUM_SIZE = 8,
    TRAILER_SIZE = VERSION_SIZE + CHECKSUM_SIZE,
};

static uint64_t checksum(struct crc64 *crc, const char *data, size_t size)
{
    if (crc->powers[0] == 0)
        crc64_init(crc);
    crc->value = 0;
    crc64_add(crc, data, size);
    return crc->value;
}

static size_t spell_little_endian(char *out, uint64_t number, size_t size)
{
    for (size_t i = 0; i < size; i++)
        out[i] = (char)(number >> 8 * i);
    return size;
}

/* Redis gives a small number in binary, and the value is then all in the head. */
static size_t spell_head(char *out, struct levee_bytes *value)
{
    int64_t number;
    if (!resp_parse_integer((struct resp_string){value->data, value->size}, &number) ||
        number != (int32_t)number)
        return rdb_spell_length(out, value->size);
    unsigned width = (unsigned)(number != (int8_t)number) + (number != (int16_t)number);
    value->size = 0;
    out[0] = (char)(RDB_INTEGER_8 + width);
    return 1 + spell_little_endian(out + 1, (uint64_t)number, 1U << width);
}

void payload_write(struct resp_writer *writer, struct crc64 *crc, struct levee_bytes value)
{
    char head[1 + RDB_MAX_LENGTH_SIZE] = {RDB_STRING};
    char field[CHECKSUM_SIZE];
    size_t head_size = 1 + spell_head(head + 1, &value);
    text_print(writer, "$%zu\r\n", head_size + value.size + TRAILER_SIZE);
    size_t start = writer->size;
    resp_writer_reserve(writer, head_size + value.size + TRAILER_SIZE + 2);
    resp_write_raw(writer, head, head_size);
    resp_write_raw(writer, value.data, value.size);
    resp_write_raw(writer, field, spell_little_endian(field, RDB_WRITTEN_VERSION, VERSION_SIZE));
    if (writer->failed)
        return;
    uint64_t sum = checksum(crc, writer->data + start, writer->size - start);
    resp_write_raw(writer, field, spell_little_endian(field, sum, CHECKSUM_SIZE));
    resp_write_raw(writer, "\r\n", 2);
}

bool payload_is_sound(struct resp_string payload, struct crc64 *crc)
{
    if (payload.size < TRAILER_SIZE)
        return false;
    struct rdb_input input = {payload, payload.size - TRAILER_SIZE};
    uint64_t version = rdb_take_little_endian(&input, VERSION_SIZE);
    return (version <= RDB_NEWEST_REDIS_VERSION || version == RDB_NEWEST_VALKEY_VERSION) &&
           rdb_take_little_endian(&input, CHECKSUM_SIZE) ==
               checksum(crc, payload.data, payload.size - CHECKSUM_SIZE);
}

enum payload_form payload_read(struct resp_string payload, struct rdb_string *value)
{
    struct rdb_input input = {{payload.data, size_excess(payload.size, TRAILER_SIZE)}};
    if (rdb_take_little_endian(&input, 1) != RDB_STRING)
        return PAYLOAD_OTHER_TYPE;
    *value = rdb_take_string(&input);
    return !input.damage && input.offset == input.file.size ? PAYLOAD_STRING : PAYLOAD_MALFORMED;
}
