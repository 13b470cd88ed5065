/* Estimates what the changes that a lost unit goes on to ask for would take. See struct shortage in
 * keyspace.h. The change that met the shortage is known to the budget already. */
#ifndef KEYSPACE_SHORTAGE_H
#define KEYSPACE_SHORTAGE_H

#include "keyspace/keyspace.h"

/* A change that stores `size` bytes under the key. */
void shortage_add_change(struct keyspace *keyspace, const struct place *place, size_t size);

/* The key may be absent only because it was never made. */
void shortage_add_deletion(struct keyspace *keyspace, const struct place *place);

/* The large value of a copy. Its source may be absent only because it was never made. If `asked`,
 * here and below, the budget knows of it already. */
void shortage_add_copy(struct keyspace *keyspace, const struct place *source,
                       const struct place *place, bool asked);

/* A patch of `written` bytes that leaves `size`. */
void shortage_add_patch(struct keyspace *keyspace, const struct place *place, size_t written,
                        size_t size, bool asked);

/* A reply that would hold on to the key's value. */
void shortage_add_read(struct keyspace *keyspace, const struct place *place);

/* The estimate borrows the keys of these changes. Call this if they go before the unit ends. */
void shortage_forget_keys(struct keyspace *keyspace);

/* What the unit needs in all, once it has been undone. Ends the shortage. All zero if it was the
 * system that had no memory, and not the budget. */
struct need shortage_end(struct keyspace *keyspace);

#endif
