#include "replication/full_sync.h"

#include <stdio.h>

#define PADDING_FIELD "levee-padding"

enum {
    /* How far the walk runs ahead of the slowest replica, if that is at most half of the buffer. */
    WALK_AHEAD = 1024 * 1024,
    /* A step, in bytes copied. Coming to an entry at all costs about this many. */
    STEP_WORK = 512 * 1024,
    ENTRY_WORK = 128,
    /* What a key's records can take beyond its cell, with a change of database. */
    RECORD_GROWTH = 8,
    END_SIZE = 1 + sizeof(uint64_t),
    PADDING_FRAME = 2 + sizeof PADDING_FIELD - 1 + RDB_MAX_LENGTH_SIZE,
    PADDING_SIZE = 1024,
};

static void take(struct capture *capture, size_t part, const struct entry *entry)
{
    struct full_sync *sync = CONTAINER_OF(capture, struct full_sync, capture);
    const struct store_summary *store = &capture->parts[part].summary;
    struct levee_bytes key = entry_key(entry);
    struct value value = entry_value(entry);
    char text[RDB_MAX_SPELLING_SIZE];
    if (store->database != sync->selection.database)
        spool_add(&sync->spool, text, rdb_spell_selection(text, &sync->selection, store));
    size_t size = rdb_spell_key_start(text, entry_expiry(entry));
    spool_add(&sync->spool, text, size + rdb_spell_length(text + size, key.size));
    spool_add(&sync->spool, key.data, key.size);
    spool_add(&sync->spool, text, rdb_spell_length(text, value.bytes.size));
    if (value.blob)
        spool_add_held(&sync->spool, (struct resp_string){value.bytes.data, value.bytes.size},
                       value.blob);
    else
        spool_add(&sync->spool, value.bytes.data, value.bytes.size);
}

static void write_start(struct full_sync *sync)
{
    const struct service *service = sync->history->service;
    char header[RDB_MAX_HEADER_SIZE];
    size_t header_size = rdb_spell_header(header, service->keyspace.now_ms,
                                          &(struct rdb_label){.position = sync->position});
    size_t size = header_size + budget_data(&service->memory->budget) +
                  sync->capture.keys * RECORD_GROWTH +
                  sync->capture.part_count * RDB_MAX_SPELLING_SIZE + PADDING_FRAME;
    char line[TEXT_NAME_SIZE];
    service_draw_id(service, sync->marker);
    if (sync->form == SYNC_SIZED)
        snprintf(line, sizeof line, "$%zu\r\n", size + END_SIZE);
    else
        snprintf(line, sizeof line, "$EOF:%s\r\n", sync->marker);
    spool_add(&sync->spool, line, strlen(line));
    sync->summed = sync->spool.end;
    sync->padded_end = sync->form == SYNC_SIZED ? sync->summed + size : 0;
    spool_add(&sync->spool, header, header_size);
}

struct full_sync *full_sync_begin(struct history *history, enum sync_form form,
                                  size_t carrying_limit)
{
    struct service *service = history->service;
    struct full_sync *sync = memory_allocate_zeroed(service->memory, MEMORY_SAVING, sizeof *sync);
    if (!sync)
        return NULL;
    sync->history = history;
    sync->form = form;
    sync->carrying_left = form == SYNC_CARRYING ? carrying_limit : 0;
    sync->position = history_position(history);
    sync->stream_offset = sync->position.offset;
    sync->selection.database = SIZE_MAX;
    sync->capture.take = take;
    spool_init(&sync->spool, service->memory, MEMORY_SNAPSHOT);
    crc64_init(&sync->crc);
    if (!capture_begin(&sync->capture, &service->keyspace)) {
        full_sync_end(sync);
        return NULL;
    }
    /* For a replica that does not read the snapshot's `repl-stream-db`. */
    service->feed.selected = SIZE_MAX;
    write_start(sync);
    return sync;
}

bool full_sync_is_held_up(const struct full_sync *sync)
{
    const struct budget *budget = &sync->spool.memory->budget;
    return sync->is_whole ||
           spool_size(&sync->spool) >= size_min(budget_snapshot_limit(budget) / 2, WALK_AHEAD);
}

static void carry(struct full_sync *sync)
{
    size_t waiting = (size_t)(history_end(sync->history) - sync->stream_offset);
    size_t size = size_min(size_min(waiting, sync->carrying_left), STEP_WORK);
    if (size == 0)
        return;
    char start[RDB_MAX_SPELLING_SIZE];
    spool_add(&sync->spool, start, rdb_spell_field(start, RDB_STREAM_FIELD, size));
    struct spool_cursor cursor = spool_seek(&sync->history->backlog, sync->stream_offset);
    sync->stream_offset += size;
    sync->carrying_left -= size;
    while (cursor.offset < sync->stream_offset) {
        struct resp_string bytes = spool_read(&cursor, sync->stream_offset - cursor.offset);
        spool_add(&sync->spool, bytes.data, bytes.size);
    }
}

/* Leaves nothing, or enough for another field. False if nothing was left. */
static bool pad(struct full_sync *sync)
{
    static const char zeros[2 * PADDING_SIZE];
    size_t left = size_excess(sync->padded_end, sync->spool.end + PADDING_FRAME);
    if (sync->spool.end >= sync->padded_end || sync->spool.failed)
        return false;
    size_t size = left <= sizeof zeros ? left : PADDING_SIZE;
    char start[RDB_MAX_SPELLING_SIZE];
    spool_add(&sync->spool, start, rdb_spell_field(start, PADDING_FIELD, size));
    spool_add(&sync->spool, zeros, size);
    return true;
}

static void walk(struct full_sync *sync)
{
    uint64_t start = sync->spool.end;
    for (size_t work = 0; work + (sync->spool.end - start) < STEP_WORK; work += ENTRY_WORK) {
        if (!capture_next(&sync->capture) && !pad(sync)) {
            capture_stop(&sync->capture);
            spool_add(&sync->spool, (const char[]){(char)RDB_END}, 1);
            sync->is_walked = true;
            return;
        }
    }
}

/* Returns whether there was anything to sum. */
static bool sum(struct full_sync *sync)
{
    struct spool_cursor cursor = spool_seek(&sync->spool, sync->summed);
    uint64_t start = sync->summed;
    while (cursor.offset < sync->spool.end && cursor.offset - start < 4 * (size_t)STEP_WORK) {
        struct resp_string bytes = spool_read(&cursor, STEP_WORK);
        crc64_add(&sync->crc, bytes.data, bytes.size);
    }
    sync->summed = cursor.offset;
    return sync->summed > start;
}

static void write_end(struct full_sync *sync)
{
    spool_add(&sync->spool, (const char *)&(uint64_t){htole64(sync->crc.value)}, sizeof(uint64_t));
    if (sync->form != SYNC_SIZED)
        spool_add(&sync->spool, sync->marker, STREAM_ID_SIZE);
    sync->summed = sync->spool.end;
    sync->is_whole = true;
}

bool full_sync_advance(struct full_sync *sync, bool walks)
{
    if (sync->is_whole || sync->spool.failed)
        return false;
    /* Writes go first: the keys that the walk has yet to reach take no more memory by waiting. */
    if (!sync->is_walked && !full_sync_is_held_up(sync))
        carry(sync);
    if (!sync->is_walked && walks && !full_sync_is_held_up(sync))
        walk(sync);
    bool worked = sum(sync);
    if (sync->is_walked && sync->summed == sync->spool.end)
        write_end(sync);
    return worked;
}

static void count_sent(struct full_sync *sync, size_t entries)
{
    sync->capture.keyspace->entries_written += entries - sync->sent_entries;
    sync->sent_entries = entries;
}

void full_sync_release(struct full_sync *sync, uint64_t offset)
{
    spool_trim(&sync->spool, size_min(offset, sync->summed), 0);
    if (size_min(offset, sync->summed) < sync->noted_end)
        return;
    count_sent(sync, sync->noted_entries);
    sync->noted_end = sync->spool.end;
    sync->noted_entries = sync->capture.taken;
}

void full_sync_end(struct full_sync *sync)
{
    count_sent(sync, sync->capture.taken);
    spool_reset(&sync->spool, 0);
    capture_destroy(&sync->capture);
    memory_release(sync->spool.memory, MEMORY_SAVING, sync, sizeof *sync);
}
