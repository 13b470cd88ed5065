/* What a table may spend on redraws and shrinks, in the work that table.h defines.
 *
 * The budget holds `capacity + LEVEE_BUDGET_SLACK - debt`. It is kept as a debt so that it starts
 * full, and stays full while the table grows. A rehash takes its whole cost as it starts, and only
 * if the budget holds that much. So the debt never passes capacity plus slack, and in any span
 *
 *     work spent <= the greatest capacity + LEVEE_BUDGET_SLACK + work earned or granted. */
#ifndef LEVEE_BUDGET_H
#define LEVEE_BUDGET_H

#include <levee/table.h>

enum {
    /* An operation earns 1/64 of moving an entry, and one that meets a crowd twice as much. Bytes
     * earn a quarter of that share, since hashing them is far quicker than their count says. */
    BUDGET_OPERATION_SHARE = LEVEE_ENTRY_WORK / 64,
    BUDGET_BYTES_PER_WORK = 256,
};

/* Starts zeroed. */
struct budget {
    uint64_t debt;
    /* The cost of rehashing the table at its largest. If it fell as keys left, the shrinks that
     * follow would empty the budget, and a first flood would have to wait. */
    uint64_t capacity;
    uint64_t earned; /* all that has been repaid */
};

static inline void budget_cover(struct budget *budget, uint64_t cost)
{
    if (cost > budget->capacity)
        budget->capacity = cost;
}

static inline uint64_t budget_balance(const struct budget *budget)
{
    return budget->capacity + LEVEE_BUDGET_SLACK - budget->debt;
}

/* Returns the work that was left over. */
static inline uint64_t budget_repay(struct budget *budget, uint64_t work)
{
    uint64_t repaid = work < budget->debt ? work : budget->debt;
    budget->debt -= repaid;
    budget->earned += repaid;
    return work - repaid;
}

static inline void budget_earn(struct budget *budget, size_t key_size, bool crowded)
{
    budget_repay(budget, (BUDGET_OPERATION_SHARE + key_size / BUDGET_BYTES_PER_WORK) << crowded);
}

/* What a full budget cannot take wears its capacity down, as far as the table's present `cost`. */
static inline void budget_grant(struct budget *budget, uint64_t work, uint64_t cost)
{
    uint64_t spare = budget_repay(budget, work);
    budget->capacity -= spare < budget->capacity ? spare : budget->capacity;
    budget_cover(budget, cost);
}

#endif
