#include "replication/greeting.h"

#include <inttypes.h>
#include <stdio.h>

#include "replication/replica.h"

enum step {
    STEP_PING,
    STEP_AUTH,
    STEP_PORT,
    STEP_HOST,
    STEP_CAPABILITIES,
    STEP_PSYNC,
};

enum {
    SHOWN_SIZE = 256
};

/* Words that are empty or NULL are left out. */
static void say(const struct greeting *greeting, const char *const words[8])
{
    struct resp_string arguments[8];
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(arguments); i++) {
        if (words[i] && words[i][0])
            arguments[count++] = text_of(words[i]);
    }
    resp_write_request(greeting->requests, arguments, count);
}

static int64_t announced_port(const struct settings *settings)
{
    if (settings->replication.announce_port > 0)
        return settings->replication.announce_port;
    return settings->tls.replication && settings->tls.port > 0 ? settings->tls.port
                                                               : settings->port;
}

/* False if this server has nothing to say at this step. */
static bool ask(const struct greeting *greeting)
{
    const struct replication_settings *settings = &greeting->settings->replication;
    const struct stream_position *position = &greeting->position;
    char text[TEXT_NAME_SIZE];
    switch (greeting->step) {
    case STEP_PING:
        say(greeting, (const char *[8]){"PING"});
        return true;
    case STEP_AUTH:
        if (settings->password[0])
            say(greeting, (const char *[8]){"AUTH", settings->user, settings->password});
        return settings->password[0];
    case STEP_PORT:
        snprintf(text, sizeof text, "%" PRId64, announced_port(greeting->settings));
        say(greeting, (const char *[8]){"REPLCONF", "listening-port", text});
        return true;
    case STEP_HOST:
        if (settings->announce_host[0])
            say(greeting, (const char *[8]){"REPLCONF", "ip-address", settings->announce_host});
        return settings->announce_host[0];
    case STEP_CAPABILITIES:
        snprintf(text, sizeof text, REPLICA_CARRYING "%zu", greeting->carrying_limit);
        say(greeting, (const char *[8]){"REPLCONF", "capa", "eof", "capa", "psync2", "capa", text});
        return true;
    default:
        /* It names the first byte that it wants, counting from 1. */
        snprintf(text, sizeof text, "%" PRId64,
                 position->id[0] ? (int64_t)position->offset + 1 : -1);
        say(greeting, (const char *[8]){"PSYNC", position->id[0] ? position->id : "?", text});
        return true;
    }
}

void greeting_begin(struct greeting *greeting)
{
    ask(greeting);
}

static bool take(struct resp_string *text, const char *prefix)
{
    size_t size = text_starts_with(*text, prefix) ? strlen(prefix) : 0;
    *text = (struct resp_string){text->data + size, text->size - size};
    return size > 0;
}

static bool take_id(struct resp_string *text, char id[STREAM_ID_SIZE + 1])
{
    if (!stream_id_is_valid((struct resp_string){text->data, size_min(text->size, STREAM_ID_SIZE)}))
        return false;
    memcpy(id, text->data, STREAM_ID_SIZE);
    *text = (struct resp_string){text->data + STREAM_ID_SIZE, text->size - STREAM_ID_SIZE};
    return true;
}

static enum greeting_outcome read_verdict(struct stream_position *position, struct resp_string text)
{
    int64_t offset;
    if (take(&text, "+CONTINUE"))
        return position->id[0] && (!take(&text, " ") || take_id(&text, position->id)) &&
                       text.size == 0
                   ? GREETING_PARTIAL_SYNC
                   : GREETING_FAILED;
    if (!take(&text, "+FULLRESYNC ") || !take_id(&text, position->id) || !take(&text, " ") ||
        !resp_parse_integer(text, &offset) || offset < 0 || offset > STREAM_MAX_OFFSET)
        return GREETING_FAILED;
    position->offset = (uint64_t)offset;
    return GREETING_FULL_SYNC;
}

/* A primary may not know an option, and may want the password before it answers a PING. */
static bool is_acceptable(enum step step, struct resp_string answer)
{
    if (text_starts_with(answer, "+"))
        return true;
    if (step == STEP_PING)
        return text_starts_with(answer, "-NOAUTH") || text_starts_with(answer, "-NOPERM");
    return step != STEP_AUTH && text_starts_with(answer, "-ERR");
}

/* An error may quote the request, or the start of it. */
static struct resp_string without_password(struct resp_string answer, const char *password)
{
    const size_t telling_size = 4;
    const char *found =
        memmem(answer.data, answer.size, password, size_min(strlen(password), telling_size));
    size_t size = 0;
    while (size < answer.size && answer.data + size != found && !strchr("'`\"", answer.data[size]))
        size++;
    return (struct resp_string){answer.data, size};
}

enum greeting_outcome greeting_hear(struct greeting *greeting, struct resp_string answer,
                                    struct problem *problem)
{
    static const char *const names[] = {"PING",     "AUTH",     "REPLCONF",
                                        "REPLCONF", "REPLCONF", "PSYNC"};
    if (greeting->step == STEP_PSYNC) {
        enum greeting_outcome outcome = read_verdict(&greeting->position, answer);
        if (outcome != GREETING_FAILED)
            return outcome;
    } else if (is_acceptable((enum step)greeting->step, answer)) {
        do
            greeting->step++;
        while (!ask(greeting));
        return GREETING_GOES_ON;
    }
    if (greeting->step == STEP_AUTH)
        answer = without_password(answer, greeting->settings->replication.password);
    bool is_login = greeting->step == STEP_AUTH || text_starts_with(answer, "-NOAUTH");
    problem_set(problem, "it answered %s with '%.*s'%s", names[greeting->step],
                TEXT_UP_TO(answer, SHOWN_SIZE), is_login ? "; check masterauth" : "");
    return GREETING_FAILED;
}
