/* What is needed to take changes back. While the journal is open, the keyspace records each
 * change here and keeps what it replaced, instead of freeing it. That makes a command of many
 * writes atomic when memory runs out, and lets a failed disk write leave no trace. */
#ifndef KEYSPACE_JOURNAL_H
#define KEYSPACE_JOURNAL_H

#include "keyspace/store.h"

enum record_kind {
    RECORD_REPLACE, /* `before` gave way to `after`; either may be NULL */
    RECORD_EDIT,    /* `after` was changed in place */
    RECORD_FLUSH,
    RECORD_SWAP,
};

struct record {
    enum record_kind kind;
    uint32_t database;
    union {
        struct {
            struct entry *before;
            struct entry *after;
        } replace;
        struct {
            struct entry *entry;
            int64_t expiry;
            uint32_t value_size;
            uint32_t offset; /* of the saved bytes, in the value */
        } edit;
        struct store *flushed;
        uint32_t swapped_with;
    };
    size_t saved_size; /* bytes that come before this record in the journal */
};

/* Starts zeroed. */
struct journal {
    char *data;
    size_t size;
    size_t capacity;
    size_t held_bytes; /* of entries that will be freed on commit */
    int depth;         /* open while this is above 0 */
    bool incomplete;   /* a change that cannot fail found no memory for its record */
};

/* Makes sure that one journal_push with that many saved bytes will succeed. */
bool journal_reserve(struct journal *journal, struct memory *memory, size_t saved_size);

void journal_push(struct journal *journal, struct record record, struct levee_bytes saved);

/* Takes off the last record. Its saved bytes stay valid until the next push. */
struct record journal_pop(struct journal *journal, struct levee_bytes *saved);

/* Frees an empty journal's buffer, unless it is small and `keep_small` is set. */
void journal_release(struct journal *journal, struct memory *memory, bool keep_small);

#endif
