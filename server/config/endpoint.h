/* Where another server listens, as `replicaof` and a replica's greeting give it. */
#ifndef CONFIG_ENDPOINT_H
#define CONFIG_ENDPOINT_H

#include <strings.h>

#include "support/text.h"

enum {
    ENDPOINT_MAX_HOST_SIZE = 255
};

struct endpoint {
    char host[ENDPOINT_MAX_HOST_SIZE + 1];
    int port;
};

/* Whether it could be a name or an address, and so can stand in INFO and in a settings file. */
bool endpoint_is_host(struct resp_string host);

static inline bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port && strcasecmp(a->host, b->host) == 0;
}

/* From "host port". */
bool endpoint_parse(const char *words, struct endpoint *endpoint, struct problem *problem);

#endif
