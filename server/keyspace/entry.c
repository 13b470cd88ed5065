#include "keyspace/entry.h"

#include <limits.h>

struct levee_bytes entry_key_of(const void *entry)
{
    return entry_key(entry);
}

static bool has_blob(const struct entry *entry)
{
    return (entry->flags & (ENTRY_LONG | ENTRY_BLOB)) == (ENTRY_LONG | ENTRY_BLOB);
}

static size_t expiry_offset(const struct entry *entry)
{
    struct levee_bytes key = entry_key(entry);
    return (size_t)(key.data - (const char *)entry) + key.size;
}

static size_t value_offset(const struct entry *entry)
{
    return expiry_offset(entry) + (entry->flags & ENTRY_TIMED ? sizeof(int64_t) : 0);
}

size_t entry_cell_size(const struct entry *entry)
{
    return value_offset(entry) +
           (has_blob(entry) ? sizeof(struct blob *) : entry_value(entry).bytes.size);
}

size_t entry_footprint(const struct memory *memory, const struct entry *entry)
{
    const struct blob *blob = entry_value(entry).blob;
    return memory_cell_footprint(memory, entry_cell_size(entry)) +
           (blob ? blob_footprint(blob) : 0);
}

static void set_long_size(struct entry *entry, size_t index, size_t size)
{
    uint32_t narrow = (uint32_t)size;
    memcpy(entry->rest + index * sizeof narrow, &narrow, sizeof narrow);
}

static void set_blob(struct entry *entry, struct blob *blob)
{
    memcpy((char *)entry + value_offset(entry), &blob, sizeof(struct blob *));
}

void entry_set_value_size(struct entry *entry, size_t size)
{
    if (entry->flags & ENTRY_LONG)
        set_long_size(entry, 1, size);
    else
        entry->rest[0] = (unsigned char)size;
}

void entry_set_expiry(struct entry *entry, int64_t expiry)
{
    if (entry->flags & ENTRY_TIMED)
        memcpy((char *)entry + expiry_offset(entry), &expiry, sizeof expiry);
}

void entry_write_value(struct entry *entry, size_t offset, struct levee_bytes bytes)
{
    char *data = (char *)entry_value(entry).bytes.data;
    if (bytes.size > 0)
        memcpy(data + offset, bytes.data, bytes.size);
}

static struct blob *blob_for(struct memory *memory, enum memory_kind kind, struct value value)
{
    if (value.blob)
        return blob_hold(memory, value.blob, kind);
    struct blob *blob = blob_create(memory, kind, value.bytes.size, false);
    if (blob)
        region_fill(blob_bytes(blob), value.bytes.data, value.bytes.size);
    return blob;
}

struct entry *entry_create(struct memory *memory, struct levee_bytes key, struct value value,
                           int64_t expiry)
{
    bool large = value.bytes.size > ENTRY_MAX_INLINE_VALUE;
    bool is_long = key.size > ENTRY_SHORT_KEY_MASK || value.bytes.size > UCHAR_MAX;
    bool timed = large || expiry != NO_EXPIRY;
    size_t header = is_long ? ENTRY_LONG_HEADER : ENTRY_SHORT_HEADER;
    size_t size = header + key.size + (timed ? sizeof expiry : 0) +
                  (large ? sizeof(struct blob *) : value.bytes.size);

    enum memory_kind kind = entry_kind_for(expiry);
    struct entry *entry = memory_take_cell(memory, kind, size);
    struct blob *blob = entry && large ? blob_for(memory, kind, value) : NULL;
    if (!entry || (large && !blob)) {
        if (entry)
            memory_give_cell(memory, kind, entry, size);
        return NULL;
    }

    entry->flags = (unsigned char)((is_long ? ENTRY_LONG : key.size) | (timed ? ENTRY_TIMED : 0) |
                                   (large ? ENTRY_BLOB : 0));
    if (is_long)
        set_long_size(entry, 0, key.size);
    entry_set_value_size(entry, value.bytes.size);
    if (key.size > 0)
        memcpy((char *)entry + header, key.data, key.size);
    entry_set_expiry(entry, expiry);
    if (large)
        set_blob(entry, blob);
    else
        entry_write_value(entry, 0, value.bytes);
    return entry;
}

void entry_destroy(struct memory *memory, struct entry *entry, enum memory_kind kind)
{
    blob_release(memory, entry_value(entry).blob, kind);
    memory_give_cell(memory, kind, entry, entry_cell_size(entry));
}

void entry_hand_over(struct memory *memory, const struct entry *entry, enum memory_kind from,
                     enum memory_kind to)
{
    budget_transfer(&memory->budget, from, to,
                    memory_cell_footprint(memory, entry_cell_size(entry)));
    if (has_blob(entry))
        blob_hand_over(memory, entry_value(entry).blob, from, to);
}

struct entry *entry_move(struct memory *memory, struct entry *entry)
{
    size_t size = entry_cell_size(entry);
    struct entry *moved = memory_take_cell(memory, entry_kind(entry), size);
    if (moved) {
        memcpy(moved, entry, size);
        memory_give_cell(memory, entry_kind(moved), entry, size);
    }
    return moved;
}

bool entry_can_hold_value(const struct memory *memory, struct entry *entry, size_t size)
{
    struct value value = entry_value(entry);
    if (value.blob) {
        /* A much smaller value would waste most of the blob. */
        return blob_holders(value.blob) == 1 && size <= value.blob->capacity &&
               size >= size_min(value.bytes.size, value.blob->capacity / 8 * 7);
    }
    size_t most = entry->flags & ENTRY_LONG ? ENTRY_MAX_INLINE_VALUE : UCHAR_MAX;
    size_t offset = value_offset(entry);
    return size <= most &&
           memory_refit_cell(memory, entry, offset + value.bytes.size, offset + size);
}

bool entry_resize_blob(struct memory *memory, struct entry *entry, size_t size)
{
    struct blob *blob = blob_resize(memory, entry_value(entry).blob, size);
    if (blob)
        set_blob(entry, blob);
    return blob != NULL;
}
