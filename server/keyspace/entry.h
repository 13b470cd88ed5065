/* A key with its value and expiry, packed into one unaligned cell.
 *
 *     short:  flags and key size (1)  value size (1)             key  [expiry (8)]  value
 *     long:   flags (1)  key size (4)  value size (4)            key  [expiry (8)]  value
 *     blob:   flags (1)  key size (4)  value size (4)            key   expiry (8)   pointer
 *
 * An entry that has the expiry field may hold NO_EXPIRY in it. */
#ifndef KEYSPACE_ENTRY_H
#define KEYSPACE_ENTRY_H

#include <string.h>

#include "keyspace/blob.h"

/* Expiries are in milliseconds since 1970, and positive. */
#define NO_EXPIRY INT64_C(0)

#define ENTRY_MAX_KEY_SIZE MIB
#define ENTRY_MAX_VALUE_SIZE ((size_t)UINT32_MAX)

enum {
    /* Longer values are blobs. Leaves room for a usual key in the largest cell. */
    ENTRY_MAX_INLINE_VALUE = 15000,

    ENTRY_LONG = 0x80,
    ENTRY_TIMED = 0x40,
    ENTRY_BLOB = 0x20,           /* with ENTRY_LONG */
    ENTRY_SHORT_KEY_MASK = 0x3f, /* without */
    ENTRY_SHORT_HEADER = 2,
    ENTRY_LONG_HEADER = 9,
};

struct entry {
    unsigned char flags;
    unsigned char rest[];
};

struct value {
    struct levee_bytes bytes;
    struct blob *blob; /* that the bytes are the start of, or NULL */
};

static inline size_t entry_long_size(const struct entry *entry, size_t index)
{
    uint32_t size;
    memcpy(&size, entry->rest + index * sizeof size, sizeof size);
    return size;
}

static inline struct levee_bytes entry_key(const struct entry *entry)
{
    const char *start = (const char *)entry;
    if (entry->flags & ENTRY_LONG)
        return (struct levee_bytes){start + ENTRY_LONG_HEADER, entry_long_size(entry, 0)};
    return (struct levee_bytes){start + ENTRY_SHORT_HEADER, entry->flags & ENTRY_SHORT_KEY_MASK};
}

static inline int64_t entry_expiry(const struct entry *entry)
{
    int64_t expiry = NO_EXPIRY;
    if (entry->flags & ENTRY_TIMED) {
        struct levee_bytes key = entry_key(entry);
        memcpy(&expiry, key.data + key.size, sizeof expiry);
    }
    return expiry;
}

/* As in Redis, a key lives through the millisecond of its expiry. */
static inline bool entry_is_due(const struct entry *entry, int64_t now_ms)
{
    int64_t expiry = entry_expiry(entry);
    return expiry != NO_EXPIRY && expiry < now_ms;
}

/* Valid until the entry changes. */
static inline struct value entry_value(const struct entry *entry)
{
    struct levee_bytes key = entry_key(entry);
    const char *data = key.data + key.size + (entry->flags & ENTRY_TIMED ? sizeof(int64_t) : 0);
    if (!(entry->flags & ENTRY_LONG))
        return (struct value){{data, entry->rest[0]}, NULL};
    struct blob *blob = NULL;
    if (entry->flags & ENTRY_BLOB) {
        memcpy(&blob, data, sizeof(struct blob *));
        data = blob_bytes(blob);
    }
    return (struct value){{data, entry_long_size(entry, 1)}, blob};
}

/* entry_key, in the form that a table wants. */
struct levee_bytes entry_key_of(const void *entry);

/* What an entry with this expiry is charged as, while it is a key's. */
static inline enum memory_kind entry_kind_for(int64_t expiry)
{
    return expiry == NO_EXPIRY ? MEMORY_PERSISTENT : MEMORY_VOLATILE;
}

static inline enum memory_kind entry_kind(const struct entry *entry)
{
    return entry_kind_for(entry_expiry(entry));
}

/* Copies the key, and the value unless it can share its blob. NULL if memory is refused. */
struct entry *entry_create(struct memory *memory, struct levee_bytes key, struct value value,
                           int64_t expiry);

void entry_destroy(struct memory *memory, struct entry *entry, enum memory_kind kind);

/* Changes what the entry is charged as. */
void entry_hand_over(struct memory *memory, const struct entry *entry, enum memory_kind from,
                     enum memory_kind to);

/* Copies the entry to a new cell and frees the old one. On NULL it is where it was. */
struct entry *entry_move(struct memory *memory, struct entry *entry);

size_t entry_cell_size(const struct entry *entry);

/* The memory that the entry takes, with its blob. */
size_t entry_footprint(const struct memory *memory, const struct entry *entry);

static inline bool entry_can_hold_expiry(const struct entry *entry, int64_t expiry)
{
    return expiry == NO_EXPIRY || entry->flags & ENTRY_TIMED;
}

/* Whether the value may be written to where it is, and be given `size` bytes. */
bool entry_can_hold_value(const struct memory *memory, struct entry *entry, size_t size);

/* These change an entry in place, as far as the two tests above allow. */
void entry_set_expiry(struct entry *entry, int64_t expiry);
void entry_set_value_size(struct entry *entry, size_t size);
void entry_write_value(struct entry *entry, size_t offset, struct levee_bytes bytes);

/* Fits a blob that the entry alone holds to `size` bytes. */
bool entry_resize_blob(struct memory *memory, struct entry *entry, size_t size);

#endif
