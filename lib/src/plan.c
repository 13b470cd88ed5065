/* When a table rehashes, to what size, and who pays. Inserts pay for growth, which never waits.
 * Anything else waits until the budget (budget.h) holds its cost. */
#include "table_state.h"

enum {
    /* Shrinking by 4 at a load under 1/8 leaves it under 1/2, far from the next resize. */
    SPARSE_LOAD_INVERSE = 8,
    SHRINK_FACTOR = 4,
    /* A rehash leaves at least one bucket for this many bytes of keys. Otherwise a few short keys
     * could make the table grow, again and again, and so hash all of its long ones. */
    KEY_BYTES_PER_BUCKET = 1024,
    MAX_BUCKETS = LEVEE_TABLE_MAX_KEYS + 1,
    /* Drawing two functions and allocating an array. */
    START_WORK = 16 * LEVEE_ENTRY_WORK,
    /* Idle records are worth a rehash once they take this much more than half the array. */
    TOLERATED_IDLE_BYTES = 64 * 1024,
    /* Operations between attempts while memory or entropy is refused. */
    RETRY_DELAY = 16,
};

static uint32_t present_buckets(const struct levee_table *table)
{
    return table->newest.mask + 1;
}

/* The buckets that the keys call for, by number and by size. */
static uint64_t demand(const struct levee_table *table)
{
    uint64_t by_size = table->key_bytes / KEY_BYTES_PER_BUCKET;
    uint64_t by_number =
        table->slots.count > table->expected_keys ? table->slots.count : table->expected_keys;
    return by_number > by_size ? by_number : by_size;
}

static bool is_sparse(const struct levee_table *table, uint32_t buckets)
{
    return demand(table) < buckets / SPARSE_LOAD_INVERSE && buckets > TABLE_MIN_BUCKETS;
}

/* The size of the next array. */
static uint32_t fitting_buckets(const struct levee_table *table)
{
    uint32_t buckets = present_buckets(table);
    while (demand(table) > buckets && buckets < MAX_BUCKETS)
        buckets *= 2;
    while (is_sparse(table, buckets))
        buckets /= SHRINK_FACTOR;
    return buckets > TABLE_MIN_BUCKETS ? buckets : TABLE_MIN_BUCKETS;
}

uint64_t plan_cost(const struct levee_table *table)
{
    uint64_t old_buckets = present_buckets(table);
    uint64_t new_buckets = old_buckets + 2 * table->key_bytes / KEY_BYTES_PER_BUCKET;
    return START_WORK + (uint64_t)table->slots.count * LEVEE_ENTRY_WORK + table->key_bytes +
           old_buckets * OLD_BUCKET_WORK + new_buckets * NEW_BUCKET_WORK;
}

static bool start(struct levee_table *table, uint32_t buckets)
{
    table->retry_delay = rehash_start(table, buckets) ? 0 : RETRY_DELAY;
    if (table->retry_delay > 0)
        return false;
    table->redraws += table->condemned;
    table->condemned = table->renewing = table->wasteful = false;
    return true;
}

/* False if it is paid for and cannot start. */
static bool start_if_paid_for(struct levee_table *table, uint32_t buckets)
{
    uint64_t cost = plan_cost(table);
    budget_cover(&table->budget, cost);
    if (budget_balance(&table->budget) < cost)
        table->price = cost;
    else if (start(table, buckets))
        table->budget.debt += cost;
    return table->price > 0 || table_is_rehashing(table);
}

void plan_consider(struct levee_table *table)
{
    if (table_is_rehashing(table) || table->retry_delay > 0)
        return;
    uint32_t present = present_buckets(table);
    bool full = table->slots.count > present;
    bool due =
        full || is_sparse(table, present) || table->condemned || table->renewing || table->wasteful;
    table->busy = due || table->budget.debt > 0;
    table->price = 0;
    if (!due)
        return;
    uint32_t fitting = fitting_buckets(table);
    bool refused = full ? !start(table, fitting) : !start_if_paid_for(table, fitting);
    /* A redraw matters more than a larger array. */
    if (refused && table->condemned && fitting > present)
        start_if_paid_for(table, present);
}

void plan_note_waste(struct levee_table *table)
{
    const struct chains *chains = &table->newest;
    size_t idle = crowds_idle_bytes(chains);
    table->wasteful = idle > chains_array_bytes(chains) / 2 + TOLERATED_IDLE_BYTES &&
                      idle > crowds_bytes(chains) / 2;
}

void levee_table_expect(struct levee_table *table, size_t keys)
{
    table->expected_keys = keys < LEVEE_TABLE_MAX_KEYS ? (uint32_t)keys : LEVEE_TABLE_MAX_KEYS;
    plan_consider(table);
}

void levee_table_redraw(struct levee_table *table)
{
    table->renewing = true;
    plan_consider(table);
}

void levee_table_grant(struct levee_table *table, uint64_t work)
{
    budget_grant(&table->budget, work, plan_cost(table));
    plan_consider(table);
}

void levee_table_inherit_debt(struct levee_table *table, uint64_t debt)
{
    uint64_t most = LEVEE_BUDGET_SLACK;
    if (table->budget.debt < most)
        table->budget.debt = debt < most - table->budget.debt ? table->budget.debt + debt : most;
    table->busy = true;
}

static size_t shortfall(size_t wanted, size_t held)
{
    return wanted > held ? wanted - held : 0;
}

/* Room for two arrays, and for the crowds that chance forms in each. As the table fills, the size
 * that is planned for climbs to the next one, so that growth takes nothing at a stroke. */
size_t levee_table_reserve(const struct levee_table *table)
{
    enum {
        /* The climb takes the last 1/8 of the way to full load. */
        STEEPNESS = 8,
        BUCKETS_PER_CROWD_BYTE = 2,
    };
    size_t buckets = present_buckets(table);
    size_t to_go = table->slots.count < buckets ? buckets - table->slots.count : 0;
    size_t planned = STEEPNESS * to_go < buckets ? 2 * buckets - STEEPNESS * to_go : buckets;
    size_t by_size = 2 * table->key_bytes / KEY_BYTES_PER_BUCKET;
    planned = planned > by_size ? planned : by_size;

    return shortfall(2 * planned * sizeof(uint32_t),
                     chains_array_bytes(&table->newest) + chains_array_bytes(&table->draining)) +
           shortfall(planned / BUCKETS_PER_CROWD_BYTE, crowds_bytes(&table->newest)) +
           shortfall(planned / BUCKETS_PER_CROWD_BYTE, crowds_bytes(&table->draining));
}
