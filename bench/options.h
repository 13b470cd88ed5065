/* The command line. One row for each option drives both parsing and --help. */
#ifndef BENCH_OPTIONS_H
#define BENCH_OPTIONS_H

#include <stdio.h>

#include "common.h"
#include "dial/channel.h"

struct options {
    const char *host;
    const char *socket;
    const char *password;
    const char *keys;
    const char *report;
    const char *chart;
    const char *server;
    size_t port;
    size_t database; /* no option: a drill sets it */
    size_t control;  /* a second port, or 0 */
    size_t connections;
    size_t requests;
    size_t depth;
    size_t value_size;
    size_t count; /* 0 unless given */
    size_t length;
    size_t innocent;
    size_t rate;
    size_t seconds;
    size_t repeat;
    size_t draws;
    size_t seed;
    bool json;
    bool uses_tls;
    struct channel_options tls;
    struct channel_context *tls_context; /* no option: made of those, or NULL */
};

/* Changes only what the arguments name. Complains if it returns false. */
bool options_parse(struct options *options, char **arguments);

void options_print(FILE *out);

/* For a set that is generated. A file gives all its keys unless told otherwise. */
static inline size_t options_key_count(const struct options *options)
{
    return options->count > 0 ? options->count : 100000;
}

#endif
