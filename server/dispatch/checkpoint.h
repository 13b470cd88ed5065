/* What a transaction can change beside the keys: its client's own state, the settings and
 * certificates, a pause, which other clients are to be closed, and whether the scripts are flushed.
 * Counters and SLOWLOG are not among these. */
#ifndef DISPATCH_CHECKPOINT_H
#define DISPATCH_CHECKPOINT_H

#include "dispatch/service.h"

struct checkpoint {
    struct client *client;
    struct database *database;
    int version;
    bool logged_in;
    char labels[LABEL_COUNT][CLIENT_MAX_LABEL_SIZE + 1];
    struct settings settings;
    struct pause pause;
    size_t level; /* of the budget */
    size_t resident_level;
};

void checkpoint_take(struct checkpoint *checkpoint, struct client *client);

/* Whether maxmemory has at any moment been lower than it was at the checkpoint. */
bool checkpoint_limit_fell(const struct checkpoint *checkpoint);

/* Keeps what has been changed since, or restores it. */
void checkpoint_end(const struct checkpoint *checkpoint, bool keep);

#endif
