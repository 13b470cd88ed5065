#include "service_kit.h"

#include <stdlib.h>

#include "commands/commands.h"
#include "dispatch/commit.h"
#include "dispatch/pause.h"
#include "dispatch/pipeline.h"
#include "dispatch/setup.h"
#include "dispatch/unit.h"
#include "keyspace/reclaim.h"
#include "keyspace/rehashing.h"
#include "persistence/replay.h"

static bool fill(void *context, void *buffer, size_t size)
{
    uint64_t *seed = context;
    for (size_t i = 0; i < size; i++) {
        *seed = *seed * UINT64_C(6364136223846793005) + 1;
        ((unsigned char *)buffer)[i] = (unsigned char)(*seed >> 56);
    }
    return true;
}

static int write_to_memory(struct sink *sink, const char *data, size_t size)
{
    struct memory_sink *memory = CONTAINER_OF(sink, struct memory_sink, sink);
    if (memory->size + size > memory->capacity) {
        memory->capacity = 2 * (memory->size + size);
        char *larger = realloc(memory->data, memory->capacity);
        if (!larger)
            abort();
        memory->data = larger;
    }
    memcpy(memory->data + memory->size, data, size);
    memory->size += size;
    return 0;
}

static int close_memory(struct sink *sink, int error)
{
    (void)sink;
    return error;
}

struct memory_sink memory_sink_open(void)
{
    return (struct memory_sink){{write_to_memory, close_memory}};
}

struct sandbox *sandbox_open(void)
{
    static const int64_t silent = LOG_NOTHING;
    const struct command_group *groups[32] = {NULL};
    for (size_t i = 0, kept = 0; command_groups[i]; i++) {
        if (command_groups[i] != &saving_commands && command_groups[i] != &replication_commands)
            groups[kept++] = command_groups[i];
    }
    struct sandbox *sandbox = calloc(1, sizeof *sandbox);
    if (!sandbox)
        abort();
    settings_init(&sandbox->settings);
    sandbox->settings.enable_debug_command = DEBUG_YES;
    /* So that CONFIG SET cannot touch a file. */
    snprintf(sandbox->settings.dbfilename, SETTING_TEXT_SIZE, "no/such/folder");
    memory_init(&sandbox->memory);
    if (!service_init(&sandbox->service, &sandbox->settings, &sandbox->memory,
                      (struct levee_entropy){fill, &sandbox->seed}, groups))
        abort();
    sandbox->service.log.level = &silent;
    persistence_init(&sandbox->persistence, &sandbox->service, NULL);
    replication_init(&sandbox->replication, &sandbox->service);
    for (size_t i = 0; i < COUNT_OF(sandbox->clients); i++) {
        client_init(&sandbox->clients[i], &sandbox->service.clients, 0);
        client_join(&sandbox->clients[i]);
    }
    return sandbox;
}

void sandbox_close(struct sandbox *sandbox)
{
    commit_close(&sandbox->service);
    replication_close(&sandbox->replication);
    persistence_close(&sandbox->persistence);
    for (size_t i = 0; i < COUNT_OF(sandbox->clients); i++)
        client_destroy(&sandbox->clients[i]);
    service_destroy(&sandbox->service);
    if (memory_destroy(&sandbox->memory) != 0 || sandbox->memory.budget.total != 0 ||
        sandbox->memory.budget.shared != 0 ||
        sandbox->memory.budget.lent_data[MEMORY_PERSISTENT] != 0 ||
        sandbox->memory.budget.lent_data[MEMORY_VOLATILE] != 0)
        abort();
    free(sandbox);
}

void sandbox_feed(struct client *client, struct resp_string bytes)
{
    struct service *service = service_of(client);
    do {
        resp_writer_clear(&client->replies);
        pipeline_serve(&(struct arrival){client, bytes}, 1);
        commit_pending(service);
        service_end_turn(service);
        bytes = text_of("");
        /* No time passes here, so whatever holds it is over. */
        if (client->hold != HOLD_NONE) {
            service->pause.mode = PAUSE_NONE;
            pause_settle(service);
            client_release(client);
        }
    } while (client->state == CLIENT_HAS_WORK);
}

void sandbox_say(struct sandbox *sandbox, const char *requests)
{
    sandbox_feed(&sandbox->clients[0], text_of(requests));
}

void sandbox_follow(struct sandbox *sandbox, struct client *client)
{
    snprintf(sandbox->settings.replication.primary, SETTING_TEXT_SIZE, "primary 1");
    if (!sandbox->replication.has_started)
        replication_start(&sandbox->replication, &(struct stream_position){0});
    link_connect(&sandbox->replication.link, client);
    link_end_turn(&sandbox->replication.link);
}

void sandbox_replay(struct sandbox *sandbox, struct feed *feed, const struct resp_writer *text)
{
    char *bytes = malloc(resp_writer_length(text));
    size_t size = 0;
    for (size_t i = 0; bytes && i < resp_writer_pieces(text); i++) {
        struct resp_string piece = resp_writer_piece(text, i);
        memcpy(bytes + size, piece.data, piece.size);
        size += piece.size;
    }
    size_t whole;
    struct problem problem;
    sandbox->service.keyspace.loading = true;
    if (!bytes ||
        !replay_file(&sandbox->service, &(struct mapping){{bytes, size}}, &whole, NULL, &problem) ||
        whole != size)
        abort();
    free(bytes);
    /* Each part is replayed as a file of its own, which starts in database 0. */
    feed->selected = SIZE_MAX;
}

static const char *mock_failure(void *context)
{
    const struct mock_log *log = context;
    return log->failed ? "MISCONF" : NULL;
}

static bool mock_append(void *context, const struct resp_writer *text)
{
    struct mock_log *log = context;
    log->failed = log->fails;
    log->failed_commits += log->failed;
    if (!log->failed)
        sandbox_replay(log->restarted, &log->writer->service.feed, text);
    return !log->failed;
}

void mock_log_open(struct mock_log *log, struct sandbox *writer, struct sandbox *restarted)
{
    *log = (struct mock_log){writer, restarted};
    commit_open(&writer->service, (struct feed_reader){mock_append, mock_failure, log});
}

void sandbox_tidy(struct sandbox *sandbox)
{
    struct keyspace *keyspace = &sandbox->service.keyspace;
    while (unit_run_step(&sandbox->service, reclaim_expired) || reclaim_flushed(keyspace) ||
           reclaim_holes(keyspace, false) || rehashing_step(keyspace))
        continue;
}

uint64_t sandbox_digest(const struct sandbox *sandbox)
{
    struct levee_hash hash;
    levee_hash_init(&hash,
                    &(struct levee_hash_parameters){UINT64_C(0x123456789abcdef), {3, 5, 7, 11}});
    uint64_t digest = 0;
    LIST_FOR_EACH(node, &sandbox->service.keyspace.stores) {
        const struct store *store = CONTAINER_OF(node, struct store, node);
        for (uint32_t slot = 0; slot < store_count(store); slot++) {
            const struct entry *entry = store_entry(store, slot);
            uint64_t parts[] = {store->database, levee_hash_key(&hash, entry_key(entry)),
                                levee_hash_key(&hash, entry_value(entry).bytes),
                                (uint64_t)entry_expiry(entry)};
            digest +=
                levee_hash_key(&hash, (struct levee_bytes){(const char *)parts, sizeof parts});
        }
    }
    return digest;
}
