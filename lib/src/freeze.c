/* Putting a perfect index in front of a table's chains, and taking it away. The chains stay
 * whole meanwhile, which is why thawing costs nothing. */
#include "table_state.h"

enum levee_status levee_table_freeze(struct levee_table *table)
{
    if (table->perfect)
        return LEVEE_OK;
    enum levee_status status = perfect_create(&table->slots, &table->entropy, &table->perfect);
    if (status == LEVEE_OK)
        table->mode = LEVEE_FREEZING;
    return status;
}

size_t levee_table_freeze_cost(const struct levee_table *table)
{
    return table->perfect ? 0 : perfect_peak_bytes(table->slots.count);
}

void freeze_end(struct levee_table *table, enum levee_event cause)
{
    if (!table->perfect)
        return;
    table_tell(table, cause);
    perfect_destroy(table->perfect, &table->slots);
    table->perfect = NULL;
    table->mode = LEVEE_CHAINED;
}

void levee_table_thaw(struct levee_table *table)
{
    freeze_end(table, LEVEE_THAWED_ON_REQUEST);
}

enum levee_status freeze_advance(struct levee_table *table, size_t work)
{
    perfect_build(table->perfect, &table->slots, &table->entropy, work);
    enum levee_status status = table->perfect->failure;
    if (status != LEVEE_OK) {
        freeze_end(table, LEVEE_FREEZE_FAILED);
    } else if (table->perfect->stage == PERFECT_READY) {
        table->mode = LEVEE_PERFECT;
        table_tell(table, LEVEE_FROZEN);
    }
    return status;
}
