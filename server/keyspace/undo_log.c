#include "keyspace/undo_log.h"

bool undo_log_reserve(struct undo_log *log, struct memory *memory, size_t size)
{
    size_t needed = log->size + size;
    if (needed <= log->capacity)
        return true;
    /* Keys are evicted for what is taken, and a large buffer grows without being copied. */
    size_t capacity = needed + size_min(needed, needed / 8 + REGION_POOLED_SIZE);
    char *data = memory_resize(memory, MEMORY_UNDO, log->data, log->capacity, capacity);
    if (!data)
        return false;
    log->data = data;
    log->capacity = capacity;
    return true;
}

void undo_log_push(struct undo_log *log, struct undo_record record, const char *saved)
{
    if (record.saved_size > 0)
        memcpy(log->data + log->size, saved, record.saved_size);
    memcpy(log->data + log->size + record.saved_size, &record, sizeof record);
    log->size += record.saved_size + sizeof record;
    log->flushes += record.kind == UNDO_FLUSH;
}

struct undo_record undo_log_pop(struct undo_log *log, struct levee_bytes *saved)
{
    struct undo_record record;
    memcpy(&record, log->data + log->size - sizeof record, sizeof record);
    log->size -= sizeof record + record.saved_size;
    log->flushes -= record.kind == UNDO_FLUSH;
    *saved = (struct levee_bytes){log->data + log->size, record.saved_size};
    return record;
}

void undo_log_release(struct undo_log *log, struct memory *memory, size_t kept)
{
    if (log->capacity <= kept)
        return;
    memory_release(memory, MEMORY_UNDO, log->data, log->capacity);
    log->data = NULL;
    log->capacity = 0;
}
