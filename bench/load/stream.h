/* A flow of requests over some connections, and the loop that drives several flows at once. */
#ifndef BENCH_LOAD_STREAM_H
#define BENCH_LOAD_STREAM_H

#include "load/histogram.h"
#include "load/link.h"

struct ticket {
    int64_t due_ns;
    size_t subject;
};

struct lane {
    struct link link;
    struct ticket *tickets; /* a ring of the requests in flight */
    size_t oldest;
    size_t in_flight;
};

struct task {
    /* Writes request number `sequence`, and returns what `check` is to be told of it. */
    size_t (*write)(void *context, uint64_t sequence, struct resp_writer *out);
    void (*check)(void *context, size_t subject, const struct reply *reply);
    void *context;
    uint64_t requests;
    /* With a rate, requests are due at even steps, and latency counts from then, so that a
     * stalled server is charged for those that it kept from being sent. Otherwise 0. */
    size_t rate;
    struct histogram *latencies; /* may be NULL */
};

struct stream {
    struct lane *lanes;
    size_t lane_count;
    size_t depth;
    struct task task;
    uint64_t sent;
    uint64_t answered;
    int64_t recent_longest_ns; /* for the caller to read and reset */
};

/* stream_close is safe either way, and on a zeroed stream. */
bool stream_open(struct stream *stream, const struct options *options, size_t connections,
                 size_t depth);
void stream_close(struct stream *stream);

enum {
    DRIVE_MAX_STREAMS = 3
};

struct drive {
    struct stream *streams[DRIVE_MAX_STREAMS]; /* the first leads; the others, if any, run for as
                                                  long as it does */
    int64_t deadline_ns;                       /* after which nothing more is sent */
    bool ignores_interrupts;
    const char *label; /* for progress on a terminal, or NULL */
};

/* Returns when every request sent has its reply. False, after a complaint, if the server is lost.
 */
bool streams_drive(const struct drive *drive);

#endif
