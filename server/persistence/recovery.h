/* Finding the data at start. */
#ifndef PERSISTENCE_RECOVERY_H
#define PERSISTENCE_RECOVERY_H

#include "persistence/persistence.h"

/* Reads the log or else the snapshot, after loading_begin. A file that cannot be read is left as it
 * is. Also false if the service was told to stop meanwhile. */
bool recovery_load(struct persistence *persistence, struct problem *problem);

#endif
