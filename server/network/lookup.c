#include "network/lookup.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

struct lookup {
    atomic_int holders; /* its owner, and its thread while that runs */
    struct endpoint endpoint;
    struct addrinfo *addresses;
    int status;
};

static void resolve(struct lookup *lookup, int flags)
{
    char port[RESP_INTEGER_SIZE];
    snprintf(port, sizeof port, "%d", lookup->endpoint.port);
    struct addrinfo hints = {.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    lookup->status = getaddrinfo(lookup->endpoint.host, port, &hints, &lookup->addresses);
}

static void *work(void *context)
{
    resolve(context, 0);
    lookup_end(context);
    return NULL;
}

/* It takes no signal: those are the loop's. */
static int start_thread(struct lookup *lookup)
{
    pthread_t thread;
    sigset_t all;
    sigset_t mask;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &mask);
    int error = pthread_create(&thread, NULL, work, lookup);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    if (!error)
        pthread_detach(thread);
    return error;
}

struct lookup *lookup_begin(const struct endpoint *endpoint)
{
    struct lookup *lookup = calloc(1, sizeof *lookup);
    if (!lookup)
        return NULL;
    lookup->endpoint = *endpoint;
    resolve(lookup, AI_NUMERICHOST);
    atomic_init(&lookup->holders, lookup->status == 0 ? 1 : 2);
    int error = lookup->status == 0 ? 0 : start_thread(lookup);
    if (!error)
        return lookup;
    free(lookup);
    errno = error;
    return NULL;
}

bool lookup_is_done(struct lookup *lookup)
{
    return atomic_load(&lookup->holders) == 1;
}

const struct addrinfo *lookup_addresses(const struct lookup *lookup, const char **error)
{
    *error = gai_strerror(lookup->status);
    return lookup->status == 0 ? lookup->addresses : NULL;
}

void lookup_end(struct lookup *lookup)
{
    if (!lookup || atomic_fetch_sub(&lookup->holders, 1) > 1)
        return;
    if (lookup->status == 0)
        freeaddrinfo(lookup->addresses);
    free(lookup);
}
