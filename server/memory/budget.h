/* The memory budget: knows every byte by kind, and grants or refuses each request before the
 * memory is taken. Bytes stay charged until they are really freed.
 *
 * Nothing is evicted in the middle of a command. A small request is granted at once, from an
 * overdraft of a tenth above the limit, and eviction pays that back afterwards. A larger one is
 * refused. Its caller then undoes its work, takes the need, and has budget_make_room evict for it,
 * which happens only if that will be enough.
 *
 *     limit                 what writes may fill
 *     limit + overdraft/2   writes that eviction will pay for, and those that hardly add data
 *     limit + overdraft     buffers, the undo log, the feed and a snapshot
 *
 * A snapshot's buffer has a limit of its own, and is not paid for by eviction: evicting a key that
 * is not yet saved would only move it there. When the buffer is full, whatever needs it waits. So
 * do writes once a snapshot and the input that waits for it take half of the overdraft.
 *
 * The backlog counts like data, up to its size. What lagging replicas add to it displaces nothing,
 * and they are dropped once it has no room.
 *
 * Holes are bounded along with these, so that resident memory follows the limit. Writes leave the
 * last pages to compaction, a snapshot and readers, in that order. When the limit is lowered, the
 * marks come down only as fast as memory is freed, and writes go on. */
#ifndef MEMORY_BUDGET_H
#define MEMORY_BUDGET_H

#include "memory/region.h"

enum memory_kind {
    /* These can hold a large value, and pay for it in this order. See keyspace/blob.h. */
    MEMORY_PERSISTENT,  /* keys without an expiry */
    MEMORY_VOLATILE,    /* keys with one */
    MEMORY_SNAPSHOT,    /* its buffer, and large values that no key has any more */
    MEMORY_REPLICATION, /* the backlog, and the input of links */
    MEMORY_LENT,        /* large values that only clients still need */
    MEMORY_UNDO,
    MEMORY_FEED,

    MEMORY_INDEX,
    MEMORY_BUFFERS, /* of clients: input, replies, queued commands, watches */
    MEMORY_CONNECTIONS,
    MEMORY_STRANGERS, /* all that clients hold before they log in; displaces nothing */
    MEMORY_SAVING,    /* what a snapshot needs from start to end */
    MEMORY_SCRATCH,   /* for the length of one command */
    MEMORY_LUA,       /* the interpreter, and the script that it runs */
    MEMORY_SCRIPTS,   /* their cache */
    MEMORY_OTHER,
    MEMORY_KINDS,
};

/* The marks above, from the highest down. */
enum budget_mark {
    MARK_PASSING,
    MARK_LASTING,
    MARK_WRITE,
};

/* What something that was refused would have taken. All zero if nothing was. */
struct need {
    size_t bytes;
    size_t buffers; /* of those, that count towards the clients' limit */
    size_t spared;  /* evictable bytes that it works on, and so gains nothing by evicting */
    enum budget_mark mark;
    bool stalled;    /* it lacks room in a snapshot's buffer, and the rest is zero */
    size_t resident; /* the total that was refused, where it was pages that were short */
};

enum room {
    ROOM_MADE,
    ROOM_COMING,  /* ask again in a later turn */
    ROOM_STALLED, /* ask again when a snapshot has written more */
    ROOM_NONE,
};

/* The ways to free memory. Each does one bounded step, and says whether it found anything. */
struct reclaimer {
    size_t (*rehash_reserve)(void *context);
    size_t (*evictable)(void *context);
    bool (*collect)(void *context); /* what is flushed, expired or ended */
    bool (*evict)(void *context);   /* one key */
    bool (*commit)(void *context);  /* which empties the undo log and the feed */
    bool (*compact)(void *context);
    void *context;
};

struct budget_limits {
    size_t memory;  /* or 0 for none */
    size_t clients; /* or 0 to have one picked */
    bool evicts;
    size_t eviction_work; /* of one, where 1 is about a microsecond */
    size_t snapshot;      /* set aside for its buffer, or 0 to have a limit picked */
    bool has_tls;
    size_t backlog; /* what of MEMORY_REPLICATION is held to the limit */
    size_t nominal; /* maxmemory, also on a replica, where `memory` is 0 */
};

struct budget {
    size_t total;
    size_t peak;
    size_t bytes[MEMORY_KINDS];
    size_t shared;  /* of `total`, charged for values that keys share until a restart */
    size_t outside; /* of `total`, what OpenSSL has from malloc */
    /* Of the two kinds of keys' values, what an unsent reply would keep after an eviction. */
    size_t lent_data[MEMORY_VOLATILE + 1];
    size_t reserve; /* for the tables' next rehash; beside `total` */

    struct budget_limits limits;
    size_t large_requests; /* on their way to be stored, and allowed beyond the clients' limit */
    size_t waiting_input;  /* of clients that wait for a snapshot */
    size_t sync_limit;     /* while the snapshot is a full sync, what replicas may lag by; or 0 */
    size_t level;          /* the limit, or more while memory is still above a lowered one */
    size_t resident_level;
    size_t lowest_limit; /* that was set since the last checkpoint was taken */
    int waivers;         /* while there are any, nothing is refused */
    bool storing;        /* the command that runs is one that is refused at the limit */
    bool pressed;        /* somebody waited for room in the last turn */
    bool pressed_next;   /* or in this one */
    bool stalled;        /* a snapshot held back the last attempt to free memory */
    bool resuming;       /* the client that runs has waited for a snapshot */
    size_t turn_work;    /* done for them in this one */

    struct need refused; /* in totals, not differences */
    struct regions *regions;
    struct reclaimer reclaimer;
};

/* `bytes` may be negated, to take a charge back. */
static inline void budget_charge(struct budget *budget, enum memory_kind kind, size_t bytes)
{
    budget->bytes[kind] += bytes;
    budget->total += bytes;
    budget->peak = size_max(budget->peak, budget->total);
}

static inline void budget_transfer(struct budget *budget, enum memory_kind from,
                                   enum memory_kind to, size_t bytes)
{
    budget->bytes[from] -= bytes;
    budget->bytes[to] += bytes;
}

size_t budget_overdraft(const struct budget *budget);
bool budget_is_large(const struct budget *budget, size_t request_size);

static inline size_t budget_data(const struct budget *budget)
{
    return budget->bytes[MEMORY_PERSISTENT] + budget->bytes[MEMORY_VOLATILE];
}

/* What the next commit frees. */
static inline size_t budget_uncommitted(const struct budget *budget)
{
    return budget->bytes[MEMORY_UNDO] + budget->bytes[MEMORY_FEED];
}

static inline size_t budget_clients(const struct budget *budget)
{
    return budget->bytes[MEMORY_BUFFERS] + budget->bytes[MEMORY_LENT];
}

static inline size_t budget_snapshot(const struct budget *budget)
{
    return budget->bytes[MEMORY_SNAPSHOT] + budget->bytes[MEMORY_SAVING];
}

/* The part of the waiting input that displaces no key, and makes no write fail. */
static inline size_t budget_excused_input(const struct budget *budget)
{
    return budget->waiting_input > 0 ? size_min(budget->waiting_input, budget_overdraft(budget) / 4)
                                     : 0;
}

static inline size_t budget_replica_lag(const struct budget *budget)
{
    return size_excess(budget->bytes[MEMORY_REPLICATION], budget->limits.backlog);
}

/* The figure that is held to maxmemory. */
static inline size_t budget_usage(const struct budget *budget)
{
    return budget->total + budget->reserve + budget->limits.snapshot - budget_snapshot(budget) -
           budget_uncommitted(budget) - budget->bytes[MEMORY_STRANGERS] -
           budget_excused_input(budget) - budget_replica_lag(budget);
}

/* Whether memory is still above a limit that was lowered. */
static inline bool budget_is_descending(const struct budget *budget)
{
    return budget->limits.memory > 0 && budget->level > budget->limits.memory;
}

/* A memory limit needs the reclaimer. */
void budget_set_limits(struct budget *budget, struct budget_limits limits);

size_t budget_clients_limit(const struct budget *budget);
size_t budget_strangers_limit(const struct budget *budget);
size_t budget_snapshot_limit(const struct budget *budget);

/* The most that budget_replica_lag may be. */
size_t budget_lag_limit(const struct budget *budget);

/* The bytes that compaction may move before it frees their old places. */
size_t budget_compaction_room(const struct budget *budget);

/* Whether a snapshot's buffer can take another entry. Its last quarter is for those who have
 * waited, so that a request with many keys is not crowded out by those with one. */
bool budget_snapshot_has_room(const struct budget *budget);

/* Whether a snapshot can be left with a large value, while its key gets another as large. */
bool budget_snapshot_can_keep(const struct budget *budget, size_t bytes);

/* Brings `reserve` up to date, in time proportional to the number of databases in use. */
void budget_update_reserve(struct budget *budget);

/* Whether `bytes` more may be charged, for which `pages` more bytes become resident. A refusal is
 * remembered for budget_take_need. */
bool budget_grant(struct budget *budget, enum memory_kind kind, size_t bytes, size_t pages);

/* What the refusals since the last call lack, now that the work that met them is undone. */
struct need budget_take_need(struct budget *budget);

/* Whether it fits now, and whether it would after eviction. Neither looks at the clients' limit. */
bool budget_fits(const struct budget *budget, const struct need *need);
bool budget_could_fit(const struct budget *budget, const struct need *need);

/* Whether what writes leave to readers is free: half of the overdraft, and the last pages. */
bool budget_has_room_for_readers(const struct budget *budget);

/* Whether this turn has done all that it should to make room. Requests then wait for the next. */
bool budget_is_behind(const struct budget *budget);

/* The rest change the keyspace, so no command may be running. This one works for about half a
 * millisecond at most. */
enum room budget_make_room(struct budget *budget, const struct need *need);

/* Before a write of `size` bytes. Above the limit, the write pays by evicting a little more than
 * it brings. */
enum room budget_admit(struct budget *budget, size_t size);

/* One step of background work. False if there is nothing to pay back, or nothing to pay with. */
bool budget_repay(struct budget *budget);

void budget_end_turn(struct budget *budget);

/* Gives freed pages back if `pages` that were just taken would be too many beside them. */
void budget_bound_resident(struct budget *budget, size_t pages);

#endif
