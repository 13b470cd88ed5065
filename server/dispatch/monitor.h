/* MONITOR. Each command that runs becomes a line for the clients that watch. A unit of work may be
 * undone and run again, so its lines are kept until it has its reply. */
#ifndef DISPATCH_MONITOR_H
#define DISPATCH_MONITOR_H

#include "dispatch/call.h"

enum {
    /* Each one costs a copy of every line. */
    MONITOR_MAX_WATCHERS = 32
};

static inline bool monitor_is_on(const struct service *service)
{
    return !list_is_empty(&service->clients.watchers);
}

/* False if there are too many. */
bool monitor_add_watcher(struct client *client);

/* Call around a command's handler, which may run others. */
void monitor_begin_command(const struct call *call);
void monitor_end_command(const struct call *call);

/* Sends the lines, unless the unit is to run again. Closes watchers that have fallen behind. */
void monitor_end_unit(struct service *service, bool runs_again);

#endif
