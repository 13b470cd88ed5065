#include "network/handshakes.h"

#include "clients/limits.h"
#include "network/socket.h"

/* Hundreds of usual sets of certificates, or 30 with all public authorities. */
#define MAX_SHARED_BYTES (32 * MIB)

enum {
    SLICE_US = 1000,
    /* For a handshake and a login, before its place may be taken. A busy application that opens all
     * of its connections at once needs about a second. */
    CHANCE_US = 2000 * 1000,
    /* Once one has lost its place so, handshakes are being stalled. For a while, places then turn
     * over so fast that a trickle cannot keep them all. */
    SHORT_CHANCE_US = 200 * 1000,
    WARY_US = 10 * 1000 * 1000,
    /* May be under way however many idle strangers there are. */
    ALWAYS_BEGUN = 32,
    /* Of the allowance, that is left for those who wait. */
    KEPT_SHARE = 4,
};

static bool prepare(void *context, const struct settings *settings, struct problem *problem)
{
    const struct handshakes *handshakes = context;
    if (handshakes->shared_bytes > MAX_SHARED_BYTES)
        return problem_set(problem,
                           "open connections still hold %zu MiB of earlier certificates; "
                           "close the old ones with CLIENT KILL",
                           handshakes->shared_bytes / MIB);
    return tls_prepare(handshakes->tls, &settings->tls, problem);
}

static void settle(void *context, bool keep)
{
    const struct handshakes *handshakes = context;
    tls_settle(handshakes->tls, keep);
}

static void on_rested(uv_timer_t *timer)
{
    network_hurry(timer->data);
}

bool handshakes_open(struct network *network, struct problem *problem)
{
    struct handshakes *handshakes = &network->handshakes;
    struct service *service = network->service;
    uv_timer_init(network->loop, &handshakes->rest);
    handshakes->rest.data = network;
    if (service->settings->tls.port == 0)
        return true;
    handshakes->tls = tls_create(&service->settings->tls, problem);
    if (handshakes->tls)
        service->certificates = (struct certificates){prepare, settle, handshakes};
    return handshakes->tls != NULL;
}

void handshakes_close(struct network *network)
{
    network->service->certificates = (struct certificates){0};
    tls_destroy(network->handshakes.tls);
}

void handshakes_join(struct connection *connection)
{
    struct handshakes *handshakes = &connection->network->handshakes;
    struct encryption *encryption = connection->encryption;
    if (list_is_empty(&encryption->line_node))
        list_append(encryption->session ? &handshakes->going_on : &handshakes->newcomers,
                    &encryption->line_node);
}

static struct tls_session *dial(struct network *network, int socket, struct problem *problem)
{
    struct handshakes *handshakes = &network->handshakes;
    const struct tls_settings *settings = &network->service->settings->tls;
    if (!handshakes->tls)
        handshakes->tls = tls_create(settings, problem);
    return handshakes->tls ? tls_session_dial(handshakes->tls, settings, socket, problem) : NULL;
}

bool handshakes_check_dialing(struct network *network, struct problem *problem)
{
    struct tls_session *session = dial(network, -1, problem);
    if (session)
        tls_session_destroy(session, false);
    return session;
}

bool handshakes_dial(struct connection *connection, struct problem *problem)
{
    struct encryption *encryption = connection->encryption;
    encryption->session = dial(connection->network, connection->client.descriptor, problem);
    if (encryption->session)
        handshakes_join(connection);
    return encryption->session;
}

static struct connection *connection_of(const struct encryption *encryption)
{
    return CONTAINER_OF(encryption->client, struct connection, client);
}

static bool has_room(const struct network *network)
{
    const struct budget *budget = &network->service->memory->budget;
    const struct list *begun = &network->handshakes.begun;
    size_t limit = budget_strangers_limit(budget);
    if (budget->bytes[MEMORY_STRANGERS] + ENCRYPTION_HANDSHAKE_BYTES <= limit - limit / KEPT_SHARE)
        return true;
    size_t count = 0;
    for (const struct list *node = begun->next; node != begun && count < ALWAYS_BEGUN;
         node = node->next)
        count++;
    return count < ALWAYS_BEGUN;
}

/* The stranger whose handshake began first, if it has had its chance. */
static struct encryption *find_laggard(const struct network *network)
{
    struct encryption *first =
        CONTAINER_OF(network->handshakes.begun.next, struct encryption, begun_node);
    int64_t now = network->service->steady_us;
    bool is_wary = now < network->handshakes.wary_until_us;
    bool is_late = now - first->began_us >= (is_wary ? SHORT_CHANCE_US : CHANCE_US);
    /* One that has logged in during this turn has yet to leave the list. */
    return is_late && first->client->standing == STANDING_STRANGER ? first : NULL;
}

static struct encryption *next_in_line(const struct network *network)
{
    const struct handshakes *handshakes = &network->handshakes;
    if (!list_is_empty(&handshakes->going_on))
        return CONTAINER_OF(handshakes->going_on.next, struct encryption, line_node);
    if (list_is_empty(&handshakes->newcomers))
        return NULL;
    if (has_room(network))
        return CONTAINER_OF(handshakes->newcomers.next, struct encryption, line_node);
    /* In order, a line behind stalled handshakes would be so slow that all in it gave up. */
    return find_laggard(network)
               ? CONTAINER_OF(handshakes->newcomers.previous, struct encryption, line_node)
               : NULL;
}

/* A port check, or a client that has tired of waiting, is not worth a signature. */
static bool begin(struct network *network, struct encryption *encryption)
{
    int socket = encryption->client->descriptor;
    if (socket_has_hung_up(socket))
        return false;
    if (!has_room(network)) {
        struct connection *laggard = connection_of(find_laggard(network));
        client_log_closing(&laggard->client, "it is slow to log in, and other handshakes wait");
        connection_close(laggard);
        network->handshakes.wary_until_us = network->service->steady_us + WARY_US;
    }
    encryption->session = tls_session_create(network->handshakes.tls, socket);
    encryption->began_us = network->service->steady_us;
    list_append(&network->handshakes.begun, &encryption->begun_node);
    return encryption->session != NULL;
}

static void fail(struct network *network, struct encryption *encryption)
{
    struct service *service = network->service;
    const char *failure = tls_failure(encryption->session);
    service->statistics.failed_handshakes++;
    log_throttled(&service->log, &network->handshakes.throttle, LOG_WARNING,
                  "The TLS handshake with %s failed: %s", encryption->client->address,
                  failure ? failure : "the client ended it");
    client_close(encryption->client, NULL);
}

static void step(struct network *network, struct encryption *encryption)
{
    struct client *client = encryption->client;
    list_remove(&encryption->line_node);
    client_needs_attention(client);
    if (client->state >= CLIENT_CLOSING)
        return;
    if (!encryption->session && !begin(network, encryption)) {
        client_kill(client);
        return;
    }
    enum tls_outcome outcome = tls_handshake(encryption->session);
    encryption->wants_write = outcome == TLS_WANTS_WRITE;
    client->handshaking = outcome != TLS_DONE;
    client->active_us = network->service->steady_us;
    encryption_charge(encryption);
    if (outcome == TLS_FAILED || outcome == TLS_ENDED)
        fail(network, encryption);
    else if (outcome == TLS_DONE && encryption->refusal)
        client_close(client, encryption->refusal);
    client_review_standing(client);
}

/* Mostly certificates, also old ones that open connections still hold. */
static void charge_shared_memory(struct network *network)
{
    struct budget *budget = &network->service->memory->budget;
    size_t *shared = &network->handshakes.shared_bytes;
    size_t growth = size_excess(tls_bytes(), budget->outside - *shared) - *shared;
    budget_charge(budget, MEMORY_OTHER, growth);
    budget->outside += growth;
    *shared += growth;
}

void handshakes_run(struct network *network)
{
    struct handshakes *handshakes = &network->handshakes;
    struct service *service = network->service;
    if (handshakes->tls)
        charge_shared_memory(network);
    if (list_is_empty(&handshakes->going_on) && list_is_empty(&handshakes->newcomers))
        return;
    service_read_clock(service);
    int64_t start = service->steady_us;
    if (start < handshakes->next_slice_us)
        return;
    for (struct encryption *next;
         service->steady_us - start < SLICE_US && (next = next_in_line(network));) {
        step(network, next);
        /* OpenSSL takes what a greeting announces, without asking the budget. */
        clients_enforce_limits(&service->clients);
        service_read_clock(service);
    }
    int64_t spent = service->steady_us - start;
    bool others_are_served = service->statistics.traffic.commands != handshakes->commands_seen;
    handshakes->commands_seen = service->statistics.traffic.commands;
    /* Short slices add up to a rest that a timer can measure. */
    handshakes->owed_rest_us = others_are_served ? handshakes->owed_rest_us + spent : 0;
    if (handshakes->owed_rest_us >= SLICE_US) {
        handshakes->next_slice_us = service->steady_us + handshakes->owed_rest_us;
        handshakes->owed_rest_us = 0;
    }
}

void handshakes_plan(struct network *network)
{
    struct handshakes *handshakes = &network->handshakes;
    int64_t wait_us = handshakes->next_slice_us - network->service->steady_us;
    if (!next_in_line(network) || uv_is_active((uv_handle_t *)&handshakes->rest))
        return;
    if (wait_us <= 0) {
        network_hurry(network);
        return;
    }
    uv_update_time(network->loop);
    uv_timer_start(&handshakes->rest, on_rested, (uint64_t)(wait_us / US_PER_MS) + 1, 0);
}
