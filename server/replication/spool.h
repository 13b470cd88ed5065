/* A queue of bytes that any number of readers share. Each byte has an offset, and stays where it is
 * until it is trimmed off, so it can be lent to a socket. Large values are held, not copied. */
#ifndef REPLICATION_SPOOL_H
#define REPLICATION_SPOOL_H

#include "keyspace/blob.h"
#include "support/list.h"
#include "support/text.h"

struct spool {
    struct memory *memory;
    enum memory_kind kind; /* one that the budget does not refuse */
    struct list blocks;
    uint64_t start;
    uint64_t end;
    char *room; /* in the last block */
    size_t room_size;
    bool failed; /* the system had no memory, so bytes are missing */
};

/* Valid until the spool changes. */
struct spool_cursor {
    const struct spool *spool;
    const struct list *node;
    uint64_t offset;
};

void spool_init(struct spool *spool, struct memory *memory, enum memory_kind kind);

/* Frees every byte. The next one gets `offset`. */
void spool_reset(struct spool *spool, uint64_t offset);

void spool_add_across(struct spool *spool, const char *data, size_t size);

static inline void spool_add(struct spool *spool, const char *data, size_t size)
{
    if (size >= spool->room_size) {
        spool_add_across(spool, data, size);
        return;
    }
    memcpy(spool->room, data, size);
    spool->room += size;
    spool->room_size -= size;
    spool->end += size;
}

/* As spool_add, for bytes that lie in `blob` unless that is NULL. */
void spool_add_held(struct spool *spool, struct resp_string bytes, struct blob *blob);

/* Frees whole blocks before `needed`, but keeps about the last `kept` bytes. */
void spool_trim(struct spool *spool, uint64_t needed, size_t kept);

/* Takes time in proportion to the blocks between `offset` and the nearer end. */
struct spool_cursor spool_seek(const struct spool *spool, uint64_t offset);

/* The next bytes that lie together, up to `most`. Empty at the end. */
struct resp_string spool_read(struct spool_cursor *cursor, size_t most);

static inline size_t spool_size(const struct spool *spool)
{
    return (size_t)(spool->end - spool->start);
}

#endif
