#include "keyspace/rehashing.h"

#define STEP_WORK ((size_t)KEYSPACE_STEP_KEYS * LEVEE_ENTRY_WORK)

static size_t table_count(const struct keyspace *keyspace)
{
    return 2 * keyspace->database_count + KEYSPACE_GUEST_TABLES;
}

/* NULL where there is none. */
static struct levee_table *table_at(const struct keyspace *keyspace, size_t number)
{
    if (number / 2 >= keyspace->database_count)
        return keyspace->guest_tables[number - 2 * keyspace->database_count];
    const struct database *database = &keyspace->databases[number / 2];
    if (number % 2 == 1)
        return database->watched;
    return database->store ? database->store->table : NULL;
}

static struct levee_guard_figures figures_at(const struct keyspace *keyspace, size_t number)
{
    const struct levee_table *table = table_at(keyspace, number);
    return table ? levee_table_guard(table) : (struct levee_guard_figures){0};
}

static bool advance(struct keyspace *keyspace, struct levee_table *table)
{
    struct levee_table_statistics before = levee_table_statistics(table);
    if (levee_table_advance(table, STEP_WORK) || before.rehashing) {
        keyspace->background_work += levee_table_statistics(table).rehash_work - before.rehash_work;
        return true;
    }
    size_t array_size = before.buckets * sizeof(uint32_t);
    return memory_prepare(keyspace->memory, array_size) ||
           memory_prepare(keyspace->memory, 2 * array_size);
}

bool rehashing_step(struct keyspace *keyspace)
{
    for (size_t left = table_count(keyspace); left > 0; left--) {
        if (++keyspace->rehash_turn == table_count(keyspace))
            keyspace->rehash_turn = 0;
        struct levee_table *table = table_at(keyspace, keyspace->rehash_turn);
        if (table && advance(keyspace, table))
            return true;
    }
    return false;
}

void rehashing_grant(struct keyspace *keyspace, uint64_t work)
{
    size_t debtors = 0;
    for (size_t i = 0; i < table_count(keyspace); i++)
        debtors += figures_at(keyspace, i).debt > 0;
    if (debtors == 0)
        keyspace->flushed_debt = size_excess(keyspace->flushed_debt, work);
    /* A full budget gains nothing by a grant, which only lowers what it can hold. */
    for (size_t i = 0; i < table_count(keyspace); i++) {
        if (table_at(keyspace, i))
            levee_table_grant(table_at(keyspace, i), work / size_max(debtors, 1));
    }
}

void rehashing_keep_debt(struct keyspace *keyspace, const struct levee_table *flushed)
{
    keyspace->flushed_debt += size_min(levee_table_guard(flushed).debt, LEVEE_BUDGET_SLACK);
}

void rehashing_pass_debt_on(struct keyspace *keyspace, struct levee_table *fresh)
{
    uint64_t debt = size_min(keyspace->flushed_debt, LEVEE_BUDGET_SLACK);
    keyspace->flushed_debt -= debt;
    levee_table_inherit_debt(fresh, debt);
}

size_t rehashing_reserve(const struct keyspace *keyspace)
{
    size_t reserve = 0;
    LIST_FOR_EACH(node, &keyspace->stores)
        reserve += levee_table_reserve(CONTAINER_OF(node, struct store, node)->table);
    return reserve;
}

size_t rehashing_count_condemned(const struct keyspace *keyspace)
{
    size_t count = 0;
    for (size_t i = 0; i < table_count(keyspace); i++)
        count += figures_at(keyspace, i).condemned;
    return count;
}
