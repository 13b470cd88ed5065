/* CLIENT: naming, listing, pausing and closing connections. */
#include <inttypes.h>
#include <stdio.h>

#include "clients/input.h"
#include "commands/commands.h"
#include "dispatch/pause.h"

static void run_id(struct call *call)
{
    call_reply_count(call, call->client->id);
}

static void set_label(struct call *call, enum client_label label, const char *what)
{
    size_t index = call->count - 1;
    if (!commands_check_label(call, index, what))
        return;
    if (client_set_label(call->client, label, call->arguments[index]))
        call_reply_ok(call);
    else
        call_fail_memory(call);
}

static void run_setname(struct call *call)
{
    set_label(call, LABEL_NAME, "Client names");
}

static void run_setinfo(struct call *call)
{
    if (call_is(call, 2, "lib-name"))
        set_label(call, LABEL_LIBRARY, "lib-name");
    else if (call_is(call, 2, "lib-ver"))
        set_label(call, LABEL_LIBRARY_VERSION, "lib-ver");
    else
        call_fail(call, "ERR Unrecognized option '%.*s'", CALL_QUOTE(call, 2));
}

static void run_getname(struct call *call)
{
    const char *name = client_label(call->client, LABEL_NAME);
    if (name[0])
        resp_write_text(call->reply, name);
    else
        resp_write_null(call->reply);
}

enum client_type {
    TYPE_ANY,
    TYPE_NORMAL,
    TYPE_PRIMARY,
    TYPE_REPLICA,
    TYPE_SUBSCRIBER,
};

static enum client_type type_of(const struct client *client)
{
    if (client->peer && client->standing == STANDING_PEER)
        return client->peer->is_primary ? TYPE_PRIMARY : TYPE_REPLICA;
    return client->subscriber ? TYPE_SUBSCRIBER : TYPE_NORMAL;
}

static void describe(const struct client *client, struct resp_writer *text)
{
    const struct transaction *transaction = &client->transaction;
    int64_t now = *client->clients->now_us;
    size_t waiting = input_bytes(&client->input).size;
    size_t unsent = client_unsent_bytes(client);
    static const char *const type_flags[] = {"", "", "M", "S", "P"};
    char flags[sizeof "OPxbU"];
    snprintf(flags, sizeof flags, "%s%s%s%s%s", client_is_watcher(client) ? "O" : "",
             type_flags[type_of(client)], transaction->open ? "x" : "",
             client_is_paused(client) || client_is_blocked(client) ? "b" : "",
             client->over_unix_socket ? "U" : "");
    text_print(text, "id=%" PRIu64 " addr=%s laddr=%s fd=%d name=%s age=%" PRId64 " idle=%" PRId64,
               client->id, client->address, client->own_address, client->descriptor,
               client_label(client, LABEL_NAME), (now - client->connected_us) / US_PER_SECOND,
               client == client->clients->current ? 0 : (now - client->active_us) / US_PER_SECOND);
    text_print(text, " flags=%s db=%zu sub=%zu psub=%zu ssub=0 multi=%" PRId64,
               flags[0] ? flags : "N", client->database->index,
               subscriber_count(client->subscriber, TOPIC_CHANNEL),
               subscriber_count(client->subscriber, TOPIC_PATTERN),
               transaction->open ? (int64_t)transaction->count : -1);
    text_print(text, " qbuf=%zu qbuf-free=%zu argv-mem=0 multi-mem=%zu rbs=%zu rbp=%zu", waiting,
               client->input.capacity - client->input.end, transaction->queue.size,
               client->replies.capacity, client->replies.size);
    text_print(text, " obl=%zu oll=%zu omem=%zu tot-mem=%zu events=%s", client->replies.size,
               client->replies.loan_count, unsent,
               sizeof *client + client->buffer_bytes + transaction->watches.bytes +
                   subscriber_bytes(client->subscriber),
               client->sending_bytes > 0 ? "rw" : "r");
    text_print(text, " cmd=%s user=default redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
               client->last_verb ? client->last_verb->command->name : "NULL",
               client->replies.version, client_label(client, LABEL_LIBRARY),
               client_label(client, LABEL_LIBRARY_VERSION));
}

static void run_info(struct call *call)
{
    struct resp_writer text;
    resp_writer_init(&text, &call->service->scratch_memory);
    describe(call->client, &text);
    call_reply_text(call, &text);
}

/* Which clients a LIST or KILL is about. */
struct filter {
    enum client_type type;
    const struct client *spared;
    const struct resp_string *address;
    const struct resp_string *own_address;
    size_t id_count;
    int64_t ids[CALL_MAX_OPTIONS];
};

static bool selects(const struct filter *filter, const struct client *client)
{
    bool listed = filter->id_count == 0;
    for (size_t i = 0; i < filter->id_count; i++)
        listed |= (uint64_t)filter->ids[i] == client->id;
    return listed && (filter->type == TYPE_ANY || filter->type == type_of(client)) &&
           client != filter->spared && !client->condemned &&
           (!filter->address || text_equal(*filter->address, text_of(client->address))) &&
           (!filter->own_address || text_equal(*filter->own_address, text_of(client->own_address)));
}

static bool read_type(struct call *call, size_t index, struct filter *filter)
{
    static const char *const names[] = {"", "normal", "master", "replica", "pubsub"};
    filter->type = call_is(call, index, "slave") ? TYPE_REPLICA : TYPE_ANY;
    for (enum client_type type = TYPE_NORMAL; type <= TYPE_SUBSCRIBER; type++)
        filter->type = call_is(call, index, names[type]) ? type : filter->type;
    return filter->type != TYPE_ANY ||
           call_fail(call, "ERR Unknown client type '%.*s'", CALL_QUOTE(call, index));
}

static bool read_list_filter(struct call *call, struct filter *filter)
{
    if (call->count == 4 && call_is(call, 2, "type"))
        return read_type(call, 3, filter);
    if (call->count == 3 || (call->count > 3 && !call_is(call, 2, "id")))
        return call_fail(call, ERROR_SYNTAX);
    for (size_t i = 3; i < call->count; i++) {
        if (!resp_parse_integer(call->arguments[i], &filter->ids[filter->id_count++]))
            return call_fail(call, "ERR Invalid client ID");
    }
    return true;
}

static void run_list(struct call *call)
{
    struct filter filter = {0};
    if (!read_list_filter(call, &filter))
        return;
    struct resp_writer text;
    resp_writer_init(&text, &call->service->scratch_memory);
    LIST_FOR_EACH(node, &call->service->clients.all) {
        const struct client *client = CONTAINER_OF(node, struct client, node);
        if (selects(&filter, client))
            describe(client, &text);
    }
    call_reply_text(call, &text);
}

static bool read_kill_option(struct call *call, size_t index, struct filter *filter)
{
    if (index + 1 == call->count)
        return call_fail(call, ERROR_SYNTAX);
    const struct resp_string *value = &call->arguments[index + 1];
    if (call_is(call, index, "id")) {
        filter->id_count = 1;
        return (resp_parse_integer(*value, &filter->ids[0]) && filter->ids[0] > 0) ||
               call_fail(call, "ERR client-id should be greater than 0");
    }
    if (call_is(call, index, "type"))
        return read_type(call, index + 1, filter);
    if (call_is(call, index, "user"))
        return text_equal(*value, text_of("default")) ||
               call_fail(call, "ERR No such user '%.*s'", CALL_QUOTE(call, index + 1));
    if (call_is(call, index, "addr"))
        filter->address = value;
    else if (call_is(call, index, "laddr"))
        filter->own_address = value;
    else if (call_is(call, index, "skipme") && (text_is(*value, "yes") || text_is(*value, "no")))
        filter->spared = text_is(*value, "yes") ? call->client : NULL;
    else
        return call_fail(call, ERROR_SYNTAX);
    return true;
}

static size_t kill_selected(struct call *call, const struct filter *filter)
{
    size_t killed = 0;
    LIST_FOR_EACH(node, &call->service->clients.all) {
        struct client *client = CONTAINER_OF(node, struct client, node);
        if (selects(filter, client)) {
            client->condemned = client->clients->any_condemned = true;
            killed++;
        }
    }
    /* A transaction may yet be undone. */
    if (!call->within)
        clients_close_condemned(call->client, true);
    return killed;
}

static void run_kill(struct call *call)
{
    if (call->count == 3) {
        if (kill_selected(call, &(struct filter){.address = &call->arguments[2]}) > 0)
            call_reply_ok(call);
        else
            call_fail(call, "ERR No such client");
        return;
    }
    struct filter filter = {.spared = call->client};
    for (size_t i = 2; i < call->count; i += 2) {
        if (!read_kill_option(call, i, &filter))
            return;
    }
    call_reply_count(call, kill_selected(call, &filter));
}

/* In a transaction, it takes effect with the checkpoint's end. */
static void settle_pause(struct call *call)
{
    if (!call->within)
        pause_settle(call->service);
    call_reply_ok(call);
}

static void run_pause(struct call *call)
{
    struct service *service = call->service;
    bool spares_reads = call->count == 4 && call_is(call, 3, "write");
    int64_t ms;
    if (call->count > 4) {
        call_fail_subcommand(call);
    } else if (call->count == 4 && !spares_reads && !call_is(call, 3, "all")) {
        call_fail(call, "ERR CLIENT PAUSE mode must be WRITE or ALL");
    } else if (!resp_parse_integer(call->arguments[2], &ms)) {
        call_fail(call, "ERR timeout is not an integer or out of range");
    } else if (ms < 0 || ms > INT64_MAX - call->keyspace->now_ms) {
        call_fail(call, "ERR timeout is %s", ms < 0 ? "negative" : "out of range");
    } else {
        int64_t longest_ms = (INT64_MAX - service->steady_us) / US_PER_MS;
        pause_extend(&service->pause, spares_reads ? PAUSE_WRITES : PAUSE_ALL,
                     service->steady_us + (ms < longest_ms ? ms : longest_ms) * US_PER_MS);
        settle_pause(call);
    }
}

static void run_unpause(struct call *call)
{
    call->service->pause.mode = PAUSE_NONE;
    settle_pause(call);
}

#define OWN (NO_SCRIPT | ANY_TIME | IN_CONNECTION)

/* clang-format off */
const struct command_group client_commands = {"connection", (const struct command[]){
    {"client", NULL, -2, 0, NO_KEYS, "2.4.0", "", "Names, lists, pauses and closes connections."},
    {"client|id", run_id, 2, OWN, NO_KEYS, "5.0.0", "", "Returns this connection's number."},
    {"client|setname", run_setname, 3, OWN | SETS_STATE, NO_KEYS, "2.6.9",
     "connection-name", "Names this connection."},
    {"client|getname", run_getname, 2, OWN, NO_KEYS, "2.6.9", "", "Returns this connection's name."},
    {"client|setinfo", run_setinfo, 4, OWN | SETS_STATE, NO_KEYS, "7.2.0",
     "<LIB-NAME libname|LIB-VER libver>", "Records which library this connection uses."},
    {"client|info", run_info, 2, OWN, NO_KEYS, "6.2.0",
     "", "Describes this connection.", TIP_UNSTABLE},
    {"client|list", run_list, -2, OWN | ADMIN, NO_KEYS, "2.4.0",
     "[TYPE type|ID client-id...]", "Describes connections.", TIP_UNSTABLE},
    {"client|kill", run_kill, -3, OWN | ADMIN, NO_KEYS, "2.4.0",
     "[ip:port] [ID client-id] [TYPE type] [USER username] [ADDR ip:port] [LADDR ip:port] "
     "[SKIPME yes/no]", "Closes the connections that fit every filter."},
    {"client|pause", run_pause, -3, OWN | ADMIN, NO_KEYS, "2.9.50", "timeout [WRITE|ALL]",
     "Holds all requests, or those that could write, for some milliseconds."},
    {"client|unpause", run_unpause, 2, OWN | ADMIN, NO_KEYS, "6.2.0", "", "Ends a pause of writes."},
    {"client|help", commands_help, 2, ANY_TIME | IN_CONNECTION, NO_KEYS, "5.0.0", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
