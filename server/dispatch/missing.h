/* The commands that Redis has and Levee lacks. Libraries often swallow the error, so the operator
 * is told: once for each command in the log, and by counts in INFO. */
#ifndef DISPATCH_MISSING_H
#define DISPATCH_MISSING_H

#include "clients/client.h"

enum {
    MISSING_MAX_COMMANDS = 320
};

/* Starts zeroed. */
struct missing {
    uint64_t calls;
    uint64_t calls_of[MISSING_MAX_COMMANDS];
    bool logged[MISSING_MAX_COMMANDS];
};

/* For a request that names no command of this server. Does nothing if it names none of Redis's
 * either, or the client has yet to log in. Returns what its error is to add, which may be "". */
const char *missing_note(struct missing *missing, const struct client *client,
                         const struct resp_string *arguments, size_t count);

/* Prints those that were called, as in "hset=3,client|tracking=1". */
void missing_list(const struct missing *missing, struct resp_writer *text);

void missing_reset_counts(struct missing *missing);

#endif
