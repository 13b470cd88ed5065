/* The slowest recent commands, each kept as the reply that SLOWLOG GET gives for it. */
#ifndef DISPATCH_SLOWLOG_H
#define DISPATCH_SLOWLOG_H

#include <resp/writer.h>

#include "memory/memory.h"

struct slowlog {
    struct list entries; /* oldest first */
    size_t count;
    size_t bytes;
    int64_t next_id;
};

void slowlog_init(struct slowlog *slowlog);

/* Does nothing if memory is refused. */
void slowlog_add(struct slowlog *slowlog, struct memory *memory, struct resp_string reply);

/* Keeps the newest `count` entries at most. */
void slowlog_trim(struct slowlog *slowlog, struct memory *memory, size_t count);

/* An array of the newest `count` entries at most, newest first. */
void slowlog_write(const struct slowlog *slowlog, struct resp_writer *writer, size_t count);

#endif
