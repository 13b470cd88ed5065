/* The two ends of what the undo log holds: it is kept for good, or taken back. */
#ifndef KEYSPACE_UNDO_H
#define KEYSPACE_UNDO_H

#include "keyspace/keyspace.h"

/* Forgets every record, and frees what was kept for them. */
void undo_forget(struct keyspace *keyspace);

/* Takes back the changes since the undo log had `size` bytes. Keys return to their slots, and
 * watches are as if nothing had happened. Putting a key back asks the budget nothing, but may need
 * memory; false if the system had none, and the data is then neither old nor new. */
bool undo_since(struct keyspace *keyspace, size_t size);

#endif
