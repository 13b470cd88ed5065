/* Hands every entry to a snapshot exactly once, as it was when the capture began, while the data
 * goes on changing.
 *
 * A walk (walk.h) goes through each store. An entry that is about to change before the walk has
 * come to it is handed over first. That takes room in the snapshot's buffer, and so does dropping a
 * large value that the snapshot still holds. Without the room, the change has to wait.
 *
 * A store keeps the database number that it had at the start, through flushes and swaps. Undoing a
 * change hands nothing over, since its entry went before the change did. */
#ifndef KEYSPACE_CAPTURE_H
#define KEYSPACE_CAPTURE_H

#include "keyspace/keyspace.h"
#include "keyspace/walk.h"

struct capture_part {
    struct walk walk;
    struct store_summary summary; /* at the start */
};

struct capture {
    /* Copies the entry's cell, and holds its blob as MEMORY_SNAPSHOT. Must not change any store. */
    void (*take)(struct capture *capture, size_t part, const struct entry *entry);
    struct keyspace *keyspace;
    struct capture_part *parts;
    size_t part_count;
    size_t next_part;
    size_t keys; /* at the start */
    size_t taken;
    size_t data_at_flush; /* in bytes, when it came to hold a flushed store */
};

/* Becomes the keyspace's capture; any other must have stopped. `take` must be set, and no change
 * may wait for its commit. False if memory runs out; capture_destroy is safe either way. */
bool capture_begin(struct capture *capture, struct keyspace *keyspace);

/* Hands over the next entry of the walk. False if none is left. */
bool capture_next(struct capture *capture);

/* Hands over nothing more. The parts' summaries stay readable. */
void capture_stop(struct capture *capture);

void capture_destroy(struct capture *capture);

enum capture_intent {
    CAPTURE_KEEPS_VALUE,
    CAPTURE_DROPS_VALUE,
};

/* Whether the entry in `slot` may change or leave now. The keyspace must have a capture. */
bool capture_permits(struct keyspace *keyspace, struct store *store, uint32_t slot,
                     enum capture_intent intent);

/* Whether a key may be added now. While flushed keys stay for the snapshot, new ones may take only
 * the buffer's worth of memory beside them. The keyspace must have a capture. */
bool capture_permits_insert(const struct keyspace *keyspace);

/* Call before a store is flushed. */
void capture_note_flush(struct keyspace *keyspace, const struct store *store);

bool capture_holds_flushed(const struct keyspace *keyspace);

#endif
