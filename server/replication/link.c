#include "replication/link.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "clients/input.h"
#include "clients/waiting.h"
#include "dispatch/call.h"
#include "persistence/persistence.h"

enum {
    MAX_ANSWER_SIZE = 1024,
    /* The rest after a setback doubles from a second up to 8. */
    MAX_DOUBLINGS = 3,
    /* From one attempt to the next, where the link has worked in between. */
    MIN_RETRY_PERIOD_US = 250 * 1000,
    /* A link that has been up for this long has got over its setbacks. */
    STEADY_SECONDS = 10,
};

static struct history *history_for(const struct link *link)
{
    return link->replicas->history;
}

static struct service *service_for(const struct link *link)
{
    return history_for(link)->service;
}

void link_review_reads(const struct link *link)
{
    struct service *service = service_for(link);
    bool is_stale = link->state != LINK_OFF && link->state != LINK_UP;
    service->role.read_refusal = NULL;
    if (service->role.lacks_data)
        service->role.read_refusal = ERROR_LOADING;
    else if (is_stale && !service->settings->replication.serve_stale_data)
        service->role.read_refusal =
            "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";
}

static void end_download(struct link *link)
{
    if (link->download)
        download_end(link->download);
    link->download = NULL;
}

static void hang_up(struct link *link, enum link_state next)
{
    struct client *client = link->client;
    if (link->state == LINK_UP)
        link->down_since_us = service_for(link)->steady_us;
    if (link->state == LINK_DIALING)
        link->dialer.cancel(link->dialer.context);
    link->state = next;
    link->client = NULL;
    if (client) {
        client->peer = NULL;
        client_kill(client);
    }
    end_download(link);
    carried_clear(&link->carried);
    link_review_reads(link);
}

void link_fail(struct link *link, const char *format, ...)
{
    struct service *service = service_for(link);
    struct problem trouble;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(trouble.text, sizeof trouble.text, format, arguments);
    va_end(arguments);
    if (strcmp(trouble.text, link->trouble.text) != 0 && !service->stopping)
        log_write(&service->log, LOG_WARNING, "No link to the primary at %s port %d: %s",
                  link->primary.host, link->primary.port, trouble.text);
    link->trouble = trouble;
    link->setbacks += link->state == LINK_AWAITING_SNAPSHOT || link->state == LINK_SYNCING;
    int64_t rest_us = US_PER_SECOND << size_min(size_excess(link->setbacks, 2), MAX_DOUBLINGS);
    if (link->state != LINK_UP || link->setbacks > 0)
        link->retry_us = service->steady_us + rest_us;
    hang_up(link, LINK_RESTING);
}

static void halt(struct link *link, const char *reason)
{
    problem_set(&link->trouble, "stopped until REPLICAOF is sent again: %s", reason);
    log_write(&service_for(link)->log, LOG_WARNING, "The link to the primary at %s port %d is %s",
              link->primary.host, link->primary.port, link->trouble.text);
    link->needs_full_sync = true;
    hang_up(link, LINK_HALTED);
}

static void on_end(struct peer *peer)
{
    struct link *link = CONTAINER_OF(peer, struct link, peer);
    bool was_handshaking = link->client->handshaking;
    link->client = NULL;
    link_fail(link, was_handshaking ? "the TLS handshake failed" : "the connection was closed");
}

static void confirm(struct link *link)
{
    char offset[RESP_INTEGER_SIZE];
    link->confirmed = history_end(history_for(link));
    link->confirmed_us = service_for(link)->steady_us;
    link->applier.owes_confirmation = false;
    struct resp_string words[] = {text_of("REPLCONF"),
                                  text_of("ACK"),
                                  {offset, resp_format_integer(offset, (int64_t)link->confirmed)}};
    /* They do not pile up for a primary that reads none. */
    if (!client_is_at_reply_mark(link->client))
        resp_write_request(&link->client->replies, words, COUNT_OF(words));
    client_needs_attention(link->client);
}

static void go_up(struct link *link, const char *how)
{
    log_write(&service_for(link)->log, LOG_NOTICE,
              "Following the primary at %s port %d after a %s sync, from offset %" PRIu64,
              link->primary.host, link->primary.port, how, history_end(history_for(link)));
    link->state = LINK_UP;
    link->up_since_us = service_for(link)->steady_us;
    link->trouble.text[0] = '\0';
    link->needs_full_sync = false;
    link->applier = (struct applier){history_for(link), link->client};
    confirm(link);
}

static void go_on(struct link *link)
{
    struct history *history = history_for(link);
    if (strcmp(link->greeting.position.id, history->id) != 0) {
        replicas_drop_all(link->replicas, NULL);
        history_rename(history, link->greeting.position.id);
    }
    go_up(link, "partial");
}

static void hear(struct link *link, struct resp_string line)
{
    if (link->state == LINK_AWAITING_SNAPSHOT) {
        link->download = download_begin(link->replicas, &link->greeting.position, line,
                                        &link->carried.bytes, &link->problem);
        link->state = LINK_SYNCING;
        if (!link->download)
            link_fail(link, "%s", link->problem.text);
        return;
    }
    switch (greeting_hear(&link->greeting, line, &link->problem)) {
    case GREETING_GOES_ON:
        break;
    case GREETING_FAILED:
        link_fail(link, "%s", link->problem.text);
        break;
    case GREETING_FULL_SYNC:
        link->state = LINK_AWAITING_SNAPSHOT;
        break;
    case GREETING_PARTIAL_SYNC:
        go_on(link);
        break;
    }
}

/* Each of the three read_ functions takes some of the input, and returns whether it could go on
 * without more. */

/* Empty lines only show that the primary is alive. */
static bool read_line(struct link *link, struct resp_string input, size_t *used)
{
    while (*used < input.size && input.data[*used] == '\n')
        ++*used;
    struct resp_string line = {input.data + *used, size_min(input.size - *used, MAX_ANSWER_SIZE)};
    const char *end = memchr(line.data, '\n', line.size);
    if (!end) {
        if (line.size == MAX_ANSWER_SIZE)
            link_fail(link, "it sent a line of over %d bytes", MAX_ANSWER_SIZE);
        return false;
    }
    *used += (size_t)(end - line.data) + 1;
    hear(link, (struct resp_string){line.data, (size_t)(end - line.data) - (end[-1] == '\r')});
    return true;
}

static bool read_snapshot(struct link *link, struct resp_string input, size_t *used)
{
    bool has_work;
    enum rdb_outcome outcome = download_feed(link->download, input, used, &has_work);
    if (outcome == RDB_UNFINISHED)
        return has_work;
    if (outcome == RDB_WHOLE) {
        end_download(link);
        go_up(link, "full");
    } else if (outcome == RDB_UNFIT) {
        halt(link, link->problem.text);
    } else {
        link_fail(link, "its snapshot cannot be loaded: %s", link->problem.text);
    }
    return true;
}

static enum apply_outcome apply(struct link *link, struct resp_string input, size_t *used)
{
    enum apply_outcome outcome = apply_stream(&link->applier, input, used, &link->problem);
    link->client->stalls = *used > 0 ? 0 : link->client->stalls;
    link->setbacks += outcome == APPLY_DAMAGED || outcome == APPLY_FAILED;
    if (outcome == APPLY_REFUSED)
        halt(link, link->problem.text);
    else if (outcome > APPLY_STALLED)
        link_fail(link, "%s", link->problem.text);
    else if (history_for(link)->backlog.failed)
        link_fail(link, "the system gives no memory for the backlog");
    else if (link->applier.owes_confirmation)
        confirm(link);
    if (outcome == APPLY_STALLED && link->client)
        waiting_join(link->client, true);
    return outcome;
}

static bool read_stream(struct link *link, struct resp_string input, size_t *used)
{
    if (service_for(link)->keyspace.paused) {
        client_hold(link->client, HOLD_PAUSE);
        return true;
    }
    if (link->carried.bytes.size == 0)
        return apply(link, input, used) != APPLY_NEEDS_INPUT;
    size_t done;
    input_consume(link->client, carried_add(&link->carried, input));
    struct resp_string rest = carried_rest(&link->carried);
    enum apply_outcome outcome = apply(link, rest, &done);
    if (!link->client)
        return false;
    link->carried.applied += done;
    if (outcome != APPLY_NEEDS_INPUT)
        return true;
    /* The start of a command may have been carried, and its end not. */
    if (done < rest.size)
        input_prepend(link->client, (struct resp_string){rest.data + done, rest.size - done});
    carried_clear(&link->carried);
    return true;
}

static void receive(struct client *client)
{
    struct link *link = CONTAINER_OF(client->peer, struct link, peer);
    struct service *service = service_for(link);
    struct resp_string input = input_bytes(&client->input);
    size_t used = 0;
    /* What has been saved is final. */
    if (service->stopping) {
        hang_up(link, LINK_RESTING);
        return;
    }
    link_end_turn(link);
    if (!link->client)
        return;
    link->heard_us = service->steady_us;
    bool has_work;
    if (link->state == LINK_UP)
        has_work = read_stream(link, input, &used);
    else if (link->state == LINK_SYNCING)
        has_work = read_snapshot(link, input, &used);
    else
        has_work = read_line(link, input, &used);
    link_review_reads(link);
    if (!link->client)
        return;
    input_consume(client, used);
    if (link->client && has_work)
        client->state = CLIENT_HAS_WORK;
    else if (link->client &&
             input.size - used > (size_t)service->settings->client_query_buffer_limit)
        halt(link, "one value or transaction passes 'client-query-buffer-limit'");
}

void link_init(struct link *link, struct replicas *replicas)
{
    *link = (struct link){{receive, on_end, true}, replicas};
    carried_init(&link->carried, service_for(link)->memory);
}

void link_point_at(struct link *link, const struct endpoint *primary)
{
    hang_up(link, primary ? LINK_RESTING : LINK_OFF);
    link->primary = primary ? *primary : (struct endpoint){0};
    link->trouble.text[0] = '\0';
    link->retry_us = link->setbacks = 0;
    link->needs_full_sync &= primary != NULL;
    link->down_since_us = primary ? link->down_since_us : 0;
}

void link_connect(struct link *link, struct client *client)
{
    link->state = LINK_CONNECTED;
    link->client = client;
    client->peer = &link->peer;
    client->logged_in = true;
    client_become_peer(client);
}

static void greet(struct link *link)
{
    const struct service *service = service_for(link);
    link->carried.bytes.limit = download_carrying_limit(service);
    link->greeting =
        (struct greeting){service->settings, &link->client->replies, link->carried.bytes.limit};
    if (!link->needs_full_sync)
        link->greeting.position = history_position(history_for(link));
    link->state = LINK_GREETING;
    greeting_begin(&link->greeting);
    client_needs_attention(link->client);
}

void link_end_turn(struct link *link)
{
    const struct service *service = service_for(link);
    bool has_no_trouble =
        link->state == LINK_UP || (link->state == LINK_RESTING && !link->trouble.text[0]);
    if (has_no_trouble && persistence_log_is_down(service->persistence))
        link_fail(link, APPLY_NO_LOG);
    if (link->state == LINK_CONNECTED && !link->client->handshaking)
        greet(link);
    if (link->state != LINK_RESTING || service->steady_us < link->retry_us || service->stopping ||
        service->loading || persistence_log_is_down(service->persistence) || !link->dialer.dial)
        return;
    link->state = LINK_DIALING;
    link->retry_us = service->steady_us + MIN_RETRY_PERIOD_US;
    link->heard_us = service->steady_us;
    link->dialer.dial(link->dialer.context, &link->primary);
}

static void watch_memory(struct link *link)
{
    const struct service *service = service_for(link);
    const struct budget *budget = &service->memory->budget;
    if (link->has_warned_of_memory || budget->limits.nominal == 0 ||
        budget_data(budget) + budget->bytes[MEMORY_INDEX] <= budget->limits.nominal ||
        keyspace_holds_flushed(&service->keyspace))
        return;
    link->has_warned_of_memory = true;
    log_write(&service->log, LOG_WARNING,
              "The primary's keys take more than this replica's maxmemory. It keeps them all");
}

void link_tick(struct link *link)
{
    const struct service *service = service_for(link);
    int64_t now = service->steady_us;
    if (link->state == LINK_UP && client_is_parked(link->client))
        link->heard_us = now;
    if (link->state >= LINK_DIALING &&
        now - link->heard_us > service->settings->replication.timeout * US_PER_SECOND)
        link_fail(link, "it has been silent for 'repl-timeout'");
    if (link->state != LINK_UP)
        return;
    if (now - link->up_since_us > STEADY_SECONDS * US_PER_SECOND)
        link->setbacks = 0;
    if (link->confirmed != history_end(history_for(link)) ||
        now - link->confirmed_us >= US_PER_SECOND - SERVICE_TICK_MS * US_PER_MS)
        confirm(link);
    watch_memory(link);
}
