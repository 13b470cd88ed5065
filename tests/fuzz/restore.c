/* Any payload, given a right checksum, is refused and changes nothing, or is restored as a value
 * whose own DUMP restores as the same. */
#include "keyspace/lookup.h"
#include "persistence/payload.h"
#include "service_kit.h"
#include "target.h"

static bool restore(struct sandbox *sandbox, const char *key, struct resp_string payload)
{
    struct resp_writer request;
    resp_writer_init(&request, &sandbox->service.scratch_memory);
    resp_write_request(
        &request, (struct resp_string[]){text_of("RESTORE"), text_of(key), text_of("0"), payload},
        4);
    sandbox_feed(&sandbox->clients[0], (struct resp_string){request.data, request.size});
    resp_writer_clear(&request);
    return sandbox->clients[0].replies.data[0] == '+';
}

static const struct entry *find(struct sandbox *sandbox, const char *key)
{
    struct keyspace *keyspace = &sandbox->service.keyspace;
    return keyspace_peek(keyspace, keyspace->databases, (struct levee_bytes){key, strlen(key)})
        .entry;
}

static void check_round_trip(struct sandbox *sandbox)
{
    const struct resp_writer *reply = &sandbox->clients[1].replies;
    sandbox_feed(&sandbox->clients[1], text_of("DUMP first\r\n"));
    const char *start = (const char *)memchr(reply->data, '\n', reply->size) + 1;
    assert(restore(sandbox, "second",
                   (struct resp_string){start, reply->size - (size_t)(start - reply->data) - 2}));
    struct levee_bytes first = entry_value(find(sandbox, "first")).bytes;
    struct levee_bytes second = entry_value(find(sandbox, "second")).bytes;
    assert(first.size == second.size && memcmp(first.data, second.data, first.size) == 0);
}

static void check_against_liblzf(const struct rdb_string *stored)
{
    char *room = malloc(stored->size);
    assert(room && rdb_can_decompress(stored) == rdb_decompress(stored, room));
    free(room);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct crc64 crc;
    char *payload = malloc(size + sizeof crc.value);
    assert(payload);
    crc64_init(&crc);
    crc64_add(&crc, (const char *)data, size);
    memcpy(payload, data, size);
    memcpy(payload + size, &(uint64_t){htole64(crc.value)}, sizeof crc.value);

    /* As it is, too, so that a read past its end meets the sanitizer. */
    struct rdb_string stored;
    payload_is_sound((struct resp_string){(const char *)data, size}, &crc);
    payload_read((struct resp_string){(const char *)data, size}, &stored);
    if (payload_read((struct resp_string){payload, size + sizeof crc.value}, &stored) ==
            PAYLOAD_STRING &&
        stored.form == RDB_LZF)
        check_against_liblzf(&stored);

    struct sandbox *sandbox = sandbox_open();
    if (restore(sandbox, "first", (struct resp_string){payload, size + sizeof crc.value}))
        check_round_trip(sandbox);
    else
        assert(!find(sandbox, "first"));
    sandbox_close(sandbox);
    free(payload);
    return 0;
}
