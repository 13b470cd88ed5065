/* Publish and subscribe. */
#include "commands/commands.h"
#include "dispatch/messages.h"
#include "support/glob.h"

enum {
    /* Of all clients together. Each PUBLISH tries every one. */
    MAX_PATTERNS = 16 * 1024,
    /* A confirmation, without the name. */
    CONFIRMATION_SIZE = 64,
    /* Some tens of milliseconds. */
    MAX_LISTING_WORK = 4 * GLOB_MAX_STEPS,
};

static bool check_name(struct call *call, size_t index)
{
    return call->arguments[index].size <= ENTRY_MAX_KEY_SIZE ||
           call_fail(call, "ERR channel or pattern exceeds maximum allowed size (%zu bytes)",
                     ENTRY_MAX_KEY_SIZE);
}

/* A transaction may be undone, and each of its commands has one reply. */
static bool check_alone(struct call *call)
{
    return !call->within || call_fail(call, "ERR '%s' is not allowed inside a transaction",
                                      call->verb->command->name);
}

static void begin_confirmation(struct call *call, const struct resp_string *name)
{
    resp_write_push(call->reply, 3);
    resp_write_text(call->reply, call->verb->command->name);
    if (name)
        resp_write_bulk(call->reply, name->data, name->size);
    else
        resp_write_null(call->reply);
}

static void end_confirmation(struct call *call)
{
    const struct subscriber *subscriber = call->client->subscriber;
    call_reply_count(call, subscriber_count(subscriber, TOPIC_CHANNEL) +
                               subscriber_count(subscriber, TOPIC_PATTERN));
}

/* All of the memory is asked for at once, since subscriptions are not undone. */
static bool make_room(struct call *call, enum topic_kind kind)
{
    const struct subscriptions *all = &call->service->clients.subscriptions;
    size_t held = subscriber_bytes(call->client->subscriber);
    size_t topics = subscriptions_topic_count(all, kind);
    size_t more = 0;
    for (size_t i = 1; i < call->count; i++) {
        if (!check_name(call, i))
            return false;
        more += subscription_cost(call->arguments[i]);
        topics += kind == TOPIC_PATTERN && !subscriptions_find(all, kind, call->arguments[i]);
    }
    if (held + more > (size_t)call->service->settings->max_transaction_size)
        return call_fail(call, "ERR subscriptions would pass 'max-transaction-size'");
    if (kind == TOPIC_PATTERN && topics > MAX_PATTERNS)
        return call_fail(call, "ERR the server holds at most %d patterns", MAX_PATTERNS);
    call->reply->limit = SIZE_MAX;
    if (resp_writer_reserve(call->reply, call->size + call->count * CONFIRMATION_SIZE) &&
        (held + more <= CLIENT_SMALL_BYTES ||
         budget_grant(&call->service->memory->budget, MEMORY_BUFFERS, more, more)))
        return true;
    call_fail_memory(call);
    return false;
}

static void subscribe(struct call *call, enum topic_kind kind)
{
    struct client *client = call->client;
    struct budget *budget = &call->service->memory->budget;
    if (!check_alone(call) || !make_room(call, kind))
        return;
    bool added = true;
    budget->waivers++;
    for (size_t i = 1; i < call->count && added; i++) {
        added = subscriptions_add(&client->clients->subscriptions, &client->subscriber, client,
                                  kind, call->arguments[i]);
        begin_confirmation(call, &call->arguments[i]);
        end_confirmation(call);
    }
    budget->waivers--;
    if (!added) {
        call_fail(call, ERROR_NO_MEMORY);
        client_close(client, NULL);
    }
}

static void leave(struct call *call, enum topic_kind kind, struct resp_string name)
{
    struct client *client = call->client;
    begin_confirmation(call, &name);
    subscriptions_remove(&client->clients->subscriptions, &client->subscriber, kind, name);
    end_confirmation(call);
}

/* Without names, the replies take less than the subscriptions did. */
static void unsubscribe(struct call *call, enum topic_kind kind)
{
    const struct client *client = call->client;
    struct budget *budget = &call->service->memory->budget;
    call->reply->limit = SIZE_MAX;
    if (!check_alone(call) ||
        !resp_writer_reserve(call->reply, call->size + call->count * CONFIRMATION_SIZE))
        return;
    budget->waivers++;
    if (call->count == 1 && subscriber_count(client->subscriber, kind) == 0) {
        begin_confirmation(call, NULL);
        end_confirmation(call);
    }
    while (call->count == 1 && subscriber_count(client->subscriber, kind) > 0)
        leave(call, kind, topic_name(subscriber_first(client->subscriber, kind)));
    for (size_t i = 1; i < call->count; i++)
        leave(call, kind, call->arguments[i]);
    budget->waivers--;
}

static void run_subscribe(struct call *call)
{
    subscribe(call, TOPIC_CHANNEL);
}

static void run_psubscribe(struct call *call)
{
    subscribe(call, TOPIC_PATTERN);
}

static void run_unsubscribe(struct call *call)
{
    unsubscribe(call, TOPIC_CHANNEL);
}

static void run_punsubscribe(struct call *call)
{
    unsubscribe(call, TOPIC_PATTERN);
}

static void run_publish(struct call *call)
{
    size_t receivers;
    if (check_name(call, 1) &&
        messages_add(call, call->arguments[1], call->arguments[2], &receivers))
        call_reply_count(call, receivers);
}

static const struct subscriptions *tidied_subscriptions(const struct call *call)
{
    if (!messages_are_waiting(call->service))
        subscriptions_reclaim(&call->service->clients.subscriptions);
    return &call->service->clients.subscriptions;
}

static void run_channels(struct call *call)
{
    if (call->count > 3) {
        call_fail_subcommand(call);
        return;
    }
    const struct subscriptions *all = tidied_subscriptions(call);
    size_t work = 0;
    size_t found = 0;
    for (size_t i = 0; i < subscriptions_topic_count(all, TOPIC_CHANNEL); i++) {
        struct resp_string name = topic_name(subscriptions_topic(all, TOPIC_CHANNEL, i));
        enum glob_result result =
            call->count == 3 ? glob_match(call->arguments[2], name, &work) : GLOB_MATCH;
        work += CALL_KEY_WORK;
        if (result == GLOB_TOO_COSTLY || work > MAX_LISTING_WORK) {
            call_fail(call, "ERR there are too many channels, or the pattern takes too long");
            return;
        }
        if (result == GLOB_MATCH)
            resp_write_bulk(call->reply, name.data, name.size);
        found += result == GLOB_MATCH;
    }
    resp_insert_array(call->reply, call->mark, found);
}

static void run_numsub(struct call *call)
{
    const struct subscriptions *all = tidied_subscriptions(call);
    resp_write_array(call->reply, 2 * (call->count - 2));
    for (size_t i = 2; i < call->count; i++) {
        const struct topic *topic = subscriptions_find(all, TOPIC_CHANNEL, call->arguments[i]);
        resp_write_bulk(call->reply, call->arguments[i].data, call->arguments[i].size);
        call_reply_count(call, topic ? topic->count : 0);
    }
}

static void run_numpat(struct call *call)
{
    call_reply_count(call, subscriptions_topic_count(tidied_subscriptions(call), TOPIC_PATTERN));
}

#define LISTENING (PUBSUB | WHILE_SUBSCRIBED)

/* clang-format off */
const struct command_group pubsub_commands = {"pubsub", (const struct command[]){
    {"subscribe", run_subscribe, -2, NO_SCRIPT | ANY_TIME, NO_KEYS_BUT_A_LIST, "2.0.0",
     "channel...", "Listens to channels.", .traits = LISTENING},
    {"unsubscribe", run_unsubscribe, -1, NO_SCRIPT | ANY_TIME, NO_KEYS_BUT_A_LIST, "2.0.0",
     "[channel...]", "Stops listening to these channels, or to all.", .traits = LISTENING},
    {"psubscribe", run_psubscribe, -2, NO_SCRIPT | ANY_TIME, NO_KEYS_BUT_A_LIST, "2.0.0",
     "pattern...", "Listens to the channels that match patterns.", .traits = LISTENING},
    {"punsubscribe", run_punsubscribe, -1, NO_SCRIPT | ANY_TIME, NO_KEYS_BUT_A_LIST, "2.0.0",
     "[pattern...]", "Stops listening to these patterns, or to all.", .traits = LISTENING},
    {"publish", run_publish, 3, ANY_TIME | FAST | SHOWS_DATA | MANY_WRITES, NO_KEYS, "2.0.0",
     "channel message", "Sends a message to those who listen, here and on the replicas.",
     .traits = PUBSUB | PUBLISHES},
    {"pubsub", NULL, -2, 0, NO_KEYS, "2.8.0", "", "Tells who listens."},
    {"pubsub|channels", run_channels, -2, ANY_TIME, NO_KEYS, "2.8.0",
     "[pattern]", "Lists the channels that have subscribers.", .traits = PUBSUB},
    {"pubsub|numsub", run_numsub, -2, ANY_TIME, NO_KEYS_BUT_A_LIST, "2.8.0",
     "[channel...]", "Counts each channel's subscribers.", .traits = PUBSUB},
    {"pubsub|numpat", run_numpat, 2, ANY_TIME, NO_KEYS, "2.8.0",
     "", "Counts the patterns.", .traits = PUBSUB},
    {"pubsub|help", commands_help, 2, ANY_TIME, NO_KEYS, "6.2.0", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
