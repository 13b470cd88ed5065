/* The open end of the append-only log: appending, syncing, and coming back from a failure. */
#ifndef PERSISTENCE_AOF_H
#define PERSISTENCE_AOF_H

#include "dispatch/service.h"
#include "persistence/disk.h"

enum aof_state {
    AOF_OFF,
    AOF_STARTING, /* changes go only to the next increment, until a base is written for it */
    AOF_ON,
};

/* The increment that a rewrite will end with. Its failure is the rewrite's, and not the log's. */
struct aof_next {
    int file; /* or -1 */
    size_t size;
    size_t synced_size;
    int error;
};

/* A sync in the background, of the log or of the next increment. */
struct aof_sync {
    struct task task;
    struct aof *aof;
    int file; /* a descriptor of its own, or -1 while it is not under way */
    int error;
    bool stale; /* that file was given up meanwhile */
};

struct aof {
    struct service *service;
    struct worker *closer;
    struct worker syncer;
    enum aof_state state;
    int file;            /* the newest increment, or -1 */
    size_t size;         /* of its accepted part; after a failure the file may be longer */
    size_t earlier_size; /* of the base and the other increments */
    size_t size_after_rewrite;
    struct aof_next next;

    int error;          /* why writes are refused, or 0 */
    size_t failed_size; /* of the write that met it */
    bool has_gap; /* a sync failed after writes were acknowledged: only a rewrite mends that */
    char refusal[160];

    bool unsynced;
    uint64_t syncs;
    int64_t sync_began_us;
    struct aof_sync sync;
    struct aof_sync next_sync;
};

/* Files that are done with go to `closer`. The log must not move afterwards. */
void aof_init(struct aof *aof, struct service *service, struct worker *closer);

/* Appends from now on to `file`, which it takes over and which has `size` bytes. */
void aof_open(struct aof *aof, int file, size_t size, size_t earlier_size);

/* Makes all that was accepted durable, and nothing else. Returns 0 or an errno value. */
int aof_seal(struct aof *aof);

/* Takes over an empty file, which gets every change from now on. No commit may be pending. */
void aof_begin_next(struct aof *aof, int file);

/* Makes the next increment durable. Returns 0 or an errno value. */
int aof_seal_next(struct aof *aof);

/* The manifest now lists the next increment. With an `error`, that is not known to be durable. */
void aof_move_to_next(struct aof *aof, size_t base_size, int error);

void aof_drop_next(struct aof *aof);

/* There must be no next increment. */
void aof_stop(struct aof *aof);
void aof_close(struct aof *aof);

/* Starts the periodic syncs, and tries a failing disk again. */
void aof_tick(struct aof *aof);

static inline bool aof_is_failing(const struct aof *aof)
{
    return aof->error != 0;
}

static inline bool aof_is_syncing(const struct aof *aof)
{
    return aof->sync.file >= 0;
}

#endif
