#include "keyspace/entry.h"

#include <limits.h>

struct levee_bytes entry_key_of(const void *entry)
{
    return entry_key(entry);
}

static size_t expiry_offset(const struct entry *entry)
{
    struct levee_bytes key = entry_key(entry);
    return (size_t)(key.data - (const char *)entry) + key.size;
}

static size_t value_offset(const struct entry *entry)
{
    return expiry_offset(entry) + entry_expiry_size(entry);
}

size_t entry_size(const struct entry *entry)
{
    return value_offset(entry) +
           (entry_has(entry, ENTRY_BLOB) ? sizeof(struct blob *) : entry_value(entry).bytes.size);
}

static size_t cell_size_for(const struct entry *entry, size_t size)
{
    return entry_has(entry, ENTRY_ROOMY) ? size_class_round(size) : size;
}

static size_t cell_size(const struct entry *entry)
{
    return cell_size_for(entry, entry_size(entry));
}

size_t entry_footprint(const struct memory *memory, const struct entry *entry)
{
    const struct blob *blob = entry_value(entry).blob;
    return memory_cell_footprint(memory, cell_size(entry)) + (blob ? blob_footprint(blob) : 0);
}

static void write_16(void *field, size_t number)
{
    memcpy(field, &(uint16_t){(uint16_t)number}, sizeof(uint16_t));
}

static void write_32(void *field, size_t number)
{
    memcpy(field, &(uint32_t){(uint32_t)number}, sizeof(uint32_t));
}

static void set_blob(struct entry *entry, struct blob *blob)
{
    memcpy((char *)entry + value_offset(entry), &blob, sizeof(struct blob *));
}

void entry_set_value_size(struct entry *entry, size_t size)
{
    if (!(entry->flags & ENTRY_EXTENDED))
        entry->rest[0] = (unsigned char)size;
    else if (!(entry->flags & ENTRY_LONG))
        write_16(entry->rest + 1, size);
    else
        write_32(entry->rest + sizeof(uint32_t), size);
}

void entry_set_expiry(struct entry *entry, int64_t expiry)
{
    if (!(entry->flags & ENTRY_TIMED))
        return;
    char *low = (char *)entry + expiry_offset(entry);
    write_32(low, (uint64_t)expiry);
    if (entry_has(entry, ENTRY_LONG))
        write_32(low + sizeof(uint32_t), (uint64_t)expiry >> 32);
    else
        write_16(low + sizeof(uint32_t), (uint64_t)expiry >> 32);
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

static unsigned flags_for(size_t key_size, struct value value, int64_t expiry)
{
    if (value.bytes.size > ENTRY_MAX_INLINE_VALUE)
        return ENTRY_EXTENDED | ENTRY_LONG | ENTRY_BLOB | ENTRY_TIMED;
    unsigned timed = expiry != NO_EXPIRY ? ENTRY_TIMED : 0;
    unsigned roomy = value.growing ? ENTRY_ROOMY : 0;
    if (key_size > UCHAR_MAX || !entry_expiry_is_near(expiry))
        return ENTRY_EXTENDED | ENTRY_LONG | timed | roomy;
    if (key_size > ENTRY_SHORT_KEY_MASK || value.bytes.size > UCHAR_MAX)
        return ENTRY_EXTENDED | timed | roomy;
    return (unsigned)key_size | timed;
}

static size_t header_size(const struct entry *entry)
{
    if (!(entry->flags & ENTRY_EXTENDED))
        return ENTRY_SHORT_HEADER;
    return entry->flags & ENTRY_LONG ? ENTRY_LONG_HEADER : ENTRY_MEDIUM_HEADER;
}

struct entry *entry_create(struct memory *memory, struct levee_bytes key, struct value value,
                           int64_t expiry)
{
    const struct entry form = {(unsigned char)flags_for(key.size, value, expiry)};
    bool large = entry_has(&form, ENTRY_BLOB);
    size_t header = header_size(&form);
    size_t size = cell_size_for(&form, header + key.size + entry_expiry_size(&form) +
                                           (large ? sizeof(struct blob *) : value.bytes.size));

    enum memory_kind kind = entry_kind_for(expiry);
    struct entry *entry = memory_take_cell(memory, kind, size);
    struct blob *blob = entry && large ? blob_for(memory, kind, value) : NULL;
    if (!entry || (large && !blob)) {
        if (entry)
            memory_give_cell(memory, kind, entry, size);
        return NULL;
    }

    entry->flags = form.flags;
    if (header == ENTRY_LONG_HEADER)
        write_32(entry->rest, key.size);
    else if (header == ENTRY_MEDIUM_HEADER)
        entry->rest[0] = (unsigned char)key.size;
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
    memory_give_cell(memory, kind, entry, cell_size(entry));
}

void entry_hand_over(struct memory *memory, const struct entry *entry, enum memory_kind from,
                     enum memory_kind to)
{
    budget_transfer(&memory->budget, from, to, memory_cell_footprint(memory, cell_size(entry)));
    if (entry_has(entry, ENTRY_BLOB))
        blob_hand_over(memory, entry_value(entry).blob, from, to);
}

/* Returns the bytes that were moved. */
static size_t move_cell(struct memory *memory, enum memory_kind kind, void **cell, size_t size)
{
    void *moved = memory_resize_cell(memory, kind, *cell, size, size);
    if (moved)
        *cell = moved;
    return moved ? size : 0;
}

size_t entry_make_way(struct memory *memory, struct entry **entry)
{
    void *cell = *entry;
    size_t size = cell_size(*entry);
    size_t moved = 0;
    if (memory_should_move_cell(memory, cell, size))
        moved = move_cell(memory, entry_kind(*entry), &cell, size);
    *entry = cell;
    void *blob = entry_has(*entry, ENTRY_BLOB) ? entry_value(*entry).blob : NULL;
    if (blob && blob_holders(blob) == 1 &&
        memory_should_move_cell(memory, blob, blob_footprint(blob))) {
        moved += move_cell(memory, entry_kind(*entry), &blob, blob_footprint(blob));
        set_blob(*entry, blob);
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
    size_t most = entry->flags & ENTRY_EXTENDED ? ENTRY_MAX_INLINE_VALUE : UCHAR_MAX;
    size_t offset = value_offset(entry);
    return size <= most &&
           memory_refit_cell(memory, entry, cell_size(entry), cell_size_for(entry, offset + size));
}

bool entry_resize_blob(struct memory *memory, struct entry *entry, size_t size)
{
    struct blob *blob = blob_resize(memory, entry_value(entry).blob, size);
    if (blob)
        set_blob(entry, blob);
    return blob != NULL;
}
