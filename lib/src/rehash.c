/* Moving a table's keys to a new function: the one mechanism behind growth, shrinking and
 * redraws. Operations pay in credit, and keys move in batches so that their cache misses overlap.
 */
#include "table_state.h"

enum {
    /* Shrinking by 4 at a load under 1/8 leaves it under 1/2, far from the next resize. */
    SPARSE_LOAD_INVERSE = 8,
    SHRINK_FACTOR = 4,
    /* A change pays enough to finish a rehash before the table grows by half. A lookup pays less,
     * which bounds what an attacker gains by keeping a rehash going for ever. */
    CHANGE_WORK = 3 * LEVEE_ENTRY_WORK,
    LOOKUP_WORK = LEVEE_ENTRY_WORK / 2,
    /* What passing an empty bucket costs, and walking a link. */
    BUCKET_WORK = 4,
    LINK_WORK = 16,
    BATCH_KEYS = 32,
    BATCH_BUCKETS = 512,
    BATCH_WORK = BATCH_KEYS * LEVEE_ENTRY_WORK,
    /* The first write to a page of a new array makes the system find memory for it. */
    PAGE_BUCKETS = 4096 / sizeof(uint32_t),
    PAGE_WORK = 8 * LEVEE_ENTRY_WORK,
    /* A batch meets few such pages in an array of up to this many buckets. */
    MAX_COLD_BUCKETS = 16 * PAGE_BUCKETS,
    /* Operations between attempts while memory or entropy is refused. */
    RETRY_DELAY = 16,
};

struct batch {
    uint32_t slots[BATCH_KEYS];
    uint64_t hashes[BATCH_KEYS];
    size_t count;
};

static uint32_t fitting_buckets(const struct levee_table *table)
{
    uint32_t buckets = table->newest.mask + 1;
    uint32_t keys = table->slots.count;
    if (keys < buckets / SPARSE_LOAD_INVERSE)
        return buckets / SHRINK_FACTOR > TABLE_MIN_BUCKETS ? buckets / SHRINK_FACTOR
                                                           : TABLE_MIN_BUCKETS;
    while (keys > buckets)
        buckets *= 2;
    return buckets;
}

static bool start(struct levee_table *table, uint32_t buckets)
{
    struct chains fresh;
    if (chains_init(&fresh, &table->slots, &table->entropy, buckets,
                    table->newest.side ^ CHAINS_SIDE) != LEVEE_OK)
        return false;
    table->draining = table->newest;
    table->newest = fresh;
    table->drain_cursor = 0;
    table->warm_buckets = buckets > MAX_COLD_BUCKETS ? 0 : buckets;
    if (table->condemned)
        table->redraws++;
    table->condemned = table->renewing = false;
    return true;
}

void rehash_consider(struct levee_table *table)
{
    if (table_is_rehashing(table) || table->retry_delay > 0)
        return;
    uint32_t present = table->newest.mask + 1;
    uint32_t fitting = fitting_buckets(table);
    table->busy = fitting != present || table->condemned || table->renewing;
    if (!table->busy || start(table, fitting))
        return;
    /* A redraw matters more than growth, and needs less memory. */
    if (!(table->condemned && fitting > present && start(table, present)))
        table->retry_delay = RETRY_DELAY;
}

static void charge(struct levee_table *table, size_t work)
{
    table->credit -= (int64_t)work;
    table->rehash_work += work;
}

/* Takes the root of each of the next trees. There must be one. */
static void gather_from_forest(struct forest *forest, struct batch *batch)
{
    while (!forest->roots[forest->drained])
        forest->drained++;
    for (uint32_t i = forest->drained; i < forest->size && i - forest->drained < BATCH_KEYS; i++) {
        if (forest->roots[i])
            batch->slots[batch->count++] = forest->roots[i]->slot;
    }
}

/* Takes one key from each of the next buckets. The forest goes first: it is what a flood reads. */
static void gather(struct levee_table *table, struct batch *batch)
{
    struct chains *from = &table->draining;
    batch->count = 0;
    if (from->tree_nodes > 0) {
        gather_from_forest(from->forest, batch);
        return;
    }

    uint32_t first = table->drain_cursor;
    uint32_t end = from->mask - first < BATCH_BUCKETS ? from->mask + 1 : first + BATCH_BUCKETS;
    for (uint32_t bucket = first; bucket < end && batch->count < BATCH_KEYS; bucket++) {
        uint32_t slot = chains_first(from, bucket);
        if (slot != LEVEE_NO_SLOT) {
            __builtin_prefetch(slots_at(&table->slots, slot));
            batch->slots[batch->count++] = slot;
        } else if (batch->count == 0) {
            table->drain_cursor++;
        }
    }
    charge(table, (size_t)(table->drain_cursor - first) * BUCKET_WORK);
}

static void prefetch_link(const struct slots *slots, uint32_t link)
{
    if (chains_is_slot(link))
        __builtin_prefetch(slots_at(slots, link - 1));
}

/* Cuts the batch short where long keys have used up a batch's worth of work. */
static void hash_batch(struct levee_table *table, struct batch *batch)
{
    const struct slots *slots = &table->slots;
    const struct chains *to = &table->newest;
    for (size_t i = 0; i < batch->count; i++) {
        const struct slot *slot = slots_at(slots, batch->slots[i]);
        __builtin_prefetch(slot->entry);
        prefetch_link(slots, slot->link);
    }
    size_t bytes = 0;
    size_t hashed = 0;
    for (; hashed < batch->count && bytes < BATCH_WORK; hashed++) {
        struct levee_bytes key = slots_key(slots, batch->slots[hashed]);
        batch->hashes[hashed] = levee_hash_key(&to->function, key);
        __builtin_prefetch(&to->buckets[chains_bucket(to, batch->hashes[hashed])]);
        bytes += key.size;
    }
    batch->count = hashed;
    for (size_t i = 0; i < batch->count; i++)
        prefetch_link(slots, to->buckets[chains_bucket(to, batch->hashes[i])]);
    charge(table, bytes);
}

static void move_batch(struct levee_table *table)
{
    const struct slots *slots = &table->slots;
    struct batch batch;
    gather(table, &batch);
    hash_batch(table, &batch);
    for (size_t i = 0; i < batch.count; i++) {
        uint32_t slot = batch.slots[i];
        uint32_t links = chains_unlink(&table->draining, slots, slot, chains_end(slots, slot));
        guard_check(table,
                    chains_link(&table->newest, slots, slot, batch.hashes[i], !table->unguarded));
        charge(table, LEVEE_ENTRY_WORK + (size_t)links * LINK_WORK);
    }
    if (table->draining.census.keys == 0) {
        chains_destroy(&table->draining, slots);
        table->credit = 0;
        rehash_consider(table);
    }
}

/* Keys that moved into an untouched array would each meet a page fault, hundreds in a row. So its
 * pages are first written to in order. An atomic addition is a write that needs no read before it,
 * which would be a second fault. */
static void warm_page(struct levee_table *table)
{
    __atomic_fetch_add((volatile uint32_t *)&table->newest.buckets[table->warm_buckets], 0,
                       __ATOMIC_RELAXED);
    table->warm_buckets += PAGE_BUCKETS;
    charge(table, PAGE_WORK);
}

static void spend(struct levee_table *table)
{
    while (table->credit > 0 && table_is_rehashing(table)) {
        if (table->warm_buckets <= table->newest.mask)
            warm_page(table);
        else
            move_batch(table);
    }
}

void rehash_contribute(struct levee_table *table, enum table_operation operation, size_t key_size,
                       uint32_t probes)
{
    if (!table_is_rehashing(table)) {
        if (table->retry_delay > 0)
            table->retry_delay--;
        rehash_consider(table);
        return;
    }
    table->credit += (operation == TABLE_LOOKUP ? LOOKUP_WORK : CHANGE_WORK) + (int64_t)key_size;
    /* A flood hastens its own end. */
    if (probes > LEVEE_CHAIN_LIMIT && !table->unguarded)
        table->credit += (int64_t)(probes - LEVEE_CHAIN_LIMIT) * LINK_WORK;
    spend(table);
}

/* Short keys pay too little to move long ones. Without this, they could fill the new array many
 * times over before the rehash ended. */
void rehash_keep_pace(struct levee_table *table)
{
    if (table->slots.count <= table->newest.mask + 1)
        return;
    for (int i = 0; i < 2 && table_is_rehashing(table); i++)
        move_batch(table);
}

void levee_table_redraw(struct levee_table *table)
{
    table->renewing = true;
    rehash_consider(table);
}

bool levee_table_step(struct levee_table *table, size_t work)
{
    if (table->mode == LEVEE_FREEZING) {
        freeze_advance(table, work);
        return table->mode == LEVEE_FREEZING || table->busy;
    }
    if (!table->busy)
        return false;
    table->retry_delay = 0;
    rehash_consider(table);
    if (table_is_rehashing(table)) {
        table->credit = work < INT32_MAX ? (int64_t)work : INT32_MAX;
        spend(table);
    }
    return table_is_rehashing(table);
}
