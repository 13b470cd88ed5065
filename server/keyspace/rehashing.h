/* Shares rehashing fairly among the tables: each database's keys and watches, and the guests. A
 * table's budget (levee/table.h) decides when a rehash starts. This fills the budgets, and moves
 * the keys.
 */
#ifndef KEYSPACE_REHASHING_H
#define KEYSPACE_REHASHING_H

#include "keyspace/keyspace.h"

/* One step of background work, for the next table in turn that has a freeze, or a rehash that is
 * paid for. Adds the rehash work to `background_work`. Also readies the memory that a large table's
 * next redraw or doubling will take. Returns whether it found anything to do. */
bool rehashing_step(struct keyspace *keyspace);

/* Divides `work` equally among the tables whose budgets are not full. */
void rehashing_grant(struct keyspace *keyspace, uint64_t work);

/* So that a flush buys no fresh budget, new tables take on what the flushed ones owed. */
void rehashing_keep_debt(struct keyspace *keyspace, const struct levee_table *flushed);
void rehashing_pass_debt_on(struct keyspace *keyspace, struct levee_table *fresh);

/* Memory to set aside for the stores' next rehash, so that growth or a redraw at the limit has
 * room. */
size_t rehashing_reserve(const struct keyspace *keyspace);

size_t rehashing_count_condemned(const struct keyspace *keyspace);

#endif
