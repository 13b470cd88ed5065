#include "keyspace/journal.h"

#define SMALL_CAPACITY (256 * KIB)

bool journal_reserve(struct journal *journal, struct memory *memory, size_t saved_size)
{
    size_t needed = journal->size + saved_size + sizeof(struct record);
    if (needed <= journal->capacity)
        return true;
    size_t capacity = size_max(needed, 2 * journal->capacity);
    char *data = memory_resize(memory, journal->data, journal->capacity, capacity);
    if (!data)
        return false;
    journal->data = data;
    journal->capacity = capacity;
    return true;
}

void journal_push(struct journal *journal, struct record record, struct levee_bytes saved)
{
    record.saved_size = saved.size;
    if (saved.size > 0)
        memcpy(journal->data + journal->size, saved.data, saved.size);
    memcpy(journal->data + journal->size + saved.size, &record, sizeof record);
    journal->size += saved.size + sizeof record;
}

struct record journal_pop(struct journal *journal, struct levee_bytes *saved)
{
    struct record record;
    memcpy(&record, journal->data + journal->size - sizeof record, sizeof record);
    journal->size -= sizeof record + record.saved_size;
    *saved = (struct levee_bytes){journal->data + journal->size, record.saved_size};
    return record;
}

void journal_release(struct journal *journal, struct memory *memory, bool keep_small)
{
    if (keep_small && journal->capacity <= SMALL_CAPACITY)
        return;
    memory_release(memory, journal->data, journal->capacity);
    journal->data = NULL;
    journal->capacity = 0;
}
