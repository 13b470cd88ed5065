#include "network/dialer.h"

#include <errno.h>
#include <unistd.h>

#include "network/admission.h"
#include "network/handshakes.h"
#include "network/lookup.h"
#include "replication/replication.h"

enum {
    /* For an address that does not answer, where the host has another. */
    ATTEMPT_US = 3 * 1000 * 1000
};

/* It is freed by the loop, some time after it ends. */
struct attempt {
    uv_poll_t poll;
    struct network *network;
    int socket;
    int64_t began_us;
};

static struct link *link_of(const struct network *network)
{
    return &network->service->replication->link;
}

static void free_attempt(uv_handle_t *handle)
{
    struct attempt *attempt = CONTAINER_OF(handle, struct attempt, poll);
    memory_release(attempt->network->service->memory, MEMORY_CONNECTIONS, attempt, sizeof *attempt);
}

/* Returns its socket. */
static int end_attempt(struct dialer *dialer)
{
    struct attempt *attempt = dialer->attempt;
    dialer->attempt = NULL;
    uv_close((uv_handle_t *)&attempt->poll, free_attempt);
    return attempt->socket;
}

/* A lookup cannot be stopped, so it is kept until it is done. That bounds the threads. */
static void cancel(void *context)
{
    struct dialer *dialer = &((struct network *)context)->dialer;
    if (dialer->attempt)
        close(end_attempt(dialer));
    for (size_t i = 0; i < DIALER_MAX_LOOKUPS; i++) {
        if (dialer->lookups[i] && lookup_is_done(dialer->lookups[i])) {
            lookup_end(dialer->lookups[i]);
            dialer->lookups[i] = NULL;
        }
    }
    dialer->awaited = NULL;
    dialer->next = NULL;
}

static void hand_over(struct network *network, int socket)
{
    bool has_tls = network->service->settings->tls.replication;
    struct connection *connection = connection_create(network, socket, has_tls);
    struct problem problem;
    cancel(network);
    if (!connection) {
        close(socket);
        link_fail(link_of(network), "the system gives no memory");
        return;
    }
    admission_identify(&connection->client, false);
    client_join(&connection->client);
    client_needs_attention(&connection->client);
    link_connect(link_of(network), &connection->client);
    if (has_tls && !handshakes_dial(connection, &problem))
        link_fail(link_of(network), "%s", problem.text);
}

static void try_next(struct network *network, int error);

static void on_connected(uv_poll_t *poll, int status, int events)
{
    (void)events;
    struct network *network = CONTAINER_OF(poll, struct attempt, poll)->network;
    int socket = end_attempt(&network->dialer);
    int error = 0;
    getsockopt(socket, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    service_read_clock(network->service);
    if (!error && status == 0) {
        hand_over(network, socket);
        return;
    }
    close(socket);
    try_next(network, error ? error : ECONNABORTED);
}

/* Returns 0 or an errno value. */
static int begin_attempt(struct network *network, const struct addrinfo *address)
{
    struct memory *memory = network->service->memory;
    struct attempt *attempt = memory_allocate(memory, MEMORY_CONNECTIONS, sizeof *attempt);
    if (!attempt)
        return ENOMEM;
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    *attempt = (struct attempt){.network = network, fd, network->service->steady_us};
    bool is_under_way = fd >= 0 && (connect(fd, address->ai_addr, address->ai_addrlen) == 0 ||
                                    errno == EINPROGRESS);
    int error = is_under_way ? -uv_poll_init_socket(network->loop, &attempt->poll, fd) : errno;
    if (!error) {
        network->dialer.attempt = attempt;
        uv_poll_start(&attempt->poll, UV_WRITABLE, on_connected);
        return 0;
    }
    if (fd >= 0)
        close(fd);
    memory_release(memory, MEMORY_CONNECTIONS, attempt, sizeof *attempt);
    return error;
}

static void try_next(struct network *network, int error)
{
    struct dialer *dialer = &network->dialer;
    while (dialer->next) {
        const struct addrinfo *address = dialer->next;
        dialer->next = address->ai_next;
        error = begin_attempt(network, address);
        if (!error)
            return;
    }
    link_fail(link_of(network), "cannot connect: %s", strerror(error));
}

static void dial(void *context, const struct endpoint *primary)
{
    struct network *network = context;
    struct dialer *dialer = &network->dialer;
    cancel(network);
    size_t place = 0;
    while (place < DIALER_MAX_LOOKUPS && dialer->lookups[place])
        place++;
    errno = EAGAIN;
    if (place < DIALER_MAX_LOOKUPS)
        dialer->awaited = dialer->lookups[place] = lookup_begin(primary);
    if (!dialer->awaited)
        link_fail(link_of(network), "cannot look its name up: %s", strerror(errno));
}

bool dialer_open(struct network *network, struct problem *problem)
{
    const struct settings *settings = network->service->settings;
    link_of(network)->dialer = (struct link_dialer){dial, cancel, network};
    return !settings->replication.primary[0] || !settings->tls.replication ||
           handshakes_check_dialing(network, problem);
}

void dialer_advance(struct network *network)
{
    struct dialer *dialer = &network->dialer;
    if (dialer->attempt && dialer->next &&
        network->service->steady_us - dialer->attempt->began_us > ATTEMPT_US) {
        close(end_attempt(dialer));
        try_next(network, ETIMEDOUT);
    }
    if (!dialer->awaited || !lookup_is_done(dialer->awaited))
        return;
    const char *error;
    dialer->next = lookup_addresses(dialer->awaited, &error);
    dialer->awaited = NULL;
    if (dialer->next)
        try_next(network, 0);
    else
        link_fail(link_of(network), "cannot look its name up: %s", error);
}

void dialer_close(struct network *network)
{
    for (size_t i = 0; i < DIALER_MAX_LOOKUPS; i++)
        lookup_end(network->dialer.lookups[i]);
}
