#include "memory/budget.h"

/* Keeps a very small limit from shutting out the operator who could raise it. */
#define MIN_OVERDRAFT (4 * MIB)
/* Room for the largest request and more, where there is no limit to go by. */
#define DEFAULT_CLIENTS_LIMIT (2 * GIB)
/* About 800 connections, and 25,000. */
#define MIN_STRANGERS_LIMIT MIB
#define MAX_STRANGERS_LIMIT (32 * MIB)
/* With TLS, for about 60 handshakes. */
#define MIN_TLS_STRANGERS_LIMIT (4 * MIB)
/* Under a lower limit, holes may still take what they may under this one. */
#define MIN_RESIDENT_SCALE (64 * MIB)
/* Always granted to the undo log and the feed, so that a delete can always be committed. */
#define SMALL_RECORD (4 * KIB)
/* A snapshot's buffer must keep its worker busy from one turn to the next. It is better off with
 * the second size, which also bridges a few milliseconds in which the disk takes nothing. */
#define MIN_SNAPSHOT_LIMIT MIB
#define USUAL_SNAPSHOT_LIMIT (4 * MIB)

enum {
    OVERDRAFT_SHARE = 10,
    /* A request is large from this share of the overdraft. */
    LARGE_SHARE = 4,
    /* Of the overdraft, beside what is free: for replicas' lag, and for a full sync's buffer. */
    LAG_SHARE = 2,
    SYNC_SHARE = 4,
    /* A snapshot's buffer: of memory in use, and at most of the limit. */
    SNAPSHOT_SHARE = 64,
    MAX_SNAPSHOT_SHARE = 4,
    /* In 64ths of the limit. With the program's own 4 MiB, the last two stay within a fifth. */
    HOLES_64THS = 4,
    WRITES_64THS = 5, /* less a snapshot's least buffer; compaction and readers get one more each */
    RESIDENT_64THS = 7,
    STRANGERS_64THS = 1,

    /* Work is counted in evictions. A slice takes about half a millisecond. */
    SLICE_WORK = 1024,
    STEP_WORK = 128,
    /* For all who wait for room in one turn. */
    TURN_WORK = 64 * SLICE_WORK,
    /* Evicting a key frees more than this. */
    LEAST_KEY_BYTES = 16,
};

static size_t resident(const struct budget *budget)
{
    return size_excess(budget->regions->taken_bytes + budget->outside,
                       budget->bytes[MEMORY_STRANGERS] + budget_replica_lag(budget));
}

static size_t evictable(const struct budget *budget)
{
    return budget->reclaimer.evictable(budget->reclaimer.context);
}

void budget_update_reserve(struct budget *budget)
{
    budget->reserve = budget->reclaimer.rehash_reserve(budget->reclaimer.context);
}

static size_t resident_part(const struct budget *budget)
{
    return size_max(budget->limits.memory, MIN_RESIDENT_SCALE) / 64;
}

static size_t resident_ceiling(const struct budget *budget, enum budget_mark mark, size_t margin)
{
    size_t part = resident_part(budget);
    size_t most =
        mark == MARK_WRITE ? WRITES_64THS * part - MIN_SNAPSHOT_LIMIT : RESIDENT_64THS * part;
    return size_max(budget->level, budget->resident_level) +
           size_min(margin + HOLES_64THS * part, most);
}

static size_t highest_resident(const struct budget *budget)
{
    return resident_ceiling(budget, MARK_PASSING, budget_overdraft(budget));
}

/* Holes cannot be closed while a snapshot holds flushed keys, and evictions wait for it. So the
 * last pages are kept for readers. */
static size_t spare_pages(const struct budget *budget)
{
    return size_excess(highest_resident(budget), resident(budget) + resident_part(budget));
}

size_t budget_compaction_room(const struct budget *budget)
{
    if (budget->limits.memory == 0)
        return SIZE_MAX;
    return size_max(size_excess(spare_pages(budget), MIN_SNAPSHOT_LIMIT), resident_part(budget));
}

/* A level follows what is in use, but not so far that the highest mark above it would rise. Each
 * change of the limit would otherwise grant another overdraft. */
void budget_set_limits(struct budget *budget, struct budget_limits limits)
{
    size_t old = budget->limits.memory;
    size_t top = old > 0 ? budget->level + budget_overdraft(budget) : SIZE_MAX;
    size_t resident_top =
        old > 0 ? budget->resident_level + RESIDENT_64THS * resident_part(budget) : SIZE_MAX;
    if (limits.snapshot > 0 && limits.memory > 0)
        limits.snapshot = size_min(limits.snapshot, limits.memory / MAX_SNAPSHOT_SHARE);
    bool same = limits.memory == old && limits.snapshot == budget->limits.snapshot;
    budget->limits = limits;
    budget->limits.nominal = size_max(limits.nominal, limits.memory);
    if (same)
        return;
    budget_update_reserve(budget);
    size_t most = size_excess(top, budget_overdraft(budget));
    size_t most_resident = size_excess(resident_top, RESIDENT_64THS * resident_part(budget));
    budget->level = size_max(limits.memory, size_min(budget_usage(budget), most));
    budget->resident_level = size_max(limits.memory, size_min(resident(budget), most_resident));
    if (limits.memory > 0)
        budget->lowest_limit = size_min(budget->lowest_limit, limits.memory);
}

void budget_end_turn(struct budget *budget)
{
    size_t limit = budget->limits.memory;
    budget->level = size_max(limit, size_min(budget->level, budget_usage(budget)));
    budget->resident_level = size_max(limit, size_min(budget->resident_level, resident(budget)));
    budget->pressed = budget->pressed_next;
    budget->pressed_next = false;
    budget->turn_work = 0;
    budget->refused = (struct need){0};
}

size_t budget_overdraft(const struct budget *budget)
{
    return size_max(budget->limits.nominal / OVERDRAFT_SHARE, MIN_OVERDRAFT);
}

bool budget_is_large(const struct budget *budget, size_t request_size)
{
    return request_size > budget_overdraft(budget) / LARGE_SHARE;
}

size_t budget_clients_limit(const struct budget *budget)
{
    const struct budget_limits *limits = &budget->limits;
    if (limits->clients > 0 || limits->nominal == 0)
        return limits->clients > 0 ? limits->clients : DEFAULT_CLIENTS_LIMIT;
    size_t share = size_max(limits->evicts ? limits->memory / 2 : 0, budget_overdraft(budget));
    size_t left_free = size_excess(limits->nominal + budget_clients(budget),
                                   budget_usage(budget) + budget_excused_input(budget));
    return size_max(share + budget->large_requests, left_free);
}

size_t budget_strangers_limit(const struct budget *budget)
{
    size_t share = budget->limits.nominal / 64 * STRANGERS_64THS;
    size_t least = budget->limits.has_tls ? MIN_TLS_STRANGERS_LIMIT : MIN_STRANGERS_LIMIT;
    return budget->limits.nominal == 0 ? MAX_STRANGERS_LIMIT
                                       : size_min(size_max(share, least), MAX_STRANGERS_LIMIT);
}

size_t budget_lag_limit(const struct budget *budget)
{
    size_t left_free =
        size_excess(budget->limits.nominal, budget_usage(budget) + budget_snapshot(budget));
    return budget->limits.nominal > 0 ? left_free + budget_overdraft(budget) / LAG_SHARE : SIZE_MAX;
}

/* Writers are not to wait for a replica, so its buffer takes all that can be spared. */
static size_t sync_buffer_limit(const struct budget *budget, size_t others)
{
    size_t spare =
        size_excess(budget->limits.nominal, others) + budget_overdraft(budget) / SYNC_SHARE;
    return budget->limits.nominal > 0 ? size_min(budget->sync_limit, spare) : budget->sync_limit;
}

size_t budget_snapshot_limit(const struct budget *budget)
{
    size_t others = budget->total - budget->bytes[MEMORY_SNAPSHOT];
    size_t limit = size_max((others - budget->shared) / SNAPSHOT_SHARE, USUAL_SNAPSHOT_LIMIT);
    if (budget->limits.snapshot > 0)
        limit = budget->limits.snapshot;
    else if (budget->limits.memory > 0)
        limit = size_min(limit, size_excess(budget->limits.memory, others));
    if (budget->sync_limit > 0)
        limit = size_max(limit, sync_buffer_limit(budget, others));
    if (budget->limits.memory > 0)
        limit = size_min(limit, budget->bytes[MEMORY_SNAPSHOT] + spare_pages(budget));
    return size_max(limit, MIN_SNAPSHOT_LIMIT);
}

static size_t snapshot_room(const struct budget *budget)
{
    size_t limit = budget_snapshot_limit(budget);
    return size_excess(budget->resuming ? limit : limit - limit / 4,
                       budget->bytes[MEMORY_SNAPSHOT]);
}

bool budget_snapshot_has_room(const struct budget *budget)
{
    return snapshot_room(budget) > 0;
}

bool budget_snapshot_can_keep(const struct budget *budget, size_t bytes)
{
    return bytes <= snapshot_room(budget) &&
           budget_fits(budget, &(struct need){bytes, .mark = MARK_WRITE});
}

/* How far above the level a mark stands. */
static size_t margin_of(const struct budget *budget, enum budget_mark mark)
{
    size_t overdraft = budget_overdraft(budget);
    if (mark == MARK_WRITE)
        return size_min(overdraft / 2, evictable(budget));
    return mark == MARK_LASTING ? size_min(overdraft / 2 + budget_clients(budget), overdraft)
                                : overdraft;
}

/* Memory beside the usage, that goes when a snapshot has written more. */
static size_t awaiting_disk(const struct budget *budget)
{
    return size_excess(budget_snapshot(budget), budget->limits.snapshot) +
           budget_excused_input(budget);
}

static bool fits(const struct budget *budget, size_t bytes, size_t pages, enum budget_mark mark)
{
    size_t usage = budget_usage(budget) + bytes;
    size_t mapped = resident(budget) + pages;
    size_t passing = budget_uncommitted(budget) + awaiting_disk(budget);
    if (usage + passing > budget->level + budget_overdraft(budget))
        return false;
    if (usage <= budget->level && mapped <= budget->level)
        return true;
    size_t margin = margin_of(budget, mark);
    return usage <= budget->level + margin &&
           (pages == 0 || mapped <= resident_ceiling(budget, mark, margin));
}

bool budget_fits(const struct budget *budget, const struct need *need)
{
    return budget->limits.memory == 0 ||
           fits(budget, need->bytes, size_max(need->bytes, 1), need->mark);
}

bool budget_has_room_for_readers(const struct budget *budget)
{
    return budget->limits.memory == 0 ||
           fits(budget, budget_overdraft(budget) / 2, resident_part(budget), MARK_PASSING);
}

bool budget_could_fit(const struct budget *budget, const struct need *need)
{
    size_t margin = need->mark == MARK_WRITE ? 0 : margin_of(budget, need->mark);
    return budget->limits.memory == 0 ||
           budget_usage(budget) + need->bytes <=
               budget->level + margin + size_excess(evictable(budget), need->spared);
}

static enum budget_mark mark_of(const struct budget *budget, enum memory_kind kind)
{
    if (kind == MEMORY_PERSISTENT || kind == MEMORY_VOLATILE)
        return budget->storing ? MARK_WRITE : MARK_LASTING;
    return kind == MEMORY_INDEX || kind == MEMORY_SCRIPTS || kind == MEMORY_OTHER ? MARK_LASTING
                                                                                  : MARK_PASSING;
}

static bool is_unconditional(const struct budget *budget, enum memory_kind kind, size_t bytes)
{
    return budget->waivers > 0 || kind == MEMORY_CONNECTIONS || kind == MEMORY_STRANGERS ||
           kind == MEMORY_SNAPSHOT || kind == MEMORY_SAVING || kind == MEMORY_REPLICATION ||
           ((kind == MEMORY_UNDO || kind == MEMORY_FEED) && bytes <= SMALL_RECORD);
}

bool budget_grant(struct budget *budget, enum memory_kind kind, size_t bytes, size_t pages)
{
    if (is_unconditional(budget, kind, bytes))
        return true;
    size_t reserved = kind == MEMORY_INDEX ? size_min(bytes, budget->reserve) : 0;
    size_t buffers = budget_clients(budget) + (kind == MEMORY_BUFFERS ? bytes : 0);
    enum budget_mark mark = mark_of(budget, kind);
    if ((kind != MEMORY_BUFFERS || buffers <= budget_clients_limit(budget)) &&
        (budget->limits.memory == 0 || fits(budget, bytes - reserved, pages, mark))) {
        budget->reserve -= reserved;
        return true;
    }
    struct need *refused = &budget->refused;
    refused->bytes = size_max(refused->bytes, budget->total + size_max(bytes, pages));
    if (budget->limits.memory > 0 && pages > 0 && fits(budget, bytes - reserved, 0, mark))
        refused->resident = size_max(refused->resident, resident(budget) + pages);
    refused->buffers = size_max(refused->buffers, buffers);
    refused->mark = mark > refused->mark ? mark : refused->mark;
    return false;
}

struct need budget_take_need(struct budget *budget)
{
    struct need need = budget->refused;
    budget->refused = (struct need){0};
    if (need.bytes > 0) {
        need.buffers = size_excess(need.buffers, budget_clients(budget));
        need.bytes = size_max(size_excess(need.bytes, budget->total), 1);
        /* A few small blocks may have taken whole slabs, and will again. */
        need.bytes = size_max(need.bytes, size_excess(need.resident, resident(budget)));
    }
    return need;
}

/* Returns the work done, or 0 if nothing more helps. What is dead goes before what is alive. */
static size_t reclaim(struct budget *budget, const struct need *need)
{
    const struct reclaimer *by = &budget->reclaimer;
    budget->stalled = false;
    if (by->collect(by->context))
        return STEP_WORK;
    if (budget->stalled || !budget_could_fit(budget, need))
        return 0;
    bool short_of_data =
        budget_usage(budget) + need->bytes > budget->level + margin_of(budget, need->mark);
    if (!short_of_data && (by->commit(by->context) || by->compact(by->context)))
        return STEP_WORK;
    return by->evict(by->context) ? budget->limits.eviction_work : 0;
}

bool budget_is_behind(const struct budget *budget)
{
    return budget->turn_work >= TURN_WORK;
}

enum room budget_make_room(struct budget *budget, const struct need *need)
{
    budget_update_reserve(budget);
    for (size_t work = 0; !budget_fits(budget, need);) {
        if (work >= SLICE_WORK || (need->bytes > 0 && budget_is_behind(budget))) {
            budget->pressed_next = true;
            return ROOM_COMING;
        }
        size_t done = reclaim(budget, need);
        if (done == 0)
            return budget->stalled ? ROOM_STALLED : ROOM_NONE;
        work += done;
        budget->turn_work += done;
    }
    return ROOM_MADE;
}

/* While it descends, the index shrinks too, by an amount that is not known beforehand. */
static bool can_reach_limit(const struct budget *budget)
{
    size_t bytes = evictable(budget);
    return budget_usage(budget) <= budget->limits.memory + bytes ||
           (bytes > 0 && budget_is_descending(budget));
}

/* Frees memory until usage is down to `goal`. If `in_vain`, even where eviction cannot bring it
 * under the limit. */
static enum room lower_usage(struct budget *budget, size_t goal, size_t work, bool in_vain)
{
    const struct reclaimer *by = &budget->reclaimer;
    for (size_t done = 0; budget_usage(budget) > goal; done += budget->limits.eviction_work) {
        if (done >= work)
            return ROOM_COMING;
        budget->stalled = false;
        if (by->collect(by->context))
            done += STEP_WORK;
        else if (budget->stalled || (!in_vain && !can_reach_limit(budget)) ||
                 !by->evict(by->context))
            return budget->stalled ? ROOM_STALLED : ROOM_NONE;
    }
    return ROOM_MADE;
}

/* A snapshot's buffer may have been filled while the memory was free. Readers need some of the
 * overdraft, and some pages. */
static bool crowds_out_readers(const struct budget *budget, size_t usage)
{
    size_t limit = budget->limits.memory;
    size_t overdraft = budget_overdraft(budget);
    return size_min(usage, limit) + awaiting_disk(budget) > limit + overdraft / 2 ||
           spare_pages(budget) <= size_excess(MIN_SNAPSHOT_LIMIT, budget->bytes[MEMORY_SNAPSHOT]);
}

enum room budget_admit(struct budget *budget, size_t size)
{
    size_t limit = budget->limits.memory;
    /* Far below the limit, the figure that inserts refresh now and then will do. */
    if (budget_usage(budget) > limit / 2)
        budget_update_reserve(budget);
    size_t usage = budget_usage(budget);
    if (budget->bytes[MEMORY_SNAPSHOT] > 0 && crowds_out_readers(budget, usage))
        return ROOM_STALLED;
    /* While somebody waits for room, writes must not fill what has been made so far. A large one
     * has had its room made as it arrived, and may be the one that waited. */
    bool pays_in_full = budget->pressed && !budget_is_large(budget, size);
    if (usage <= limit && !pays_in_full)
        return ROOM_MADE;
    size_t goal =
        pays_in_full ? size_excess(usage, size) : size_max(size_excess(usage, 2 * size), limit);
    enum room room = lower_usage(
        budget, goal,
        size_min((size / LEAST_KEY_BYTES + 1) * budget->limits.eviction_work, SLICE_WORK), false);
    if (room != ROOM_STALLED && can_reach_limit(budget))
        return ROOM_MADE;
    return room == ROOM_MADE ? ROOM_COMING : room;
}

bool budget_repay(struct budget *budget)
{
    if (budget->limits.memory == 0)
        return false;
    budget_update_reserve(budget);
    return lower_usage(budget, budget->limits.memory, STEP_WORK, true) == ROOM_COMING;
}

void budget_bound_resident(struct budget *budget, size_t pages)
{
    size_t excess =
        size_excess(resident(budget) + budget->regions->dirty_bytes, highest_resident(budget));
    regions_trim(budget->regions, size_min(excess, pages));
}
