/* A key with its value and expiry, packed into one unaligned cell.
 *
 *     short:   flags and key size (1)  value size (1)            key  [expiry (6)]  value
 *     medium:  flags (1)  key size (1)  value size (2)           key  [expiry (6)]  value
 *     long:    flags (1)  key size (4)  value size (4)           key  [expiry (8)]  value
 *     blob:    flags (1)  key size (4)  value size (4)           key   expiry (8)   pointer
 *
 * An entry has the first form that can hold it. Six bytes of expiry last until the year 10889. An
 * entry that has the expiry field may hold NO_EXPIRY in it. */
#ifndef KEYSPACE_ENTRY_H
#define KEYSPACE_ENTRY_H

#include <string.h>

#include "keyspace/blob.h"

/* Expiries are in milliseconds since 1970, and positive. */
#define NO_EXPIRY INT64_C(0)

#define ENTRY_MAX_KEY_SIZE MIB
#define ENTRY_MAX_VALUE_SIZE ((size_t)UINT32_MAX)

enum {
    /* Longer values are blobs, since they take longer to copy than to share. */
    ENTRY_MAX_INLINE_VALUE = 15000,

    ENTRY_EXTENDED = 0x80, /* any form but the short one */
    ENTRY_TIMED = 0x40,
    ENTRY_SHORT_KEY_MASK = 0x3f,
    /* With ENTRY_EXTENDED. */
    ENTRY_LONG = 0x20,
    ENTRY_BLOB = 0x10,
    ENTRY_ROOMY = 0x08, /* its cell is a whole size class, for a value that grows */

    ENTRY_SHORT_HEADER = 2,
    ENTRY_MEDIUM_HEADER = 4,
    ENTRY_LONG_HEADER = 9,
    ENTRY_NEAR_EXPIRY_SIZE = 6,
};

struct entry {
    unsigned char flags;
    unsigned char rest[];
};

struct value {
    struct levee_bytes bytes;
    struct blob *blob; /* that the bytes are the start of, or NULL */
    bool growing;      /* so that an entry which is made for it gets room to spare */
};

static inline bool entry_has(const struct entry *entry, unsigned extended_flag)
{
    return (entry->flags & (ENTRY_EXTENDED | extended_flag)) == (ENTRY_EXTENDED | extended_flag);
}

static inline size_t entry_read_16(const void *field)
{
    uint16_t number;
    memcpy(&number, field, sizeof number);
    return number;
}

static inline size_t entry_read_32(const void *field)
{
    uint32_t number;
    memcpy(&number, field, sizeof number);
    return number;
}

static inline struct levee_bytes entry_key(const struct entry *entry)
{
    const char *start = (const char *)entry;
    if (!(entry->flags & ENTRY_EXTENDED))
        return (struct levee_bytes){start + ENTRY_SHORT_HEADER,
                                    entry->flags & ENTRY_SHORT_KEY_MASK};
    if (!(entry->flags & ENTRY_LONG))
        return (struct levee_bytes){start + ENTRY_MEDIUM_HEADER, entry->rest[0]};
    return (struct levee_bytes){start + ENTRY_LONG_HEADER, entry_read_32(entry->rest)};
}

static inline size_t entry_expiry_size(const struct entry *entry)
{
    if (!(entry->flags & ENTRY_TIMED))
        return 0;
    return entry_has(entry, ENTRY_LONG) ? sizeof(int64_t) : ENTRY_NEAR_EXPIRY_SIZE;
}

/* The low 32 bits come first, and then the rest. */
static inline int64_t entry_expiry(const struct entry *entry)
{
    if (!(entry->flags & ENTRY_TIMED))
        return NO_EXPIRY;
    struct levee_bytes key = entry_key(entry);
    const char *low = key.data + key.size;
    const char *high = low + sizeof(uint32_t);
    uint64_t rest = entry_has(entry, ENTRY_LONG) ? entry_read_32(high) : entry_read_16(high);
    return (int64_t)(rest << 32 | entry_read_32(low));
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
    const char *data = key.data + key.size + entry_expiry_size(entry);
    if (!(entry->flags & ENTRY_EXTENDED))
        return (struct value){{data, entry->rest[0]}};
    if (!(entry->flags & ENTRY_LONG))
        return (struct value){{data, entry_read_16(entry->rest + 1)}};
    struct blob *blob = NULL;
    if (entry->flags & ENTRY_BLOB) {
        memcpy(&blob, data, sizeof(struct blob *));
        data = blob_bytes(blob);
    }
    return (struct value){{data, entry_read_32(entry->rest + sizeof(uint32_t))}, blob};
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

/* Moves the entry's cell, and a blob that it alone holds, if the allocator wants that. Returns the
 * bytes that were moved. */
size_t entry_make_way(struct memory *memory, struct entry **entry);

/* The bytes that make up the entry, without its blob. */
size_t entry_size(const struct entry *entry);

/* The memory that the entry takes, with its blob. */
size_t entry_footprint(const struct memory *memory, const struct entry *entry);

static inline bool entry_expiry_is_near(int64_t expiry)
{
    return (uint64_t)expiry >> 8 * ENTRY_NEAR_EXPIRY_SIZE == 0;
}

static inline bool entry_can_hold_expiry(const struct entry *entry, int64_t expiry)
{
    return expiry == NO_EXPIRY || (entry->flags & ENTRY_TIMED &&
                                   (entry_expiry_is_near(expiry) || entry_has(entry, ENTRY_LONG)));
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
