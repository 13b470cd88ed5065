#include "table_state.h"

/* The draining function is on its way out whatever its figures, so only the newest is judged. */
void guard_check(struct levee_table *table, uint32_t length)
{
    enum levee_rule rule;
    if (length > LEVEE_CHAIN_LIMIT)
        rule = LEVEE_CHAIN_RULE;
    else if (table->newest.census.colliding_pairs > guard_pair_limit(table))
        rule = LEVEE_PAIR_RULE;
    else
        return;

    if (table->unguarded || table->condemned)
        return;
    table->condemned = true;
    if (table->on_alarm)
        table->on_alarm(table->alarm_context, table, rule);
}

struct levee_guard_figures levee_table_guard(const struct levee_table *table)
{
    struct budget budget = table->budget;
    uint64_t cost = plan_cost(table);
    budget_cover(&budget, cost);
    return (struct levee_guard_figures){
        .condemned = table->condemned,
        .waiting = table->price > 0,
        .cost = cost,
        .budget = budget_balance(&budget),
        .debt = budget.debt,
        .earned = budget.earned,
        .spilled_keys =
            overflow_count(table->newest.overflow) + overflow_count(table->draining.overflow),
        .tree_bytes = table->tree_bytes,
    };
}
