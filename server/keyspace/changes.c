#include "keyspace/changes.h"

#include "keyspace/access.h"
#include "keyspace/capture.h"
#include "keyspace/rehashing.h"
#include "keyspace/shortage.h"
#include "keyspace/watch.h"

enum {
    /* Inserts after which the budget hears what the next rehash will take. */
    RESERVE_PERIOD = 256
};

struct store *keyspace_open_store(struct keyspace *keyspace, struct database *database)
{
    if (!database->store) {
        database->store = store_create(keyspace->memory, &keyspace->table_options);
        if (database->store) {
            database->store->database = database->index;
            list_append(&keyspace->stores, &database->store->node);
            rehashing_pass_debt_on(keyspace, database->store->table);
        }
    }
    return database->store;
}

/* False if the unit is lost, or becomes so for want of `size` bytes in the undo log. */
static inline bool can_change(struct keyspace *keyspace, size_t size)
{
    struct undo_log *log = &keyspace->undo_log;
    if (log->open && !keyspace->shortage.met)
        keyspace->shortage.met =
            !undo_log_reserve(log, keyspace->memory, sizeof(struct undo_record) + size);
    return !keyspace->shortage.met;
}

static inline bool is_held_back(struct keyspace *keyspace, const struct place *place,
                                enum capture_intent intent)
{
    return keyspace->capture &&
           (place->entry ? !capture_permits(keyspace, place->database->store, place->slot, intent)
                         : place->hidden || !capture_permits_insert(keyspace));
}

/* Lets a snapshot take the key's old form, or loses the unit. A unit that is lost already still
 * does this, so that it has less to wait for when it runs again. */
static inline void preserve(struct keyspace *keyspace, const struct place *place,
                            enum capture_intent intent)
{
    if (is_held_back(keyspace, place, intent))
        keyspace->shortage.met = keyspace->shortage.stalled = true;
}

/* For a change that gives the key a value of `size` bytes. Growing counts as adding a key does. */
static inline void preserve_for_value(struct keyspace *keyspace, const struct place *place,
                                      size_t size)
{
    preserve(keyspace, place, CAPTURE_DROPS_VALUE);
    if (keyspace->capture && place->entry && size > entry_value(place->entry).bytes.size &&
        !capture_permits_insert(keyspace))
        keyspace->shortage.met = keyspace->shortage.stalled = true;
}

static void record(struct keyspace *keyspace, struct undo_record record, const char *saved)
{
    if (keyspace->undo_log.open)
        undo_log_push(&keyspace->undo_log, record, saved);
}

static inline void count_change(struct keyspace *keyspace, const struct place *place)
{
    keyspace->changes++;
    if (place->database->watched)
        watch_touch(place->database, place->key, WATCH_CHANGED);
}

static inline void tell(struct keyspace *keyspace, struct change change)
{
    if (keyspace->observer.on_change &&
        !keyspace->observer.on_change(keyspace->observer.context, &change))
        keyspace->shortage.met = true;
}

static inline void announce(struct keyspace *keyspace, struct change change)
{
    count_change(keyspace, change.place);
    tell(keyspace, change);
}

/* Disposes of an entry that has left its slot. */
static void retire(struct keyspace *keyspace, struct undo_record left)
{
    if (keyspace->undo_log.open) {
        entry_hand_over(keyspace->memory, left.entry, entry_kind(left.entry), MEMORY_UNDO);
        record(keyspace, left, NULL);
    } else {
        entry_destroy(keyspace->memory, left.entry, entry_kind(left.entry));
    }
}

void changes_put(struct place *place, struct entry *entry)
{
    struct store *store = place->database->store;
    levee_table_replace(store->table, place->slot, entry);
    store_retime(store, place->slot, entry_expiry(place->entry), entry_expiry(entry));
    place->entry = entry;
}

/* Makes a new entry the key's own, or else frees it. It may be NULL. */
static bool install(struct keyspace *keyspace, struct place *place, struct entry *entry)
{
    uint32_t database = (uint32_t)place->database->index;
    struct entry *before = place->entry;
    if (entry && before) {
        changes_put(place, entry);
        retire(keyspace,
               (struct undo_record){UNDO_REPLACE, database, place->slot, .entry = before});
        return true;
    }
    struct store *store = entry ? keyspace_open_store(keyspace, place->database) : NULL;
    if (!store || !store_insert(store, keyspace->memory, entry)) {
        if (entry)
            entry_destroy(keyspace->memory, entry, entry_kind(entry));
        keyspace->shortage.met = true;
        return false;
    }
    place->entry = entry;
    place->slot = (uint32_t)store_count(store) - 1;
    access_note_insert(keyspace, place);
    record(keyspace, (struct undo_record){UNDO_INSERT, database, place->slot}, NULL);
    if (place->slot % RESERVE_PERIOD == 0 && keyspace->memory->budget.limits.memory > 0)
        budget_update_reserve(&keyspace->memory->budget);
    return true;
}

SELDOM static bool rebuild(struct keyspace *keyspace, struct place *place, struct value value,
                           int64_t expiry)
{
    if (can_change(keyspace, 0))
        return install(keyspace, place, entry_create(keyspace->memory, place->key, value, expiry));
    shortage_add_change(keyspace, place, value.blob ? 0 : value.bytes.size);
    return false;
}

void changes_retime(struct keyspace *keyspace, const struct place *place, int64_t expiry)
{
    struct entry *entry = place->entry;
    int64_t old_expiry = entry_expiry(entry);
    if (expiry == old_expiry)
        return;
    entry_set_expiry(entry, expiry);
    store_retime(place->database->store, place->slot, old_expiry, expiry);
    if (expiry == NO_EXPIRY || old_expiry == NO_EXPIRY)
        entry_hand_over(keyspace->memory, entry, entry_kind_for(old_expiry), entry_kind(entry));
}

SELDOM static bool record_edit(struct keyspace *keyspace, const struct place *place, size_t offset,
                               size_t written, size_t size)
{
    struct levee_bytes old = entry_value(place->entry).bytes;
    size_t start = size_min(offset, old.size);
    size_t end = size < old.size ? old.size : size_min(offset + written, old.size);
    if (!can_change(keyspace, end - start)) {
        shortage_add_change(keyspace, place, written);
        return false;
    }
    record(keyspace,
           (struct undo_record){UNDO_EDIT, (uint32_t)place->database->index, place->slot,
                                .offset = (uint32_t)start, .expiry = entry_expiry(place->entry),
                                .value_size = (uint32_t)old.size,
                                .saved_size = (uint32_t)(end - start)},
           old.data + start);
    return true;
}

/* Changes an entry where it is. The caller has checked that it can hold the result. */
static inline bool edit(struct keyspace *keyspace, const struct place *place, size_t offset,
                        struct levee_bytes bytes, size_t size, int64_t expiry)
{
    if (keyspace->undo_log.open && !record_edit(keyspace, place, offset, bytes.size, size))
        return false;
    entry_write_value(place->entry, offset, bytes);
    entry_set_value_size(place->entry, size);
    if (expiry != entry_expiry(place->entry))
        changes_retime(keyspace, place, expiry);
    return true;
}

void keyspace_set(struct keyspace *keyspace, struct place *place, struct value value,
                  int64_t expiry)
{
    size_t size = value.bytes.size;
    preserve_for_value(keyspace, place, size);
    if (keyspace->shortage.stalled)
        return;
    /* A walk tells by a key's expiry whether it existed. That must be the old one. */
    if (keyspace->walk_count > 0 && place->entry &&
        (keyspace_is_due(keyspace, place->entry) ||
         (expiry != NO_EXPIRY && expiry < keyspace->now_ms)))
        store_note_departure(place->database->store, place->slot);
    /* The undo log can keep a large old value more cheaply than copy it. So a blob only grows by
     * the edits in that log, which undoing them relies on. */
    bool in_place = place->entry && !value.blob && entry_can_hold_expiry(place->entry, expiry) &&
                    !(keyspace->undo_log.open && entry_has(place->entry, ENTRY_BLOB)) &&
                    entry_can_hold_value(keyspace->memory, place->entry, size);
    if (in_place ? edit(keyspace, place, 0, value.bytes, size, expiry)
                 : rebuild(keyspace, place, value, expiry))
        announce(keyspace, (struct change){CHANGE_SET, place});
}

static bool copy(struct keyspace *keyspace, const struct place *source, struct place *place)
{
    if (!rebuild(keyspace, place, entry_value(source->entry), entry_expiry(source->entry)))
        return false;
    announce(keyspace, (struct change){CHANGE_COPY, place, source});
    return true;
}

void keyspace_copy(struct keyspace *keyspace, const struct place *source, struct place *place)
{
    const struct blob *blob = source->entry ? entry_value(source->entry).blob : NULL;
    if (source->entry)
        preserve_for_value(keyspace, place, entry_value(source->entry).bytes.size);
    bool asked = !keyspace->shortage.met;
    if (asked && blob)
        keyspace->shortage.met = !budget_grant(&keyspace->memory->budget, entry_kind(source->entry),
                                               blob_footprint(blob), 0);
    if (source->entry)
        copy(keyspace, source, place);
    if (keyspace->shortage.met)
        shortage_add_copy(keyspace, source, place, asked);
}

/* While a key's next value is made, the key does not pay for a blob that another key pays for. */
static void set_aside(struct keyspace *keyspace, struct blob *blob, enum memory_kind kind,
                      bool aside)
{
    if (blob)
        blob_hand_over(keyspace->memory, blob, aside ? kind : MEMORY_UNDO,
                       aside ? MEMORY_UNDO : kind);
}

void keyspace_move(struct keyspace *keyspace, struct place *source, struct place *place)
{
    if (source->entry) {
        preserve(keyspace, source, CAPTURE_KEEPS_VALUE);
        preserve(keyspace, place, CAPTURE_DROPS_VALUE);
    }
    if (keyspace->shortage.met) {
        shortage_add_copy(keyspace, source, place, true);
        shortage_add_deletion(keyspace, source);
    }
    if (!source->entry)
        return;
    struct blob *blob = entry_value(source->entry).blob;
    /* Room for both records, since the budget sees the value twice in between. */
    can_change(keyspace, sizeof(struct undo_record));
    set_aside(keyspace, blob, entry_kind(source->entry), true);
    bool copied = copy(keyspace, source, place);
    set_aside(keyspace, blob, entry_kind(source->entry), false);
    if (copied)
        keyspace_delete(keyspace, source);
}

void keyspace_set_expiry(struct keyspace *keyspace, struct place *place, int64_t expiry)
{
    struct value value = entry_value(place->entry);
    preserve(keyspace, place, CAPTURE_KEEPS_VALUE);
    if (keyspace->shortage.stalled)
        return;
    if (entry_can_hold_expiry(place->entry, expiry)
            ? edit(keyspace, place, 0, (struct levee_bytes){NULL, 0}, value.bytes.size, expiry)
            : rebuild(keyspace, place, value, expiry))
        announce(keyspace, (struct change){CHANGE_EXPIRY, place});
}

static struct value value_at(const struct place *place)
{
    return place->entry ? entry_value(place->entry) : (struct value){{"", 0}, NULL};
}

/* Builds the patched value afresh. The untouched part of a large gap takes no pages. */
static struct entry *create_patched(struct keyspace *keyspace, const struct place *place,
                                    size_t offset, struct levee_bytes bytes, size_t size)
{
    struct value old = value_at(place);
    int64_t expiry = place->entry ? entry_expiry(place->entry) : NO_EXPIRY;
    enum memory_kind kind = entry_kind_for(expiry);
    char small[ENTRY_MAX_INLINE_VALUE];
    char *data = small;
    struct blob *blob = NULL;
    if (size > sizeof small) {
        struct blob *shared = old.blob && blob_keys(old.blob) > 1 ? old.blob : NULL;
        set_aside(keyspace, shared, kind, true);
        blob = blob_create(keyspace->memory, kind, size, offset > old.bytes.size);
        set_aside(keyspace, shared, kind, false);
        if (!blob)
            return NULL;
        data = blob_bytes(blob);
    } else {
        memset(small + old.bytes.size, 0, size - old.bytes.size);
    }
    region_fill(data, old.bytes.data, old.bytes.size);
    region_fill(data + offset, bytes.data, bytes.size);
    /* The budget has granted the value, and is not to be asked again while it sees both. */
    keyspace->memory->budget.waivers += blob != NULL;
    set_aside(keyspace, blob, kind, true);
    struct entry *entry =
        entry_create(keyspace->memory, place->key,
                     (struct value){{data, size}, blob, place->entry != NULL}, expiry);
    keyspace->memory->budget.waivers -= blob != NULL;
    blob_release(keyspace->memory, blob, MEMORY_UNDO);
    return entry;
}

static bool patch(struct keyspace *keyspace, struct place *place, size_t offset,
                  struct levee_bytes bytes, size_t size)
{
    struct entry *entry = place->entry;
    struct value old = value_at(place);
    size_t gap = size_excess(offset, old.bytes.size);
    bool in_place = entry && gap <= 2 * old.bytes.size;
    /* Size classes grow geometrically, so appending is amortised linear. */
    if (in_place && old.blob && blob_holders(old.blob) == 1 && size > old.blob->capacity)
        keyspace->shortage.met =
            !entry_resize_blob(keyspace->memory, entry, blob_room_to_grow(old.blob, size));
    if (keyspace->shortage.met)
        return false;
    if (!in_place || !entry_can_hold_value(keyspace->memory, entry, size))
        return install(keyspace, place, create_patched(keyspace, place, offset, bytes, size));
    memset((char *)entry_value(entry).bytes.data + old.bytes.size, 0, gap);
    return edit(keyspace, place, offset, bytes, size, entry_expiry(entry));
}

void keyspace_patch(struct keyspace *keyspace, struct place *place, size_t offset,
                    struct levee_bytes bytes)
{
    size_t size = size_max(value_at(place).bytes.size, offset + bytes.size);
    /* A short new value is announced whole: an empty patch would not create the key. */
    enum change_kind kind = !place->entry && offset == 0 ? CHANGE_SET : CHANGE_PATCH;
    preserve_for_value(keyspace, place, size);
    bool asked = can_change(keyspace, 0);
    if (asked && patch(keyspace, place, offset, bytes, size))
        announce(keyspace, (struct change){kind, place, NULL, offset, bytes});
    else
        shortage_add_patch(keyspace, place, bytes.size, size, asked);
}

void keyspace_delete(struct keyspace *keyspace, struct place *place)
{
    if (!place->entry && !keyspace->shortage.met)
        return;
    struct store *store = place->database->store;
    if (place->entry)
        preserve(keyspace, place, CAPTURE_DROPS_VALUE);
    place->entry = NULL;
    if (!can_change(keyspace, 0)) {
        shortage_add_deletion(keyspace, place);
        return;
    }
    /* The place may have borrowed its key from the entry. With an observer, that is not freed. */
    count_change(keyspace, place);
    struct undo_record left = {UNDO_DELETE, (uint32_t)place->database->index, place->slot};
    if (keyspace->undo_log.open)
        left.mark = levee_table_mark(store->table, place->slot);
    left.entry = store_remove(store, keyspace->memory, place->slot);
    retire(keyspace, left);
    tell(keyspace, (struct change){CHANGE_DELETE, place});
}

SELDOM void keyspace_expire(struct keyspace *keyspace, struct place *place)
{
    place->hidden = is_held_back(keyspace, place, CAPTURE_DROPS_VALUE);
    if (place->hidden || keyspace_is_read_only(keyspace)) {
        place->entry = NULL;
        return;
    }
    keyspace_delete(keyspace, place);
    keyspace->counters.expired += !keyspace->shortage.met;
}

void changes_adopt(struct database *database, struct store *store)
{
    database->store = store;
    if (store)
        store->database = database->index;
}

/* Returns whether it did anything. */
static bool flush(struct keyspace *keyspace, struct database *database)
{
    struct store *store = database->store;
    if (!store || !can_change(keyspace, 0))
        return false;
    capture_note_flush(keyspace, store);
    levee_table_thaw(store->table);
    rehashing_keep_debt(keyspace, store->table);
    watch_replace_store(database, NULL, WATCH_CHANGED);
    changes_adopt(database, NULL);
    keyspace->changes += store_count(store) + 1;
    list_remove(&store->node);
    if (keyspace->undo_log.open)
        record(keyspace,
               (struct undo_record){UNDO_FLUSH, (uint32_t)database->index, .store = store}, NULL);
    else
        list_append(&keyspace->flushed, &store->node);
    return true;
}

void keyspace_flush(struct keyspace *keyspace, struct database *database)
{
    if (flush(keyspace, database))
        tell(keyspace, (struct change){CHANGE_FLUSH, &(struct place){database}});
}

/* It is announced even if there are no keys, since a replica's snapshot may have some. */
void keyspace_flush_all(struct keyspace *keyspace)
{
    LIST_FOR_EACH(node, &keyspace->stores)
        flush(keyspace, &keyspace->databases[CONTAINER_OF(node, struct store, node)->database]);
    if (!can_change(keyspace, 0))
        return;
    record(keyspace, (struct undo_record){UNDO_EMPTYING, .emptied_at = keyspace->emptied_at}, NULL);
    if (keyspace->settings->save[0])
        keyspace->emptied_at = ++keyspace->changes;
    tell(keyspace, (struct change){CHANGE_FLUSH_ALL, &(struct place){keyspace->databases}});
}

void keyspace_swap(struct keyspace *keyspace, struct database *a, struct database *b)
{
    if (a == b || !can_change(keyspace, 0))
        return;
    struct store *store = a->store;
    watch_replace_store(a, b->store, WATCH_CHANGED);
    watch_replace_store(b, store, WATCH_CHANGED);
    changes_adopt(a, b->store);
    changes_adopt(b, store);
    keyspace->changes++;
    record(keyspace,
           (struct undo_record){UNDO_SWAP, (uint32_t)a->index, .swapped_with = (uint32_t)b->index},
           NULL);
    tell(keyspace, (struct change){CHANGE_SWAP, &(struct place){a}, &(struct place){b}});
}

void keyspace_replace(struct keyspace *keyspace, struct keyspace *source)
{
    for (size_t i = 0; i < keyspace->database_count; i++) {
        struct database *database = &keyspace->databases[i];
        struct store *store = source->databases[i].store;
        keyspace_flush(keyspace, database);
        if (!store)
            continue;
        source->databases[i].store = NULL;
        watch_replace_store(database, store, WATCH_CHANGED);
        changes_adopt(database, store);
        list_append(&keyspace->stores, &store->node);
        keyspace->changes += store_count(store);
    }
}

void keyspace_dispose_of(struct keyspace *keyspace, struct keyspace *source)
{
    LIST_FOR_EACH(node, &source->stores) {
        source->databases[CONTAINER_OF(node, struct store, node)->database].store = NULL;
        list_append(&keyspace->flushed, node);
    }
}
