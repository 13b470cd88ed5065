/* The bytes of a large value, kept apart from its entry and counted by reference, so that a
 * reply, a copy or a rename shares them. Only a blob with one reference may be changed. */
#ifndef KEYSPACE_BLOB_H
#define KEYSPACE_BLOB_H

#include "memory/memory.h"

struct blob {
    size_t references;
    size_t loans;    /* the references that replies hold */
    size_t start;    /* of the value: a blob that was an input buffer has the request before it */
    size_t capacity; /* from there */
    char data[];
};

static inline char *blob_bytes(struct blob *blob)
{
    return blob->data + blob->start;
}

/* Has one reference and room for at least `size` bytes. NULL if memory runs out. */
struct blob *blob_create(struct memory *memory, size_t size, bool zeroed);

/* Enlarges a blob with one reference, which may move. On NULL it is unchanged. */
struct blob *blob_grow(struct memory *memory, struct blob *blob, size_t size);

static inline struct blob *blob_share(struct blob *blob)
{
    blob->references++;
    return blob;
}

/* Accepts NULL. */
void blob_release(struct memory *memory, struct blob *blob);

static inline struct blob *blob_lend(struct blob *blob)
{
    blob->loans++;
    return blob_share(blob);
}

void blob_end_loan(struct memory *memory, struct blob *blob);

static inline size_t blob_footprint(const struct blob *blob)
{
    return sizeof *blob + blob->start + blob->capacity;
}

#endif
