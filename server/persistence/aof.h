/* The open end of the append-only log: appending, syncing, and coming back from a failure. */
#ifndef PERSISTENCE_AOF_H
#define PERSISTENCE_AOF_H

#include "dispatch/service.h"
#include "persistence/disk.h"

enum aof_state {
    AOF_OFF,
    AOF_STARTING, /* changes are logged, but no manifest lists them until a base is written */
    AOF_ON,
};

struct aof {
    struct service *service;
    uv_loop_t *loop;
    enum aof_state state;
    int file;            /* the newest increment, or -1 */
    size_t size;         /* of its accepted part; after a failure the file may be longer */
    size_t earlier_size; /* of the base and the other increments */
    size_t size_after_rewrite;

    int error;          /* why writes are refused, or 0 */
    size_t failed_size; /* of the write that met it */
    bool has_gap; /* a sync failed after writes were acknowledged: only a rewrite mends that */
    char refusal[160];

    bool unsynced;
    bool syncing;
    uint64_t syncs;
    int64_t sync_began_us;
    uv_fs_t sync_request;
};

/* Appends from now on to `file`, which it takes over and which has `size` bytes. */
void aof_switch(struct aof *aof, int file, size_t size);

/* Makes all that was accepted durable, and nothing else. Returns 0 or an errno value. */
int aof_seal(struct aof *aof);

void aof_stop(struct aof *aof);

/* Starts the periodic sync, and tries a failing disk again. */
void aof_tick(struct aof *aof);

static inline bool aof_is_failing(const struct aof *aof)
{
    return aof->error != 0;
}

#endif
