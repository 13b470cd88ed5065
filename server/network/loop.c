#include "network/loop.h"

#include <signal.h>

#include "network/attention.h"
#include "network/dialer.h"
#include "network/handshakes.h"
#include "network/intake.h"
#include "network/listener.h"
#include "network/output.h"
#include "network/watermark.h"
#include "persistence/persistence.h"
#include "replication/replication.h"

enum {
    /* Of writes to each replica in one turn, so that one that is far behind holds nobody up. */
    MAX_REPLICA_ROUNDS = 16
};

static void on_next_slice(uv_timer_t *timer)
{
    struct network *network = timer->data;
    service_read_clock(network->service);
    network_hurry(network);
}

static void plan_next_turn(struct network *network, bool has_work)
{
    if (list_is_empty(&network->ready) && !has_work)
        uv_idle_stop(&network->no_waiting);
    else
        network_hurry(network);
    if (network->background.unfinished && !uv_is_active((uv_handle_t *)&network->next_slice)) {
        int64_t wait_us = network->background.next_slice_us - network->service->steady_us;
        uv_update_time(network->loop);
        uv_timer_start(&network->next_slice, on_next_slice,
                       wait_us > 0 ? (uint64_t)(wait_us / US_PER_MS) + 1 : 0, 0);
    }
}

static void plan_wait_end(struct network *network)
{
    const struct service *service = network->service;
    int64_t deadline_us = service->replication->waits.deadline_us;
    /* The tick comes by before a later one. */
    if (deadline_us == 0 || deadline_us - service->steady_us > SERVICE_TICK_MS * US_PER_MS)
        return;
    int64_t wait_us = deadline_us - service->steady_us;
    uv_update_time(network->loop);
    uv_timer_start(&network->wait_end, on_next_slice,
                   wait_us > 0 ? (uint64_t)(wait_us / US_PER_MS) + 1 : 0, 0);
}

/* Returns whether the next turn should not wait. */
static bool feed_replicas(struct service *service)
{
    struct replicas *replicas = &service->replication->replicas;
    if (!replication_end_turn(service->replication))
        return false;
    replicas_begin_sending(replicas);
    for (size_t round = 0; round < MAX_REPLICA_ROUNDS && replicas_offer(replicas); round++) {
        LIST_FOR_EACH(node, &service->clients.by_standing[STANDING_PEER])
            connection_attend(CONTAINER_OF(node, struct connection, client.standing_node));
    }
    return replication_end_sending(service->replication);
}

static void on_turn_end(uv_check_t *check)
{
    struct network *network = check->data;
    struct service *service = network->service;
    intake_end_turn(network);
    if (!service->stopping)
        persistence_end_turn(service->persistence);
    if (!service->stopping)
        background_run(&network->background, service);
    bool has_work = feed_replicas(service);
    output_send_pending(network);
    handshakes_run(network);
    if (service->keyspace.is_replica) {
        link_end_turn(&service->replication->link);
        dialer_advance(network);
    }
    while (!list_is_empty(&service->clients.pending))
        connection_attend(
            CONTAINER_OF(service->clients.pending.next, struct connection, client.pending_node));
    network->turn++;
    network->intake.uploads = 0;
    has_work |= !service->stopping && persistence_advance(service->persistence);
    plan_next_turn(network, has_work);
    plan_wait_end(network);
    handshakes_plan(network);
    if (service->stopping && !replication_delays_stop(service->replication))
        uv_stop(network->loop);
}

static void on_tick(uv_timer_t *timer)
{
    struct network *network = timer->data;
    background_tick(&network->background, network->service);
    persistence_tick(network->service->persistence);
    replication_tick(network->service->replication);
    connections_end_lingering(network, network->service->steady_us);
    watermarks_lower(network);
    listeners_resume(network);
    network_hurry(network);
}

static void on_signal(uv_signal_t *signal, int number)
{
    struct network *network = signal->data;
    log_write(&network->service->log, LOG_NOTICE, "Received %s",
              number == SIGINT ? "SIGINT" : "SIGTERM");
    if (!network->service->stopping)
        persistence_stop(network->service->persistence, SAVE_IF_SCHEDULED, false);
    else
        replication_stop_now(network->service->replication);
}

bool network_open(struct network *network, uv_loop_t *loop, struct service *service,
                  struct patience *patience, struct problem *problem)
{
    memset(network, 0, offsetof(struct network, intake.buffer));
    network->loop = loop;
    network->service = service;
    network->turn = 1;
    network->spare_descriptor = -1;
    list_init(&network->ready);
    list_init(&network->marked);
    list_init(&network->lingering);
    list_init(&network->handshakes.newcomers);
    list_init(&network->handshakes.going_on);
    list_init(&network->handshakes.begun);
    uv_check_init(loop, &network->turn_end);
    uv_idle_init(loop, &network->no_waiting);
    uv_timer_init(loop, &network->tick);
    uv_timer_init(loop, &network->next_slice);
    uv_timer_init(loop, &network->wait_end);
    network->wait_end.data = network;
    network->turn_end.data = network->tick.data = network->next_slice.data = network;

    static const int numbers[] = {SIGTERM, SIGINT};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        int status = uv_signal_init(loop, &network->signals[i]);
        network->signals[i].data = network;
        if (status == 0)
            status = uv_signal_start(&network->signals[i], on_signal, numbers[i]);
        if (status < 0)
            return problem_set(problem, "cannot watch for signals: %s", uv_strerror(status));
    }
    if (service->settings->io_uring)
        ring_open(&network->multi_io.ring);
    service->uses_io_uring = &network->multi_io.ring.is_open;
    uv_check_start(&network->turn_end, on_turn_end);
    uv_timer_start(&network->tick, on_tick, SERVICE_TICK_MS, SERVICE_TICK_MS);
    return handshakes_open(network, problem) && dialer_open(network, problem) &&
           listeners_open(network, patience, problem);
}

void network_run_turn(struct network *network)
{
    uv_run(network->loop, UV_RUN_NOWAIT);
}

void network_run(struct network *network)
{
    uv_run(network->loop, UV_RUN_DEFAULT);
}

static void close_handle(uv_handle_t *handle, void *context)
{
    (void)context;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

void network_close(struct network *network)
{
    /* First, since a client that sees its connection close may start the next server at once. */
    listeners_close(network);
    LIST_FOR_EACH(node, &network->service->clients.all)
        connection_close(CONTAINER_OF(node, struct connection, client.node));
    LIST_FOR_EACH(node, &network->service->clients.pending)
        connection_close(CONTAINER_OF(node, struct connection, client.pending_node));
    connections_end_lingering(network, INT64_MAX);
    dialer_close(network);
    multi_io_close(&network->multi_io);
    uv_walk(network->loop, close_handle, NULL);
    uv_run(network->loop, UV_RUN_DEFAULT);
    handshakes_close(network);
}
