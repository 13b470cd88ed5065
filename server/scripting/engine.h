/* Runs scripts for the commands that name them. Each function but the last two gives its call one
 * reply, or loses its unit of work (dispatch/unit.h). */
#ifndef SCRIPTING_ENGINE_H
#define SCRIPTING_ENGINE_H

#include "dispatch/call.h"

/* The call's arguments are those of EVAL. If its command READS, the script cannot write. */
void engine_evaluate(struct call *call, bool by_digest, size_t key_count);

/* Compiles a script and keeps it until a flush. The reply is its digest. */
void engine_load(struct call *call, struct resp_string text);

bool engine_has(struct service *service, struct resp_string digest);

/* A flush in a transaction is taken back if that is undone. The transaction must have a checkpoint.
 */
void engine_flush(struct service *service, bool in_transaction);

#endif
