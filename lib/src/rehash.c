/* Moving a table's keys to a new function: the one mechanism behind growth, shrinking and
 * redraws. Operations pay in credit, and keys move in batches so that their cache misses overlap.
 */
#include "table_state.h"

enum {
    /* A change does enough to finish a rehash before the table grows by half. A lookup does less:
     * a rehash that has started is paid for, and this only spreads its cost. */
    CHANGE_WORK = 3 * LEVEE_ENTRY_WORK,
    LOOKUP_WORK = LEVEE_ENTRY_WORK / 2,
    /* What an insert does once the new array is full. A rehash has at most an entry and a KiB of
     * keys to move for each bucket, so this ends it before the load is 4/3. */
    OUTRUN_WORK = 16 * LEVEE_ENTRY_WORK,
    /* Walking a link of a list that is too long, for want of a guard or of memory. */
    LINK_WORK = 16,
    BATCH_KEYS = 32,
    BATCH_BUCKETS = 512,
    BATCH_WORK = BATCH_KEYS * LEVEE_ENTRY_WORK,
    /* The first write to a page of a new array makes the system find memory for it. */
    PAGE_BUCKETS = 4096 / sizeof(uint32_t),
    PAGE_WORK = PAGE_BUCKETS * NEW_BUCKET_WORK,
    /* A batch meets few such pages in an array of up to this many buckets. */
    MAX_COLD_BUCKETS = 16 * PAGE_BUCKETS,
};

struct batch {
    uint32_t slots[BATCH_KEYS];
    uint64_t hashes[BATCH_KEYS];
    size_t sizes[BATCH_KEYS];
    size_t count;
};

bool rehash_start(struct levee_table *table, uint32_t buckets)
{
    struct chains fresh;
    if (chains_init(&fresh, &table->slots, &table->entropy, buckets,
                    table->newest.side ^ LINK_SIDE) != LEVEE_OK)
        return false;
    table->draining = table->newest;
    table->newest = fresh;
    table->drain_cursor = 0;
    table->warm_buckets = buckets > MAX_COLD_BUCKETS ? 0 : buckets;
    return true;
}

static void charge(struct levee_table *table, size_t work)
{
    table->credit -= (int64_t)work;
    table->rehash_work += work;
}

/* Takes one key from each of the next buckets. */
static void gather_listed(struct levee_table *table, struct batch *batch)
{
    const struct chains *from = &table->draining;
    uint32_t first = table->drain_cursor;
    uint32_t end = from->mask - first < BATCH_BUCKETS ? from->mask + 1 : first + BATCH_BUCKETS;
    for (uint32_t bucket = first; bucket < end && batch->count < BATCH_KEYS; bucket++) {
        uint32_t link = *chains_first(from, bucket);
        if (link != 0)
            batch->slots[batch->count++] = link - 1;
        else if (batch->count == 0)
            table->drain_cursor++;
    }
    charge(table, (size_t)(table->drain_cursor - first) * OLD_BUCKET_WORK);
}

/* Spilled keys go first: they are what a flood reads, and a bucket is empty only without them. */
static void gather(struct levee_table *table, struct batch *batch)
{
    batch->count = 0;
    if (overflow_count(table->draining.overflow) == 0) {
        gather_listed(table, batch);
    } else {
        batch->count = overflow_gather(table->draining.overflow, batch->slots, BATCH_KEYS);
        table->credit -= LEVEE_ENTRY_WORK;
    }
    for (size_t i = 0; i < batch->count; i++)
        cache_fetch(slots_at(&table->slots, batch->slots[i]));
}

static void prefetch_link(const struct slots *slots, uint32_t link)
{
    if (link_is_slot(link))
        cache_fetch(slots_at(slots, link - 1));
}

/* Cuts the batch short where long keys have used up a batch's worth of work. */
static void hash_batch(struct levee_table *table, struct batch *batch)
{
    const struct slots *slots = &table->slots;
    const struct chains *to = &table->newest;
    for (size_t i = 0; i < batch->count; i++) {
        const struct slot *slot = slots_at(slots, batch->slots[i]);
        cache_fetch(slot->entry);
        prefetch_link(slots, slot->link);
    }
    size_t bytes = 0;
    size_t hashed = 0;
    for (; hashed < batch->count && bytes < BATCH_WORK; hashed++) {
        struct levee_bytes key = slots_key(slots, batch->slots[hashed]);
        batch->hashes[hashed] = levee_hash_key(&to->function, key);
        batch->sizes[hashed] = key.size;
        cache_fetch(&to->buckets[chains_bucket(to, batch->hashes[hashed])]);
        bytes += key.size;
    }
    batch->count = hashed;
    for (size_t i = 0; i < batch->count; i++)
        prefetch_link(slots, *chains_first(to, chains_bucket(to, batch->hashes[i])));
    charge(table, bytes);
}

static int64_t walking_work(uint32_t links)
{
    return links > LEVEE_CHAIN_LIMIT ? (int64_t)(links - LEVEE_CHAIN_LIMIT) * LINK_WORK : 0;
}

static void move_batch(struct levee_table *table)
{
    const struct slots *slots = &table->slots;
    struct batch batch;
    gather(table, &batch);
    hash_batch(table, &batch);
    for (size_t i = 0; i < batch.count; i++) {
        uint32_t slot = batch.slots[i];
        table->credit -=
            walking_work(chains_unlink(&table->draining, slots, slot, chains_end(slots, slot)));
        guard_check(table, chains_link(&table->newest, slots, slot, batch.sizes[i], batch.hashes[i],
                                       !table->unguarded));
        charge(table, LEVEE_ENTRY_WORK);
    }
    if (table->draining.census.keys == 0) {
        chains_destroy(&table->draining, slots);
        table->credit = 0;
        plan_consider(table);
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

static int64_t share_of(const struct levee_table *table, enum table_operation operation)
{
    if (operation == TABLE_LOOKUP)
        return LOOKUP_WORK;
    bool outrun = operation == TABLE_INSERT && table->slots.count > table->newest.mask + 1;
    return outrun ? OUTRUN_WORK : CHANGE_WORK;
}

__attribute__((noinline)) void rehash_contribute(struct levee_table *table,
                                                 enum table_operation operation, size_t key_size,
                                                 uint32_t probes, bool crowded)
{
    budget_earn(&table->budget, key_size, crowded);
    if (table_is_rehashing(table)) {
        table->credit += share_of(table, operation) + (int64_t)key_size;
        /* A flood hastens its own end. */
        if (!table->unguarded)
            table->credit += walking_work(probes);
        spend(table);
    } else if (table->retry_delay > 0) {
        table->retry_delay--;
        plan_consider(table);
    } else if (table->price > 0 ? budget_balance(&table->budget) >= table->price
                                : table->budget.debt == 0) {
        plan_consider(table);
    }
}

bool levee_table_advance(struct levee_table *table, size_t work)
{
    if (table->mode == LEVEE_FREEZING) {
        freeze_advance(table, work);
        return table->mode == LEVEE_FREEZING || table_is_rehashing(table);
    }
    if (!table->busy)
        return false;
    table->retry_delay = 0;
    plan_consider(table);
    if (table_is_rehashing(table)) {
        table->credit = work < INT32_MAX ? (int64_t)work : INT32_MAX;
        spend(table);
    }
    return table_is_rehashing(table);
}

bool levee_table_step(struct levee_table *table, size_t work)
{
    levee_table_grant(table, work);
    return levee_table_advance(table, work) || table->price > 0;
}
