/* What replicas ask of their primary, and what operators and Sentinel ask about either. */
#include "replication/replication.h"

#include <inttypes.h>
#include <stdio.h>

#include "commands/commands.h"

static void set_primary(struct call *call, const char *words)
{
    struct service *service = call->service;
    char *primary = service->settings->replication.primary;
    memset(primary, 0, SETTING_TEXT_SIZE);
    memcpy(primary, words, strlen(words) + 1);
    service->replication->resumes = true;
    /* A transaction may yet be undone. */
    if (!call->within)
        service_settle_role(service);
}

static void run_replicaof(struct call *call)
{
    const struct link *link = &call->service->replication->link;
    struct endpoint primary = {0};
    int64_t port;
    if (call_is(call, 1, "no") && call_is(call, 2, "one")) {
        set_primary(call, "");
        call_reply_ok(call);
    } else if (!resp_parse_integer(call->arguments[2], &port) || port < 0 || port > UINT16_MAX) {
        call_fail(call, "ERR Invalid master port");
    } else if (!endpoint_is_host(call->arguments[1])) {
        call_fail(call, "ERR Invalid master host: it is neither a name nor an address");
    } else {
        char words[SETTING_TEXT_SIZE];
        memcpy(primary.host, call->arguments[1].data, call->arguments[1].size);
        primary.port = (int)port;
        snprintf(words, sizeof words, "%s %d", primary.host, primary.port);
        bool is_same = link->state > LINK_HALTED && endpoint_equal(&primary, &link->primary);
        set_primary(call, words);
        resp_write_status(call->reply, is_same ? "OK Already connected to specified master" : "OK");
    }
}

static struct replica *replica_for(struct call *call)
{
    struct replica *replica = replica_of(call->client, &call->service->replication->history);
    if (!replica)
        call_fail_memory(call);
    return replica;
}

/* One that is not known is one that this server does not use. */
static void note_capability(struct replica *replica, struct resp_string name)
{
    const size_t prefix = strlen(REPLICA_CARRYING);
    int64_t bytes;
    replica->knows_marker |= text_is(name, "eof");
    replica->knows_new_ids |= text_is(name, "psync2");
    if (text_starts_with(name, REPLICA_CARRYING) &&
        resp_parse_integer((struct resp_string){name.data + prefix, name.size - prefix}, &bytes))
        replica->carrying_limit = bytes > 0 ? (size_t)bytes : 0;
}

static bool read_up_to(struct call *call, size_t index, int64_t most, int64_t *number)
{
    return call_integer(call, index, number) &&
           ((*number >= 0 && *number <= most) ||
            call_fail(call, "ERR value is out of range, value must between 0 and %" PRId64, most));
}

static bool read_option(struct call *call, size_t index, struct replica *replica)
{
    struct resp_string value = call->arguments[index + 1];
    int64_t number = 0;
    if (call_is(call, index, "capa")) {
        note_capability(replica, value);
    } else if (call_is(call, index, "listening-port")) {
        if (read_up_to(call, index + 1, UINT16_MAX, &number))
            replica->announced.port = (int)number;
    } else if (call_is(call, index, "rdb-only")) {
        if (read_up_to(call, index + 1, 1, &number))
            replica->wants_snapshot_only = number;
    } else if (!call_is(call, index, "ip-address")) {
        call_fail(call, "ERR Unrecognized REPLCONF option: %.*s", CALL_QUOTE(call, index));
    } else if (endpoint_is_host(value)) {
        snprintf(replica->announced.host, sizeof replica->announced.host, "%.*s", (int)value.size,
                 value.data);
    } else {
        call_fail(call, "ERR REPLCONF ip-address is neither a name nor an address");
    }
    return !call->failed;
}

static void run_replconf(struct call *call)
{
    if (call->count % 2 == 0) {
        call_fail(call, ERROR_SYNTAX);
        return;
    }
    /* As in Redis, these get no reply. They mean something only on a link. */
    if (call->count > 1 && !call->within && (call_is(call, 1, "ack") || call_is(call, 1, "getack")))
        return;
    struct replica *replica = replica_for(call);
    bool is_valid = replica;
    for (size_t i = 1; is_valid && i < call->count; i += 2)
        is_valid = read_option(call, i, replica);
    if (is_valid)
        call_reply_ok(call);
}

static void synchronize(struct call *call, struct resp_string id, uint64_t offset)
{
    struct replication *replication = call->service->replication;
    struct replica *replica;
    if (replication->link.state != LINK_OFF && replication->link.state != LINK_UP) {
        call_fail(call, "NOMASTERLINK Can't SYNC while not connected with my master");
    } else if (list_length(&replication->replicas.all) == REPLICAS_MAX_COUNT) {
        call_fail(call, "ERR this server has %d replicas already", REPLICAS_MAX_COUNT);
    } else if ((replica = replica_for(call))) {
        replica->acknowledges = call->count > 1;
        replicas_admit(&replication->replicas, replica, id, offset);
    }
}

static void run_sync(struct call *call)
{
    synchronize(call, text_of(""), 0);
}

/* A Redis that was sent FAILOVER asks its replica to take over, once that has caught up. */
static bool take_over(struct call *call)
{
    if (!call->keyspace->is_replica)
        return call_fail(call, "ERR PSYNC FAILOVER can't be sent to a master.");
    if (!text_is(call->arguments[1], call->service->replication->history.id))
        return call_fail(call, "ERR PSYNC FAILOVER replid must match my replid.");
    set_primary(call, "");
    return true;
}

static void run_psync(struct call *call)
{
    int64_t first_wanted;
    if (!call_integer(call, 2, &first_wanted) ||
        (call->count > 3 && call_is(call, 3, "failover") && !take_over(call)))
        return;
    synchronize(call, call_is(call, 1, "?") ? text_of("") : call->arguments[1],
                (uint64_t)first_wanted - 1);
}

static bool read_wait(struct call *call, int64_t *replicas, int64_t *timeout_ms)
{
    if (call->keyspace->is_replica)
        return call_fail(
            call, "ERR WAIT cannot be used with replica instances. Please also note that since "
                  "Redis 4.0 if a replica is configured to be writable (which is not the "
                  "default) writes to replicas are just local and are not propagated.");
    if (!call_integer(call, 1, replicas))
        return false;
    if (!resp_parse_integer(call->arguments[2], timeout_ms))
        return call_fail(call, "ERR timeout is not an integer or out of range");
    return (*timeout_ms >= 0 && *timeout_ms <= INT64_MAX - call->keyspace->now_ms) ||
           call_fail(call, "ERR timeout is %s", *timeout_ms < 0 ? "negative" : "out of range");
}

static void run_wait(struct call *call)
{
    struct replication *replication = call->service->replication;
    int64_t replicas = 0;
    int64_t timeout_ms = 0;
    size_t confirmed = 0;
    if (!read_wait(call, &replicas, &timeout_ms)) {
        /* It may have been held before, and the next one must not take its place. */
        call->client->wait.deadline_us = 0;
        return;
    }
    /* A transaction cannot wait, and no replica has its own writes. */
    if (!call->within)
        call->suspended =
            !waits_join(&replication->waits, call->client, replicas, timeout_ms, &confirmed);
    else if (call->service->feed.text.size == 0)
        confirmed = replicas_count_confirmed(&replication->replicas, replication->history.written);
    if (!call->suspended)
        call_reply_count(call, confirmed);
}

static void describe_primary(const struct replication *replication, struct resp_writer *reply)
{
    size_t online = 0;
    REPLICAS_FOR_EACH(replica, &replication->replicas)
        online += replica->state >= REPLICA_LOADING;
    resp_write_array(reply, 3);
    resp_write_text(reply, "master");
    resp_write_integer(reply, (int64_t)history_end(&replication->history));
    resp_write_array(reply, online);
    REPLICAS_FOR_EACH(replica, &replication->replicas) {
        if (replica->state < REPLICA_LOADING)
            continue;
        resp_write_array(reply, 3);
        resp_write_text(reply, replica->announced.host);
        resp_write_bulk_integer(reply, replica->announced.port);
        resp_write_bulk_integer(reply, replica->confirmed > 0 ? replica->confirmed : 0);
    }
}

static void describe_replica(const struct replication *replication, struct resp_writer *reply)
{
    static const char *const states[] = {
        [LINK_HALTED] = "connect",     [LINK_RESTING] = "connect",
        [LINK_DIALING] = "connecting", [LINK_CONNECTED] = "connecting",
        [LINK_GREETING] = "handshake", [LINK_AWAITING_SNAPSHOT] = "sync",
        [LINK_SYNCING] = "sync",       [LINK_UP] = "connected",
    };
    const struct link *link = &replication->link;
    resp_write_array(reply, 5);
    resp_write_text(reply, "slave");
    resp_write_text(reply, link->primary.host);
    resp_write_integer(reply, link->primary.port);
    resp_write_text(reply, states[link->state]);
    resp_write_integer(reply,
                       link->state == LINK_UP ? (int64_t)history_end(&replication->history) : -1);
}

static void run_role(struct call *call)
{
    if (call->keyspace->is_replica)
        describe_replica(call->service->replication, call->reply);
    else
        describe_primary(call->service->replication, call->reply);
}

#define SYNCING (ADMIN | NO_SCRIPT | NO_ASYNC_LOADING | NO_MULTI | COMMITS_FIRST)
#define FOLLOWING (ADMIN | NO_SCRIPT | WHILE_STALE | NO_ASYNC_LOADING | SETS_STATE | COMMITS_FIRST)

/* clang-format off */
const struct command_group replication_commands = {"server", (const struct command[]){
    {"replicaof", run_replicaof, 3, FOLLOWING, NO_KEYS, "5.0.0",
     "host port", "Follows that primary. With NO ONE, becomes a primary and keeps its keys."},
    {"slaveof", run_replicaof, 3, FOLLOWING, NO_KEYS, "1.0.0", "host port", "As REPLICAOF."},
    {"role", run_role, 1, NO_SCRIPT | ANY_TIME | FAST | IN_ADMIN | IN_DANGEROUS, NO_KEYS, "2.8.12",
     "", "Says whether this is a primary or a replica, and how far it has come."},
    {"wait", run_wait, 3, NO_SCRIPT | IN_CONNECTION | COMMITS_FIRST, NO_KEYS, "3.0.0",
     "numreplicas timeout", "Waits until that many replicas have all earlier writes, and counts them.",
     TIP_ROUTE("all_shards", "agg_min")},
    {"replconf", run_replconf, -1, ADMIN | NO_SCRIPT | ANY_TIME | WHILE_BUSY, NO_KEYS, "3.0.0",
     "[<option value>...]", "For replicas: says where one listens and what it can do."},
    {"psync", run_psync, -3, SYNCING, NO_KEYS, "2.8.0",
     "replicationid offset [FAILOVER]", "For replicas: asks for the stream from there, or a full sync."},
    {"sync", run_sync, 1, SYNCING, NO_KEYS, "1.0.0", "", "Asks for a snapshot, and then the stream."},
    {NULL},
}};
/* clang-format on */
