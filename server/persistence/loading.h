/* The time from the start until the data is in. The loader has the thread, and lends it to the loop
 * every few milliseconds, so that clients hear -LOADING and signals are heeded. */
#ifndef PERSISTENCE_LOADING_H
#define PERSISTENCE_LOADING_H

#include "dispatch/service.h"

struct loading {
    struct service *service;
    void (*serve)(void *context); /* one turn of the loop, without waiting */
    void *context;
    int64_t began_us;
    int64_t next_pause_us;
    int64_t next_report_us;
    size_t total_bytes;
    size_t earlier_bytes; /* of the files that are done */
    size_t loaded_bytes;
};

/* It lasts for as long as the service's `loading` is set. */
void loading_begin(struct loading *loading, void (*serve)(void *context), void *context);

/* Lends the thread if it is time to. No command may be running. False if the server is to stop.
 * Does nothing once loading is over. */
bool loading_pause(struct loading *loading);

/* The same, from `offset` in the file that is being read. */
bool loading_advance(struct loading *loading, size_t offset);

double loading_percent(const struct loading *loading);

#endif
