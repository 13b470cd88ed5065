/* Logging in, and the state of one's own connection. */
#include "commands/commands.h"

static void run_echo(struct call *call)
{
    /* The reply is no larger than the request was. */
    call->reply->limit = SIZE_MAX;
    resp_write_bulk(call->reply, call->arguments[1].data, call->arguments[1].size);
}

static void pong_as_message(struct call *call)
{
    resp_write_array(call->reply, 2);
    resp_write_text(call->reply, "pong");
    if (call->count == 2)
        run_echo(call);
    else
        resp_write_text(call->reply, "");
}

static void run_ping(struct call *call)
{
    if (call->count > 2)
        call_fail_arity(call);
    else if (client_only_listens(call->client))
        pong_as_message(call);
    else if (call->count == 2)
        run_echo(call);
    else
        resp_write_status(call->reply, "PONG");
}

static void run_quit(struct call *call)
{
    call_reply_ok(call);
    client_close(call->client, NULL);
}

static void run_reset(struct call *call)
{
    client_reset(call->client);
    resp_write_status(call->reply, "RESET");
}

static void run_select(struct call *call)
{
    int64_t number;
    struct database *database = call_int32(call, 1, &number) ? call_database(call, number) : NULL;
    if (database) {
        call->client->database = database;
        call_reply_ok(call);
    }
}

static bool log_in(struct call *call, struct resp_string user, struct resp_string password)
{
    struct service *service = call->service;
    const struct settings *settings = service->settings;
    bool is_stranger = client_must_log_in(call->client);
    call->suspended = is_stranger && !logins_admit(&service->logins, call->client);
    if (call->suspended)
        return false;
    bool accepted =
        !settings_have_password(settings) || passwords_include(&settings->passwords, password);
    if (!accepted || !text_equal(user, text_of("default"))) {
        service->statistics.failed_logins++;
        if (is_stranger)
            logins_note_failure(&service->logins, call->client);
        return call_fail(call, "WRONGPASS invalid username-password pair or user is disabled.");
    }
    call->client->logged_in = true;
    call->client->failed_login = false;
    return true;
}

static void run_auth(struct call *call)
{
    struct resp_string user = call->count == 3 ? call->arguments[1] : text_of("default");
    if (call->count > 3)
        call_fail(call, ERROR_SYNTAX);
    else if (call->count == 2 && !settings_have_password(call->service->settings))
        call_fail(call, "ERR AUTH <password> called without any password configured for the "
                        "default user. Are you sure your configuration is correct?");
    else if (log_in(call, user, call->arguments[call->count - 1]))
        call_reply_ok(call);
}

/* Positions are those of arguments, or 0. */
struct greeting {
    int64_t version;
    size_t user_position;
    size_t name_position;
};

static bool read_greeting(struct call *call, struct greeting *greeting)
{
    if (call->count > 1 && !resp_parse_integer(call->arguments[1], &greeting->version))
        return call_fail(call, "ERR Protocol version is not an integer or out of range");
    if (greeting->version != 2 && greeting->version != 3)
        return call_fail(call, "NOPROTO unsupported protocol version");
    for (size_t i = 2; i < call->count; i++) {
        if (call_is(call, i, "auth") && i + 2 < call->count) {
            greeting->user_position = i + 1;
            i += 2;
        } else if (call_is(call, i, "setname") && i + 1 < call->count) {
            greeting->name_position = ++i;
            if (!commands_check_label(call, i, "Client names"))
                return false;
        } else {
            return call_fail(call, "ERR Syntax error in HELLO option '%.*s'", CALL_QUOTE(call, i));
        }
    }
    return true;
}

static void write_pair(struct resp_writer *reply, const char *name, const char *value)
{
    resp_write_text(reply, name);
    resp_write_text(reply, value);
}

/* Clients choose their commands by the server and version, so those are Redis's. */
static void introduce(const struct client *client, struct resp_writer *reply)
{
    resp_write_map(reply, 7);
    write_pair(reply, "server", "redis");
    write_pair(reply, "version", SERVICE_REDIS_VERSION);
    resp_write_text(reply, "proto");
    resp_write_integer(reply, reply->version);
    resp_write_text(reply, "id");
    resp_write_integer(reply, (int64_t)client->id);
    write_pair(reply, "mode", "standalone");
    write_pair(reply, "role", client->clients->keyspace->is_replica ? "replica" : "master");
    resp_write_text(reply, "modules");
    resp_write_array(reply, 0);
}

static void run_hello(struct call *call)
{
    struct client *client = call->client;
    struct greeting greeting = {call->reply->version};
    if (!read_greeting(call, &greeting))
        return;
    const struct resp_string *user = &call->arguments[greeting.user_position];
    if (greeting.user_position && !log_in(call, user[0], user[1]))
        return;
    if (client_must_log_in(client)) {
        call_fail(call, "NOAUTH HELLO must be called with the client already authenticated, "
                        "otherwise the HELLO AUTH <user> <pass> option can be used to authenticate "
                        "the client and select the RESP protocol version at the same time");
    } else if (greeting.name_position &&
               !client_set_label(client, LABEL_NAME, call->arguments[greeting.name_position])) {
        call_fail_memory(call);
    } else {
        call->reply->version = (int)greeting.version;
        introduce(client, call->reply);
    }
}

#define HANDSHAKE (NO_SCRIPT | ANY_TIME | FAST | BEFORE_LOGIN | WHILE_BUSY | IN_CONNECTION)

/* clang-format off */
const struct command_group connection_commands = {"connection", (const struct command[]){
    {"ping", run_ping, -1, FAST | IN_CONNECTION | QUICK, NO_KEYS, "1.0.0",
     "[message]", "Returns PONG, or the message.", TIP_ROUTE("all_shards", "all_succeeded"),
     WHILE_SUBSCRIBED},
    {"echo", run_echo, 2, ANY_TIME | FAST | IN_CONNECTION | QUICK, NO_KEYS, "1.0.0",
     "message", "Returns the message."},
    {"select", run_select, 2, ANY_TIME | FAST | IN_CONNECTION | QUICK | SETS_STATE, NO_KEYS, "1.0.0",
     "index", "Chooses this connection's database."},
    {"auth", run_auth, -2, HANDSHAKE | SECRET | SETS_STATE, NO_KEYS, "1.0.0",
     "[username] password", "Logs in. The only user is default."},
    {"hello", run_hello, -1, HANDSHAKE | SECRET | SETS_STATE, NO_KEYS, "6.0.0",
     "[protover [AUTH username password] [SETNAME clientname]]",
     "Chooses RESP2 or RESP3, and describes the server."},
    {"reset", run_reset, 1, HANDSHAKE | UNQUEUED, NO_KEYS, "6.2.0",
     "", "Makes the connection as it was when new.", .traits = WHILE_SUBSCRIBED},
    {"quit", run_quit, -1, HANDSHAKE | UNQUEUED, NO_KEYS, "1.0.0",
     "", "Closes the connection.", .traits = WHILE_SUBSCRIBED},
    {NULL},
}};
/* clang-format on */
