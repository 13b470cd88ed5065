/* Every change to data is made here, recorded in the journal if that is open, and announced. */
#include <assert.h>

#include "keyspace/access.h"
#include "keyspace/keyspace.h"
#include "keyspace/rehashing.h"
#include "keyspace/walk.h"
#include "keyspace/watch.h"

static const struct levee_bytes nothing = {NULL, 0};

static void announce(struct keyspace *keyspace, struct change change)
{
    assert(!keyspace->read_only);
    keyspace->changes++;
    if (change.place->database->watched && change.kind < CHANGE_FLUSH)
        watch_touch(change.place->database, change.place->key);
    if (keyspace->observer.on_change)
        keyspace->observer.on_change(keyspace->observer.context, &change);
}

static bool is_journaling(const struct keyspace *keyspace)
{
    return keyspace->journal.depth > 0;
}

static bool reserve_record(struct keyspace *keyspace, size_t saved_size)
{
    return !is_journaling(keyspace) ||
           journal_reserve(&keyspace->journal, keyspace->memory, saved_size);
}

/* Returns whether the journal has taken the record, and with it what the record points to. */
static bool record(struct keyspace *keyspace, struct record record, struct levee_bytes saved)
{
    if (!is_journaling(keyspace))
        return false;
    if (!reserve_record(keyspace, saved.size)) {
        keyspace->journal.incomplete = true;
        return false;
    }
    journal_push(&keyspace->journal, record, saved);
    return true;
}

/* Disposes of `before`, which has left the store. Either entry may be NULL. */
static void retire(struct keyspace *keyspace, const struct database *database, struct entry *before,
                   struct entry *after)
{
    struct record replace = {RECORD_REPLACE, (uint32_t)database->index, .replace = {before, after}};
    bool kept = record(keyspace, replace, nothing);
    if (before && kept)
        keyspace->journal.held_bytes += entry_footprint(keyspace->memory, before);
    else if (before)
        entry_destroy(keyspace->memory, before);
}

/* Makes a new entry the key's own, or else frees it. */
static bool install(struct keyspace *keyspace, struct place *place, struct entry *entry)
{
    if (!entry)
        return false;
    struct store *store = keyspace_open_store(keyspace, place->database);
    struct entry *before = place->entry;
    if (!store || !reserve_record(keyspace, 0) ||
        (!before && !store_insert(store, keyspace->memory, entry))) {
        entry_destroy(keyspace->memory, entry);
        return false;
    }
    if (before) {
        levee_table_replace(store->table, place->slot, entry);
        store_retime(store, place->slot, entry_expiry(before), entry_expiry(entry));
    } else {
        place->slot = (uint32_t)store_count(store) - 1;
        access_note_insert(keyspace, place);
    }
    place->entry = entry;
    retire(keyspace, place->database, before, entry);
    return true;
}

static bool rebuild(struct keyspace *keyspace, struct place *place, struct value value,
                    int64_t expiry)
{
    return install(keyspace, place, entry_create(keyspace->memory, place->key, value, expiry));
}

/* Changes an entry where it is. The caller has checked that it can hold the result. */
static bool edit(struct keyspace *keyspace, const struct place *place, size_t offset,
                 struct levee_bytes bytes, size_t size, int64_t expiry)
{
    struct entry *entry = place->entry;
    int64_t old_expiry = entry_expiry(entry);
    if (is_journaling(keyspace)) {
        struct levee_bytes old = entry_value(entry).bytes;
        size_t start = size_min(offset, old.size);
        size_t end = size < old.size ? old.size : size_min(offset + bytes.size, old.size);
        if (!reserve_record(keyspace, end - start))
            return false;
        record(keyspace,
               (struct record){RECORD_EDIT, (uint32_t)place->database->index,
                               .edit = {entry, old_expiry, (uint32_t)old.size, (uint32_t)start}},
               (struct levee_bytes){old.data + start, end - start});
    }
    entry_write_value(entry, offset, bytes);
    entry_set_value_size(entry, size);
    entry_set_expiry(entry, expiry);
    store_retime(place->database->store, place->slot, old_expiry, expiry);
    return true;
}

bool keyspace_set(struct keyspace *keyspace, struct place *place, struct levee_bytes value,
                  int64_t expiry)
{
    /* The journal can keep a large old value more cheaply than copy it. */
    bool in_place = place->entry && entry_can_hold_expiry(place->entry, expiry) &&
                    entry_can_hold_value(keyspace->memory, place->entry, value.size) &&
                    !(is_journaling(keyspace) && value.size > ENTRY_MAX_INLINE_VALUE);
    if (in_place ? !edit(keyspace, place, 0, value, value.size, expiry)
                 : !rebuild(keyspace, place, (struct value){value, NULL}, expiry))
        return false;
    announce(keyspace, (struct change){CHANGE_SET, place});
    return true;
}

bool keyspace_share(struct keyspace *keyspace, struct place *place, struct value value,
                    int64_t expiry)
{
    if (!rebuild(keyspace, place, value, expiry))
        return false;
    announce(keyspace, (struct change){CHANGE_SET, place});
    return true;
}

bool keyspace_copy(struct keyspace *keyspace, const struct place *source, struct place *place)
{
    if (!rebuild(keyspace, place, entry_value(source->entry), entry_expiry(source->entry)))
        return false;
    announce(keyspace, (struct change){CHANGE_COPY, place, source});
    return true;
}

bool keyspace_set_expiry(struct keyspace *keyspace, struct place *place, int64_t expiry)
{
    struct value value = entry_value(place->entry);
    if (entry_can_hold_expiry(place->entry, expiry)
            ? !edit(keyspace, place, 0, nothing, value.bytes.size, expiry)
            : !rebuild(keyspace, place, value, expiry))
        return false;
    announce(keyspace, (struct change){CHANGE_EXPIRY, place});
    return true;
}

static struct value value_at(const struct place *place)
{
    return place->entry ? entry_value(place->entry) : (struct value){{"", 0}, NULL};
}

/* Builds the patched value afresh. The untouched part of a large gap takes no memory. */
static bool patch_a_copy(struct keyspace *keyspace, struct place *place, size_t offset,
                         struct levee_bytes bytes, size_t size)
{
    struct levee_bytes old = value_at(place).bytes;
    char small[ENTRY_MAX_INLINE_VALUE];
    char *data = small;
    struct blob *blob = NULL;
    if (size > sizeof small) {
        blob = blob_create(keyspace->memory, size, offset > old.size);
        if (!blob)
            return false;
        data = blob_bytes(blob);
    } else {
        memset(small + old.size, 0, size - old.size);
    }
    memcpy(data, old.data, old.size);
    memcpy(data + offset, bytes.data, bytes.size);
    bool done = rebuild(keyspace, place, (struct value){{data, size}, blob},
                        place->entry ? entry_expiry(place->entry) : NO_EXPIRY);
    blob_release(keyspace->memory, blob);
    return done;
}

bool keyspace_patch(struct keyspace *keyspace, struct place *place, size_t offset,
                    struct levee_bytes bytes)
{
    struct entry *entry = place->entry;
    struct value old = value_at(place);
    size_t size = size_max(old.bytes.size, offset + bytes.size);
    size_t gap = size_excess(offset, old.bytes.size);
    bool in_place = entry && gap <= old.bytes.size;
    if (in_place && old.blob && old.blob->references == 1 && size > old.blob->capacity &&
        !entry_grow_blob(keyspace->memory, entry, size))
        return false;

    if (in_place && entry_can_hold_value(keyspace->memory, entry, size)) {
        memset((char *)entry_value(entry).bytes.data + old.bytes.size, 0, gap);
        if (!edit(keyspace, place, offset, bytes, size, entry_expiry(entry)))
            return false;
    } else if (!patch_a_copy(keyspace, place, offset, bytes, size)) {
        return false;
    }
    /* A short new value is announced whole: an empty patch would not create the key. */
    bool whole = !entry && offset == 0;
    announce(keyspace,
             (struct change){whole ? CHANGE_SET : CHANGE_PATCH, place, NULL, offset, bytes});
    return true;
}

size_t keyspace_patch_cost(const struct place *place, size_t end)
{
    struct value value = value_at(place);
    if (value.blob && value.blob->references > 1)
        return size_max(end, value.bytes.size);
    return size_excess(end, value.blob ? value.blob->capacity : ENTRY_MAX_INLINE_VALUE);
}

void keyspace_delete(struct keyspace *keyspace, struct place *place)
{
    struct entry *entry = store_remove(place->database->store, keyspace->memory, place->slot);
    place->entry = NULL;
    /* The place may have borrowed its key from the entry, so that goes last. */
    announce(keyspace, (struct change){CHANGE_DELETE, place});
    retire(keyspace, place->database, entry, NULL);
}

void keyspace_flush(struct keyspace *keyspace, struct database *database)
{
    struct store *store = database->store;
    if (!store)
        return;
    levee_table_thaw(store->table);
    rehashing_keep_debt(keyspace, store->table);
    watch_replace_store(database, NULL);
    walk_abandon_all(store);
    list_remove(&store->node);
    database->store = NULL;
    keyspace->changes += store_count(store);
    if (!record(keyspace,
                (struct record){RECORD_FLUSH, (uint32_t)database->index, .flushed = store},
                nothing))
        list_append(&keyspace->flushed, &store->node);
    announce(keyspace, (struct change){CHANGE_FLUSH, &(struct place){database}});
}

static void adopt(struct database *database, struct store *store)
{
    watch_replace_store(database, store);
    database->store = store;
    if (store)
        store->database = database->index;
}

void keyspace_swap(struct keyspace *keyspace, struct database *a, struct database *b)
{
    if (a == b)
        return;
    struct store *store = a->store;
    adopt(a, b->store);
    adopt(b, store);
    record(keyspace,
           (struct record){RECORD_SWAP, (uint32_t)a->index, .swapped_with = (uint32_t)b->index},
           nothing);
    announce(keyspace, (struct change){CHANGE_SWAP, &(struct place){a}, &(struct place){b}});
}

size_t keyspace_begin(struct keyspace *keyspace)
{
    keyspace->journal.depth++;
    return keyspace->journal.size;
}

void keyspace_commit(struct keyspace *keyspace)
{
    struct journal *journal = &keyspace->journal;
    if (--journal->depth > 0)
        return;
    while (journal->size > 0) {
        struct levee_bytes saved;
        struct record record = journal_pop(journal, &saved);
        if (record.kind == RECORD_REPLACE && record.replace.before)
            entry_destroy(keyspace->memory, record.replace.before);
        if (record.kind == RECORD_FLUSH)
            list_append(&keyspace->flushed, &record.flushed->node);
    }
    journal->held_bytes = 0;
    journal->incomplete = false;
    journal_release(journal, keyspace->memory, true);
}

/* The place of `entry`'s key, whether or not that is due. */
static struct place locate(struct database *database, const struct entry *entry)
{
    struct levee_bytes key = entry_key(entry);
    uint32_t slot = levee_table_find(database->store->table, key);
    return (struct place){database, key,
                          slot == LEVEE_NO_SLOT ? NULL : store_entry(database->store, slot), slot};
}

static bool undo_replace(struct keyspace *keyspace, struct database *database,
                         const struct record *record)
{
    struct entry *before = record->replace.before;
    struct place place = locate(database, before ? before : record->replace.after);
    if (!before) {
        keyspace_delete(keyspace, &place);
        return true;
    }
    keyspace->journal.held_bytes =
        size_excess(keyspace->journal.held_bytes, entry_footprint(keyspace->memory, before));
    if (!install(keyspace, &place, before))
        return false;
    announce(keyspace, (struct change){CHANGE_SET, &place});
    return true;
}

static bool undo(struct keyspace *keyspace, const struct record *record, struct levee_bytes saved)
{
    struct database *database = &keyspace->databases[record->database];
    switch (record->kind) {
    case RECORD_REPLACE:
        return undo_replace(keyspace, database, record);
    case RECORD_EDIT: {
        struct place place = locate(database, record->edit.entry);
        assert(place.entry);
        edit(keyspace, &place, record->edit.offset, saved, record->edit.value_size,
             record->edit.expiry);
        announce(keyspace, (struct change){CHANGE_SET, &place});
        return true;
    }
    case RECORD_FLUSH:
        keyspace_flush(keyspace, database);
        adopt(database, record->flushed);
        list_append(&keyspace->stores, &record->flushed->node);
        return true;
    default:
        keyspace_swap(keyspace, database, &keyspace->databases[record->swapped_with]);
        return true;
    }
}

bool keyspace_rollback(struct keyspace *keyspace, size_t savepoint)
{
    struct journal *journal = &keyspace->journal;
    /* Closed meanwhile, so that the changes made here are final. */
    int depth = journal->depth;
    journal->depth = 0;
    bool whole = !journal->incomplete;
    while (whole && journal->size > savepoint) {
        struct levee_bytes saved;
        struct record record = journal_pop(journal, &saved);
        whole = undo(keyspace, &record, saved);
    }
    journal->depth = depth;
    return whole;
}
