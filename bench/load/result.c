#include "load/result.h"

const char *const operation_names[OPERATIONS] = {"insert", "hit", "miss", "delete"};

struct expense result_total(const struct result *result)
{
    struct expense total = {0};
    for (enum operation operation = 0; operation <= OPERATION_PREPARE; operation++) {
        const struct expense *part = &result->expenses[operation];
        if (!operation_is_in_total(operation))
            continue;
        total.requests += part->requests;
        total.seconds += part->seconds;
        total.server_cpu_seconds += part->server_cpu_seconds;
        total.tester_cpu_seconds += part->tester_cpu_seconds;
    }
    return total;
}

double expense_cost(struct expense expense)
{
    double seconds = expense.server_cpu_seconds > 0 ? expense.server_cpu_seconds : expense.seconds;
    return expense.requests > 0 ? seconds * 1e6 / (double)expense.requests : 0;
}
