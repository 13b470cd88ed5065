#include "replication/download.h"

#include <unistd.h>

#include "keyspace/changes.h"
#include "keyspace/reclaim.h"
#include "persistence/persistence.h"
#include "support/system.h"

#define MIN_CARRIED_SIZE (4 * MIB)
#define MAX_CARRIED_SIZE (256 * MIB)

enum {
    /* About a millisecond's worth. */
    FREEING_STEPS = 32,
    /* The least that a key takes, so a size hint for more keys than fit is not believed. */
    BYTES_PER_KEY = 32,
};

static struct service *service_for(const struct download *download)
{
    return download->replicas->history->service;
}

static size_t available_memory(const struct service *service)
{
    size_t machine = (size_t)sysconf(_SC_PHYS_PAGES) * service->memory->regions.page_size;
    size_t container = system_memory_limit();
    return container > 0 ? size_min(container, machine) : machine;
}

static size_t memory_limit(const struct service *service)
{
    size_t maxmemory = (size_t)service->settings->maxmemory;
    return maxmemory > 0 ? maxmemory : available_memory(service) / 4 * 3;
}

size_t download_carrying_limit(const struct service *service)
{
    size_t beyond = size_excess(available_memory(service), memory_limit(service));
    return size_min(size_max(beyond / 2, MIN_CARRIED_SIZE), MAX_CARRIED_SIZE);
}

static bool read_header(struct download *download, struct resp_string header)
{
    static const char marked[] = "$EOF:";
    int64_t size;
    if (text_starts_with(header, marked) && header.size == strlen(marked) + STREAM_ID_SIZE) {
        memcpy(download->marker, header.data + strlen(marked), STREAM_ID_SIZE);
        return download->marker[0];
    }
    if (!text_starts_with(header, "$") ||
        !resp_parse_integer((struct resp_string){header.data + 1, header.size - 1}, &size))
        return false;
    download->size = (size_t)size;
    return size > 0;
}

struct download *download_begin(struct replicas *replicas, const struct stream_position *position,
                                struct resp_string header, struct resp_writer *stream,
                                struct problem *problem)
{
    struct service *service = replicas->history->service;
    struct download *download =
        memory_allocate_zeroed(service->memory, MEMORY_SAVING, sizeof *download);
    problem_set(problem, "the system gives no memory");
    if (!download)
        return NULL;
    download->replicas = replicas;
    download->position = *position;
    download->memory_limit = memory_limit(service);
    if (!keyspace_init(&download->keyspace, service->memory, service->settings,
                       &service->keyspace.table_options) ||
        !(read_header(download, header) || problem_set(problem, "its snapshot starts with '%.*s'",
                                                       TEXT_UP_TO(header, TEXT_NAME_SIZE)))) {
        download_end(download);
        return NULL;
    }
    download->keyspace.loading = true;
    download->reader.keyspace = &download->keyspace;
    download->reader.origin = RDB_FROM_PRIMARY;
    download->reader.problem = problem;
    download->reader.credible_keys = download->memory_limit / BYTES_PER_KEY;
    download->reader.stream = stream;
    rdb_reader_begin(&download->reader);
    return download;
}

static bool has_keys(const struct keyspace *keyspace)
{
    LIST_FOR_EACH(node, &keyspace->stores) {
        if (store_count(CONTAINER_OF(node, struct store, node)) > 0)
            return true;
    }
    return false;
}

static void leave_old_data(struct download *download)
{
    replicas_drop_all(download->replicas, "this server has a full sync of its own");
    persistence_leave_data(service_for(download)->persistence);
}

static void drop_old_keys(struct download *download)
{
    struct service *service = service_for(download);
    struct keyspace *keyspace = &service->keyspace;
    if (!has_keys(keyspace))
        return;
    log_write(&service->log, LOG_WARNING,
              "Memory cannot hold the old keys beside the primary's, so they are dropped. Reads "
              "get LOADING until a full sync is whole; the files keep the old keys until then");
    leave_old_data(download);
    service->role.lacks_data = true;
    history_forget(download->replicas->history);
    for (size_t i = 0; i < keyspace->database_count; i++)
        keyspace_flush(keyspace, &keyspace->databases[i]);
}

/* The writes that it carries have a limit of their own. */
static bool lacks_room(const struct download *download)
{
    return service_for(download)->memory->budget.total >
           download->memory_limit + download->reader.stream->capacity;
}

/* Returns whether it has used the turn. */
static bool make_room(struct download *download)
{
    struct service *service = service_for(download);
    size_t steps = 0;
    while (lacks_room(download) && steps < FREEING_STEPS && reclaim_flushed(&service->keyspace))
        steps++;
    if (steps > 0 || !lacks_room(download) || !has_keys(&service->keyspace))
        return steps > 0;
    drop_old_keys(download);
    return true;
}

static enum rdb_outcome read_keys(struct download *download, struct resp_string input)
{
    struct keyspace *served = &service_for(download)->keyspace;
    struct rdb_reader *reader = &download->reader;
    size_t left = download->marker[0] ? SIZE_MAX : download->size - reader->summary.size;
    input.size = size_min(input.size, left);
    /* Marks of use go by one clock. */
    download->keyspace.now_ms = served->now_ms;
    download->keyspace.use_clock = served->use_clock;
    enum rdb_outcome outcome = rdb_reader_feed(reader, input, input.size < left);
    served->use_clock = download->keyspace.use_clock;
    if (outcome == RDB_NO_MEMORY) {
        budget_take_need(&served->memory->budget);
        drop_old_keys(download);
    }
    return outcome;
}

static enum rdb_outcome check_end(const struct download *download, struct resp_string rest)
{
    const struct rdb_reader *reader = &download->reader;
    if (download->marker[0] && rest.size < STREAM_ID_SIZE)
        return RDB_UNFINISHED;
    if (download->marker[0] ? memcmp(rest.data, download->marker, STREAM_ID_SIZE) != 0
                            : reader->summary.size != download->size) {
        problem_set(reader->problem, RDB_DAMAGED "bytes follow the end", reader->summary.size);
        return RDB_BROKEN;
    }
    if (reader->summary.position.database == SIZE_MAX ||
        reader->summary.position.database < download->keyspace.database_count)
        return RDB_WHOLE;
    problem_set(reader->problem, "it uses database %zu; raise --databases",
                reader->summary.position.database);
    return RDB_UNFIT;
}

static void install(struct download *download)
{
    struct service *service = service_for(download);
    size_t database = download->reader.summary.position.database;
    download->position.database = database == SIZE_MAX ? 0 : database;
    leave_old_data(download);
    rdb_reader_end(&download->reader);
    keyspace_replace(&service->keyspace, &download->keyspace);
    history_adopt(download->replicas->history, &download->position);
    service->role.lacks_data = false;
}

enum rdb_outcome download_feed(struct download *download, struct resp_string input, size_t *used,
                               bool *has_work)
{
    const struct rdb_reader *reader = &download->reader;
    size_t before = reader->summary.size;
    *used = 0;
    *has_work = make_room(download);
    if (*has_work)
        return RDB_UNFINISHED;
    enum rdb_outcome outcome =
        reader->outcome == RDB_UNFINISHED ? read_keys(download, input) : reader->outcome;
    *used = reader->summary.size - before;
    *has_work = outcome == RDB_UNFINISHED && reader->decoded >= MAPPING_WINDOW;
    if (outcome == RDB_WHOLE)
        outcome = check_end(download, (struct resp_string){input.data + *used, input.size - *used});
    if (outcome == RDB_WHOLE) {
        *used += download->marker[0] ? STREAM_ID_SIZE : 0;
        install(download);
    }
    return outcome;
}

void download_end(struct download *download)
{
    struct service *service = service_for(download);
    if (download->reader.keyspace)
        rdb_reader_end(&download->reader);
    keyspace_dispose_of(&service->keyspace, &download->keyspace);
    keyspace_destroy(&download->keyspace);
    memory_release(service->memory, MEMORY_SAVING, download, sizeof *download);
}
