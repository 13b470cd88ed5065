/* The writes that came with a full sync, and wait to be applied. What arrives while they are worked
 * off joins them, or it would pile up on the primary. */
#ifndef REPLICATION_CARRIED_H
#define REPLICATION_CARRIED_H

#include <resp/writer.h>

#include "memory/memory.h"

struct carried {
    struct resp_memory memory;
    struct resp_writer bytes; /* whose `limit` is the owner's to set */
    size_t applied;
};

/* It must not move afterwards. */
void carried_init(struct carried *carried, struct memory *memory);

/* Takes all of `more`, or none if that passes the limit. Returns how much. */
size_t carried_add(struct carried *carried, struct resp_string more);

static inline struct resp_string carried_rest(const struct carried *carried)
{
    return (struct resp_string){carried->bytes.data + carried->applied,
                                carried->bytes.size - carried->applied};
}

void carried_clear(struct carried *carried);

#endif
