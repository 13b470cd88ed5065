/* What Redis and Valkey log for string keys, and Levee has no command for. These are read from a
 * log or a primary alone. A server logs a conditional write only if the condition held. */
#ifndef PERSISTENCE_FOREIGN_WRITES_H
#define PERSISTENCE_FOREIGN_WRITES_H

#include "dispatch/call.h"

#define FOREIGN_WRITES_ADVICE                                                                      \
    "run BGREWRITEAOF in the server that wrote the log, and stop that once the rewrite is done"

enum foreign_outcome {
    FOREIGN_APPLIED,
    FOREIGN_NOT_ONE, /* it is for Levee's own commands to run, if they can */
    FOREIGN_REFUSED, /* `problem` goes on from "the command X at offset N", with advice after a ; */
};

/* Only the call's client and arguments count. The keyspace must be loading. */
enum foreign_outcome foreign_writes_apply(struct call *call, struct problem *problem);

/* For a command that nothing can run: says, likewise, how to get a log without it. */
void foreign_writes_advise(const struct call *call, struct problem *problem);

#endif
