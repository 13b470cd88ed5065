#include "network/admission.h"

#include <netinet/tcp.h>

#include "clients/limits.h"
#include "network/attention.h"
#include "network/socket.h"

enum {
    LOOPBACK_NETWORK = 127,
    /* The most that Linux accepts. */
    MAX_KEEPALIVE_SECONDS = 32767,
    KEEPALIVE_PROBES = 3,
};

static const char denial[] =
    "DENIED Levee is running in protected mode: it has no password, so it serves only clients on "
    "its own host. Start it with a password (--requirepass or --requirepass-file; in a container, "
    "LEVEE_REQUIREPASS or LEVEE_REQUIREPASS_FILE). If everyone who can reach it is trusted, turn "
    "protected mode off instead (--protected-mode no, or LEVEE_PROTECTED_MODE=no).";

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

static union address describe(int socket, bool own, char out[CLIENT_ADDRESS_SIZE])
{
    union address address = {0};
    socklen_t size = sizeof address;
    char host[INET6_ADDRSTRLEN] = "?";
    int status =
        own ? getsockname(socket, &address.any, &size) : getpeername(socket, &address.any, &size);
    if (address.any.sa_family == AF_INET6) {
        uv_ip6_name(&address.v6, host, sizeof host);
        snprintf(out, CLIENT_ADDRESS_SIZE, "[%s]:%d", host, ntohs(address.v6.sin6_port));
        return address;
    }
    if (status == 0)
        uv_ip4_name(&address.v4, host, sizeof host);
    snprintf(out, CLIENT_ADDRESS_SIZE, "%s:%d", host, ntohs(address.v4.sin_port));
    return address;
}

static bool is_loopback(const union address *address)
{
    return address->any.sa_family == AF_INET6
               ? IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr)
               : ntohl(address->v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == LOOPBACK_NETWORK;
}

/* A host may use any address of its IPv6 network. */
static uint64_t network_of(const union address *address)
{
    uint64_t network = address->v4.sin_addr.s_addr;
    if (address->any.sa_family == AF_INET6)
        memcpy(&network, &address->v6.sin6_addr, sizeof network);
    return network;
}

/* As in Redis, a silent peer is given up after about twice the time. */
static void keep_alive(int socket, int seconds)
{
    socket_set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
    socket_set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, seconds);
    socket_set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL,
                      (seconds + KEEPALIVE_PROBES - 1) / KEEPALIVE_PROBES);
    socket_set_option(socket, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
}

void admission_identify(struct client *client, bool is_unix)
{
    const struct settings *settings = client->clients->settings;
    if (is_unix) {
        client->local = client->over_unix_socket = true;
        snprintf(client->address, CLIENT_ADDRESS_SIZE, "%.*s:0", CLIENT_ADDRESS_SIZE - 3,
                 settings->unixsocket);
        memcpy(client->own_address, client->address, CLIENT_ADDRESS_SIZE);
        return;
    }
    union address peer = describe(client->descriptor, false, client->address);
    client->local = is_loopback(&peer);
    client->origin = logins_origin(&service_of(client)->logins, network_of(&peer));
    describe(client->descriptor, true, client->own_address);
    socket_set_option(client->descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    if (settings->tcp_keepalive > 0)
        keep_alive(client->descriptor,
                   (int)size_min((size_t)settings->tcp_keepalive, MAX_KEEPALIVE_SECONDS));
}

/* One that has ended its input may still want its replies, so it goes only to make way. One that
 * waits with much input is not read from, so only the system knows. */
static bool close_abandoned_waiter(struct clients *clients)
{
    enum {
        /* Of those that have waited longest, for one connection. */
        MAX_POLLS = 16
    };
    size_t polls = 0;
    LIST_FOR_EACH(node, &clients->waiting) {
        struct connection *connection = CONTAINER_OF(node, struct connection, client.waiting.node);
        if (connection->input_ended ||
            (polls++ < MAX_POLLS && socket_has_hung_up(connection->client.descriptor))) {
            client_kill(&connection->client);
            return true;
        }
    }
    return false;
}

/* Those who cannot log in must not keep out those who can. Its descriptor is needed at once. */
static bool close_oldest_stranger(struct clients *clients)
{
    struct list *strangers = &clients->by_standing[STANDING_STRANGER];
    if (list_is_empty(strangers))
        return false;
    struct connection *oldest =
        CONTAINER_OF(strangers->next, struct connection, client.standing_node);
    client_log_closing(&oldest->client, "it has yet to log in, and 'maxclients' is reached");
    connection_close(oldest);
    return true;
}

static const char *objection(const struct client *client)
{
    const struct settings *settings = client->clients->settings;
    if (client->clients->count >= (size_t)settings->maxclients &&
        !close_abandoned_waiter(client->clients) && !close_oldest_stranger(client->clients))
        return "ERR max number of clients reached";
    if (settings->protected_mode && !settings_have_password(settings) && !client->local)
        return denial;
    if (!clients_make_room_for_another(client->clients))
        return "ERR max number of clients reached: 'maxmemory' has no room for more";
    return NULL;
}

bool admission_admit(struct listener *listener, int socket)
{
    struct service *service = listener->network->service;
    service_read_clock(service);
    struct connection *connection = connection_create(listener->network, socket, listener->has_tls);
    if (!connection)
        return false;
    struct client *client = &connection->client;
    admission_identify(client, listener->is_unix);
    const char *error = objection(client);
    if (error) {
        service->statistics.rejected_connections++;
        log_throttled(&service->log, &listener->network->refusal_throttle, LOG_WARNING,
                      "Refused %s: %s", client->address, error);
    }
    /* Only a denial is worth a handshake to tell: it says what to do, and the server is not full.
     */
    bool tells_later = listener->has_tls && error == denial;
    if (tells_later)
        connection->encryption->refusal = error;
    if (error && !tells_later)
        client_close(client, error);
    else
        client_join(client);
    /* At once, so that a burst of refusals cannot hold many descriptors. */
    connection_attend(connection);
    return true;
}
