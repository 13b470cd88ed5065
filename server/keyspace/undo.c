#include "keyspace/undo.h"

#include "keyspace/changes.h"
#include "keyspace/watch.h"

/* Enough for a usual turn. */
#define KEPT_CAPACITY (128 * KIB)

void undo_forget(struct keyspace *keyspace)
{
    struct undo_log *log = &keyspace->undo_log;
    while (log->size > 0) {
        struct levee_bytes saved;
        struct undo_record record = undo_log_pop(log, &saved);
        if (record.kind == UNDO_REPLACE || record.kind == UNDO_DELETE)
            entry_destroy(keyspace->memory, record.entry, MEMORY_UNDO);
        if (record.kind == UNDO_FLUSH)
            list_append(&keyspace->flushed, &record.store->node);
    }
    undo_log_release(log, keyspace->memory, KEPT_CAPACITY);
}

static void undo_edit(struct keyspace *keyspace, const struct place *place,
                      const struct undo_record *record, struct levee_bytes saved)
{
    /* It held that size before. Compaction may have made the cell smaller for a sanitizer. */
    entry_can_hold_value(keyspace->memory, place->entry, record->value_size);
    entry_write_value(place->entry, record->offset, saved);
    entry_set_value_size(place->entry, record->value_size);
    changes_retime(keyspace, place, record->expiry);
    /* The edit may have made the blob larger. If that cannot be undone, only memory is lost. */
    const struct blob *blob = entry_value(place->entry).blob;
    if (blob && blob_holders(blob) == 1 && record->value_size > ENTRY_MAX_INLINE_VALUE &&
        blob_room_to_grow(blob, record->value_size) < blob->capacity)
        entry_resize_blob(keyspace->memory, place->entry, record->value_size);
}

static bool undo_key(struct keyspace *keyspace, struct database *database,
                     const struct undo_record *record, struct levee_bytes saved)
{
    struct memory *memory = keyspace->memory;
    struct store *store = database->store;
    if (record->kind == UNDO_REPLACE || record->kind == UNDO_DELETE)
        entry_hand_over(memory, record->entry, MEMORY_UNDO, entry_kind(record->entry));
    if (record->kind == UNDO_DELETE) {
        if (!store_restore(store, memory, record->slot, record->entry))
            return false;
        levee_table_set_mark(store->table, record->slot, record->mark);
    }
    struct place place = keyspace_at(database, record->slot);
    struct entry *newer = place.entry;
    if (database->watched)
        watch_touch(database, place.key, WATCH_UNDONE);
    if (record->kind == UNDO_EDIT)
        undo_edit(keyspace, &place, record, saved);
    else if (record->kind == UNDO_INSERT)
        store_remove(store, memory, record->slot);
    else if (record->kind == UNDO_REPLACE)
        changes_put(&place, record->entry);
    if (record->kind == UNDO_INSERT || record->kind == UNDO_REPLACE)
        entry_destroy(memory, newer, entry_kind(newer));
    return true;
}

static void undo_flush(struct keyspace *keyspace, struct database *database, struct store *store)
{
    /* Whatever store was made since then is empty again. */
    if (database->store) {
        levee_table_thaw(database->store->table);
        list_append(&keyspace->flushed, &database->store->node);
    }
    watch_replace_store(database, NULL, WATCH_UNDONE);
    changes_adopt(database, store);
    list_append(&keyspace->stores, &store->node);
}

static void undo_swap(struct database *a, struct database *b)
{
    struct store *store = a->store;
    watch_replace_store(a, store, WATCH_UNDONE);
    watch_replace_store(b, b->store, WATCH_UNDONE);
    changes_adopt(a, b->store);
    changes_adopt(b, store);
}

bool undo_since(struct keyspace *keyspace, size_t size)
{
    bool whole = true;
    keyspace->memory->budget.waivers++;
    while (whole && keyspace->undo_log.size > size) {
        struct levee_bytes saved;
        struct undo_record record = undo_log_pop(&keyspace->undo_log, &saved);
        struct database *database = &keyspace->databases[record.database];
        if (record.kind == UNDO_FLUSH)
            undo_flush(keyspace, database, record.store);
        else if (record.kind == UNDO_SWAP)
            undo_swap(database, &keyspace->databases[record.swapped_with]);
        else if (record.kind == UNDO_EMPTYING)
            keyspace->emptied_at = record.emptied_at;
        else
            whole = undo_key(keyspace, database, &record, saved);
    }
    keyspace->memory->budget.waivers--;
    if (keyspace->undo_log.size == 0)
        undo_log_release(&keyspace->undo_log, keyspace->memory, KEPT_CAPACITY);
    return whole;
}
