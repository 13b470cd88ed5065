#include "persistence/snapshot.h"

#include <errno.h>

#define CHUNK_SIZE (64 * KIB)
/* A chunk also goes to the worker once its large values come to this much. It is less than any
 * backlog at which the walk waits, so the worker then always has something to finish. */
#define CHUNK_WEIGHT (256 * KIB)
/* How far the walk runs ahead of the worker, if that is at most half of the buffer. */
#define WALK_BACKLOG (2 * MIB)

enum {
    /* A step of the walk, in bytes copied. Coming to an entry at all costs about this many. */
    STEP_WORK = 512 * 1024,
    ENTRY_WORK = 128,
};

/* Each record is the number of a capture's part, and then an entry's cell. */
typedef uint16_t part_number;

struct chunk {
    struct task task;
    struct snapshot *snapshot;
    size_t capacity;
    size_t size;
    size_t weight; /* with its large values */
    size_t entries;
    bool holds_values;
    char records[];
};

static const struct entry *next_record(const struct chunk *chunk, size_t *offset, part_number *part)
{
    const struct entry *entry = (const void *)(chunk->records + *offset + sizeof *part);
    memcpy(part, chunk->records + *offset, sizeof *part);
    *offset += sizeof *part + entry_size(entry);
    return entry;
}

static void write_chunk(struct task *task)
{
    const struct chunk *chunk = CONTAINER_OF(task, struct chunk, task);
    const struct snapshot *snapshot = chunk->snapshot;
    struct rdb_writer *writer = snapshot->writer;
    const struct capture_part *parts = snapshot->capture.parts;
    for (size_t offset = 0; offset < chunk->size;) {
        part_number part;
        const struct entry *entry = next_record(chunk, &offset, &part);
        rdb_writer_add(writer, &parts[part].summary, entry);
    }
}

/* Nobody need wait for the sink to close. */
static void release_keyspace_if_done(struct snapshot *snapshot)
{
    struct keyspace *keyspace = snapshot->capture.keyspace;
    if (snapshot->closing && snapshot->backlog == 0 && keyspace->capture == &snapshot->capture)
        keyspace->capture = NULL;
}

static void free_chunk(struct task *task)
{
    struct chunk *chunk = CONTAINER_OF(task, struct chunk, task);
    struct snapshot *snapshot = chunk->snapshot;
    struct keyspace *keyspace = snapshot->capture.keyspace;
    for (size_t offset = 0; chunk->holds_values && offset < chunk->size;) {
        part_number part;
        blob_release(keyspace->memory, entry_value(next_record(chunk, &offset, &part)).blob,
                     MEMORY_SNAPSHOT);
    }
    snapshot->backlog -= chunk->weight;
    keyspace->entries_written += chunk->entries;
    memory_release(keyspace->memory, MEMORY_SNAPSHOT, chunk, sizeof *chunk + chunk->capacity);
    release_keyspace_if_done(snapshot);
}

static void submit(struct snapshot *snapshot)
{
    if (snapshot->filling)
        worker_submit(snapshot->worker, &snapshot->filling->task);
    snapshot->filling = NULL;
}

/* NULL if memory runs out. */
static struct chunk *chunk_with_room(struct snapshot *snapshot, size_t size)
{
    struct chunk *chunk = snapshot->filling;
    if (chunk && size <= chunk->capacity - chunk->size)
        return chunk;
    /* What it leaves empty takes room in the buffer too. */
    if (chunk) {
        chunk->weight += chunk->capacity - chunk->size;
        snapshot->backlog += chunk->capacity - chunk->size;
    }
    submit(snapshot);
    size_t capacity = size_max(CHUNK_SIZE - sizeof *chunk, size);
    chunk = memory_allocate(snapshot->capture.keyspace->memory, MEMORY_SNAPSHOT,
                            sizeof *chunk + capacity);
    if (chunk)
        *chunk = (struct chunk){{write_chunk, free_chunk}, snapshot, capacity};
    snapshot->filling = chunk;
    return chunk;
}

static void take(struct capture *capture, size_t part, const struct entry *entry)
{
    struct snapshot *snapshot = CONTAINER_OF(capture, struct snapshot, capture);
    size_t size = sizeof(part_number) + entry_size(entry);
    struct chunk *chunk = chunk_with_room(snapshot, size);
    if (!chunk) {
        rdb_writer_fail(snapshot->writer, ENOMEM);
        capture->keyspace->entries_written++;
        return;
    }
    char *record = chunk->records + chunk->size;
    memcpy(record, &(part_number){(part_number)part}, sizeof(part_number));
    memcpy(record + sizeof(part_number), entry, size - sizeof(part_number));
    struct blob *blob = entry_value(entry).blob;
    size_t weight = size;
    if (blob)
        weight += blob_footprint(blob_hold(capture->keyspace->memory, blob, MEMORY_SNAPSHOT));
    chunk->size += size;
    chunk->weight += weight;
    chunk->entries++;
    chunk->holds_values |= blob != NULL;
    snapshot->backlog += weight;
    if (chunk->weight >= CHUNK_WEIGHT)
        submit(snapshot);
}

static void close_sink(struct task *task)
{
    struct snapshot *snapshot = CONTAINER_OF(task, struct snapshot, close);
    snapshot->error = rdb_writer_close(snapshot->writer);
}

static void destroy(struct snapshot *snapshot)
{
    capture_destroy(&snapshot->capture);
    rdb_writer_destroy(snapshot->writer);
}

static void end(struct task *task)
{
    struct snapshot *snapshot = CONTAINER_OF(task, struct snapshot, close);
    destroy(snapshot);
    snapshot->on_end(snapshot, snapshot->error);
}

bool snapshot_begin(struct snapshot *snapshot, struct keyspace *keyspace, struct sink *sink,
                    const struct rdb_label *label)
{
    *snapshot = (struct snapshot){snapshot->on_end,
                                  snapshot->worker,
                                  rdb_writer_create(keyspace, sink, label),
                                  {take, keyspace},
                                  .close = {close_sink, end}};
    if (snapshot->writer && capture_begin(&snapshot->capture, keyspace))
        return true;
    destroy(snapshot);
    return false;
}

static void begin_closing(struct snapshot *snapshot)
{
    if (snapshot->closing)
        return;
    snapshot->closing = true;
    capture_stop(&snapshot->capture);
    submit(snapshot);
    worker_submit(snapshot->worker, &snapshot->close);
    release_keyspace_if_done(snapshot);
}

bool snapshot_advance(struct snapshot *snapshot)
{
    const struct budget *budget = &snapshot->capture.keyspace->memory->budget;
    size_t most = size_min(budget_snapshot_limit(budget) / 2, WALK_BACKLOG);
    if (rdb_writer_has_failed(snapshot->writer))
        begin_closing(snapshot);
    for (size_t work = 0; !snapshot->closing && snapshot->backlog < most;) {
        size_t before = snapshot->backlog;
        if (work >= STEP_WORK)
            return true;
        if (!capture_next(&snapshot->capture))
            begin_closing(snapshot);
        work += ENTRY_WORK + snapshot->backlog - before;
    }
    return false;
}

void snapshot_cancel(struct snapshot *snapshot, int error)
{
    rdb_writer_fail(snapshot->writer, error);
    begin_closing(snapshot);
}

static void write_store(struct rdb_writer *writer, const struct store *store)
{
    struct store_summary summary = store_summarise(store);
    for (uint32_t slot = 0; slot < summary.keys && !rdb_writer_has_failed(writer); slot++) {
        if (slot + STORE_PREFETCH_DISTANCE < summary.keys)
            __builtin_prefetch(store_entry(store, slot + STORE_PREFETCH_DISTANCE));
        rdb_writer_add(writer, &summary, store_entry(store, slot));
    }
}

static int write_databases(struct keyspace *keyspace, size_t count, struct sink *sink,
                           const struct rdb_label *label)
{
    struct rdb_writer *writer = rdb_writer_create(keyspace, sink, label);
    if (!writer)
        return sink->close(sink, ENOMEM);
    for (size_t i = 0; i < count; i++) {
        if (keyspace->databases[i].store)
            write_store(writer, keyspace->databases[i].store);
    }
    int error = rdb_writer_close(writer);
    rdb_writer_destroy(writer);
    return error;
}

int snapshot_write_now(struct keyspace *keyspace, struct sink *sink, const struct rdb_label *label)
{
    return write_databases(keyspace, keyspace->database_count, sink, label);
}

int snapshot_write_empty(struct keyspace *keyspace, struct sink *sink)
{
    return write_databases(keyspace, 0, sink, &(struct rdb_label){0});
}
