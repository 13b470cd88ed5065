/* What a primary sends: its answers, a snapshot and the stream. The first byte says how the rest is
 * cut into reads, which must make no difference to the replica's keys or offset. */
#include "service_kit.h"
#include "target.h"

/* SETRANGE and COPY make large values from short commands. */
#define MEMORY_CEILING (8 * MIB)

struct outcome {
    uint64_t keys;
    uint64_t offset;
    bool had_memory;
};

static uint64_t count_keys(const struct keyspace *keyspace)
{
    uint64_t count = 0;
    LIST_FOR_EACH(node, &keyspace->stores)
        count += store_count(CONTAINER_OF(node, struct store, node));
    return count;
}

static struct outcome follow(struct resp_string sent, size_t read_size)
{
    struct sandbox *sandbox = sandbox_open();
    struct client *client = &sandbox->clients[1];
    const struct link *link = &sandbox->replication.link;
    sandbox_say(sandbox, "SET old 1\n");
    sandbox_follow(sandbox, client);
    sandbox->memory.ceiling = MEMORY_CEILING;
    for (size_t done = 0; done < sent.size && link->client; done += read_size)
        sandbox_feed(client,
                     (struct resp_string){sent.data + done, size_min(sent.size - done, read_size)});
    assert(sandbox->service.keyspace.is_replica && !settings_have_password(&sandbox->settings));
    assert(!sandbox->service.keyspace.loading && sandbox->service.keyspace.undo_log.size == 0);
    struct outcome outcome = {count_keys(&sandbox->service.keyspace),
                              history_end(&sandbox->replication.history),
                              !strstr(link->trouble.text, "memory")};
    sandbox_close(sandbox);
    return outcome;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    struct resp_string sent = {(const char *)data + 1, size - 1};
    struct outcome whole = follow(sent, size);
    struct outcome cut = follow(sent, 1 + (size_t)data[0]);
    assert(!whole.had_memory || !cut.had_memory ||
           (whole.keys == cut.keys && whole.offset == cut.offset));
    return 0;
}
