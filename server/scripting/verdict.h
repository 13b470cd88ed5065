/* What becomes of a script that was stopped. Its unit of work is undone, and then gets an error, or
 * runs again once there is memory.
 *
 * Keys are evicted only for memory in proportion to what the script was sent and has read, and only
 * for a part of all. Nobody can tell how much one wants that asks for more, and a runaway must not
 * empty the cache. */
#ifndef SCRIPTING_VERDICT_H
#define SCRIPTING_VERDICT_H

#include "dispatch/call.h"
#include "scripting/interpreter.h"

/* Call at once after the run. */
void verdict_give(const struct interpreter *interpreter, struct log_throttle *throttle);

/* A script does not run once its transaction is short of memory. It is taken to need room for its
 * request, and as much beyond that as those before it, which were noted as they ended. */
void verdict_note_need(const struct interpreter *interpreter);
void verdict_guess_need(struct call *call);

#endif
