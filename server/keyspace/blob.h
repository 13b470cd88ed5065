/* The bytes of a large value, kept apart from its entry so that a reply, a copy or a rename shares
 * them. Only a blob with one holder may be changed.
 *
 * Holders are counted by kind of memory. Every key pays for the whole blob, as it will after a
 * restart. When no key holds it, the first kind that still does pays once. */
#ifndef KEYSPACE_BLOB_H
#define KEYSPACE_BLOB_H

#include "memory/memory.h"

enum {
    BLOB_HOLDER_KINDS = MEMORY_FEED + 1
};

/* A cell, and so not aligned. */
struct __attribute__((packed)) blob {
    size_t holders[BLOB_HOLDER_KINDS];
    size_t start;    /* of the value: a blob that was an input buffer has the request before it */
    size_t capacity; /* from there */
    size_t sparse;   /* not 0 if it began as zeros, which take no pages until they are written */
    char data[];
};

static inline char *blob_bytes(struct blob *blob)
{
    return blob->data + blob->start;
}

static inline size_t blob_footprint(const struct blob *blob)
{
    return sizeof *blob + blob->start + blob->capacity;
}

/* The capacity that fills the size class of this blob with a value of `size` bytes. */
static inline size_t blob_room_to_grow(const struct blob *blob, size_t size)
{
    size_t before = sizeof *blob + blob->start;
    return size_class_round(before + size) - before;
}

static inline size_t blob_keys(const struct blob *blob)
{
    return blob->holders[MEMORY_PERSISTENT] + blob->holders[MEMORY_VOLATILE];
}

size_t blob_holders(const struct blob *blob);

/* The footprint of a new blob for `size` bytes. */
size_t blob_cost(const struct memory *memory, size_t size);

/* Has one holder, and room for at least `size` bytes. NULL if memory is refused. */
struct blob *blob_create(struct memory *memory, enum memory_kind holder, size_t size, bool zeroed);

/* Fits a blob with one holder to `size` bytes. It may move. On NULL it is unchanged. */
struct blob *blob_resize(struct memory *memory, struct blob *blob, size_t size);

/* These do not ask the budget. blob_release accepts NULL. */
struct blob *blob_hold(struct memory *memory, struct blob *blob, enum memory_kind holder);
void blob_release(struct memory *memory, struct blob *blob, enum memory_kind holder);
void blob_hand_over(struct memory *memory, struct blob *blob, enum memory_kind from,
                    enum memory_kind to);

#endif
