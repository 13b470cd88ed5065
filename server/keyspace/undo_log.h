/* The undo log: what is needed to take changes back. While it is open, each change leaves a record
 * here, and what the change replaced is kept instead of freed. Records are undone last first, which
 * puts every key back in its slot, so a record names a slot rather than a key. */
#ifndef KEYSPACE_UNDO_LOG_H
#define KEYSPACE_UNDO_LOG_H

#include "keyspace/store.h"

enum undo_kind {
    UNDO_INSERT,
    UNDO_REPLACE,
    UNDO_DELETE,
    UNDO_EDIT, /* of an entry, in place */
    UNDO_FLUSH,
    UNDO_SWAP,
    UNDO_EMPTYING,
};

struct undo_record {
    enum undo_kind kind;
    uint32_t database;
    uint32_t slot;
    union {
        uint32_t mark;   /* of a deleted key */
        uint32_t offset; /* of an edit's saved bytes, in the value */
        uint32_t swapped_with;
    };
    union {
        struct entry *entry; /* that was replaced or deleted */
        struct store *store; /* that was flushed */
        int64_t expiry;      /* before an edit */
        uint64_t emptied_at; /* before an emptying */
    };
    uint32_t value_size; /* before an edit */
    uint32_t saved_size; /* of the bytes that come before this record in the log */
};

/* Starts zeroed. */
struct undo_log {
    char *data;
    size_t size;
    size_t capacity;
    size_t flushes; /* among its records */
    bool open;
};

/* Makes sure that records and saved bytes of that size in all can be pushed. */
bool undo_log_reserve(struct undo_log *log, struct memory *memory, size_t size);

void undo_log_push(struct undo_log *log, struct undo_record record, const char *saved);

/* Takes off the last record. Its saved bytes stay valid until the next push. */
struct undo_record undo_log_pop(struct undo_log *log, struct levee_bytes *saved);

/* Frees an empty log's buffer if it is larger than `kept`. */
void undo_log_release(struct undo_log *log, struct memory *memory, size_t kept);

#endif
