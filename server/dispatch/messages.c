#include "dispatch/messages.h"

#include "support/glob.h"

enum {
    /* Beyond its first message, one unit may cause this many: about a tenth of a second's work. */
    MAX_DELIVERIES = 1024 * 1024,
    /* A shorter message is copied to each subscriber. */
    MIN_SHARED_SIZE = 512,
    /* What comes before a message, or the record of a shared one. */
    DELIVERY_SIZE = 64,
    /* Deliveries that take no more are made whatever the budget says, as for Sentinel. */
    FREE_BYTES = 64 * 1024,
    /* Of the overdraft, that a subscriber may be behind. */
    BEHIND_SHARE = 2,
};

static const char verb[] = "*3\r\n$7\r\nPUBLISH\r\n";

/* A message starts with a record that has no topic. One follows for each topic that it matches. */
struct record {
    const struct topic *topic;
    struct blob
        *blob; /* the request to publish it, whose end is also that of what subscribers get */
    size_t size;
};

static char *spell_bulk(char *out, struct resp_string text)
{
    *out++ = '$';
    out += resp_format_integer(out, (int64_t)text.size);
    out = mempcpy(out, "\r\n", 2);
    return mempcpy(mempcpy(out, text.data, text.size), "\r\n", 2);
}

static struct record spell(struct memory *memory, struct resp_string channel,
                           struct resp_string text)
{
    size_t framing = sizeof verb + 2 * (RESP_INTEGER_SIZE + sizeof "$\r\n\r\n");
    struct blob *blob = blob_create(memory, MEMORY_LENT, framing + channel.size + text.size, false);
    if (!blob)
        return (struct record){0};
    char *start = blob_bytes(blob);
    char *end = spell_bulk(spell_bulk(mempcpy(start, verb, sizeof verb - 1), channel), text);
    return (struct record){NULL, blob, (size_t)(end - start)};
}

static bool is_shared(struct record record)
{
    return record.size >= MIN_SHARED_SIZE;
}

static size_t add_record(struct messages *messages, struct record record, const struct topic *topic)
{
    record.topic = topic;
    resp_write_raw(&messages->records, (const char *)&record, sizeof record);
    if (!topic)
        return 0;
    size_t size = DELIVERY_SIZE + (is_shared(record) ? 0 : record.size) +
                  (topic->kind == TOPIC_PATTERN ? topic->size : 0);
    messages->buffer_bytes += size * topic->count;
    messages->most_bytes += size;
    return topic->count;
}

/* Nothing is evicted while messages are sent, so their room is made first. A buffer doubles. A
 * primary's messages cannot wait for that, and go to those for whom there is room. */
static bool can_go_out(const struct call *call)
{
    struct messages *messages = &call->service->messages;
    struct budget *budget = &call->service->memory->budget;
    size_t bytes = 2 * messages->buffer_bytes;
    if (bytes <= FREE_BYTES || budget_grant(budget, MEMORY_BUFFERS, bytes, bytes))
        return true;
    if (call->client->standing != STANDING_PEER)
        return false;
    budget_take_need(budget);
    messages->lack_room = true;
    return true;
}

/* False if the patterns take too long to match. */
static bool address(struct service *service, struct record record, struct resp_string channel,
                    size_t *receivers)
{
    const struct subscriptions *all = &service->clients.subscriptions;
    const struct topic *named = subscriptions_find(all, TOPIC_CHANNEL, channel);
    size_t work = 0;
    *receivers = named ? add_record(&service->messages, record, named) : 0;
    for (size_t i = 0; i < subscriptions_topic_count(all, TOPIC_PATTERN); i++) {
        const struct topic *pattern = subscriptions_topic(all, TOPIC_PATTERN, i);
        enum glob_result result = glob_match(topic_name(pattern), channel, &work);
        if (result == GLOB_TOO_COSTLY || work > GLOB_MAX_STEPS)
            return false;
        if (result == GLOB_MATCH)
            *receivers += add_record(&service->messages, record, pattern);
    }
    return true;
}

bool messages_add(struct call *call, struct resp_string channel, struct resp_string text,
                  size_t *receivers)
{
    struct service *service = call->service;
    struct messages *messages = &service->messages;
    const struct messages before = *messages;
    struct resp_mark mark = resp_writer_mark(&messages->records);
    if (mark.size == 0)
        subscriptions_reclaim(&service->clients.subscriptions);
    struct record record = spell(service->memory, channel, text);
    add_record(messages, record, NULL);
    bool is_addressed = address(service, record, channel, receivers);
    if (!is_addressed) {
        call_fail(call, "ERR matching the subscribed patterns against this channel takes too long");
    } else if (mark.size > 0 && messages->deliveries + *receivers > MAX_DELIVERIES) {
        call_fail(call, "ERR one transaction or script may publish to at most %d receivers in all",
                  MAX_DELIVERIES);
    } else if (record.blob && !messages->records.failed && can_go_out(call)) {
        messages->deliveries += *receivers;
        return true;
    } else {
        call_fail_memory(call);
    }
    /* What a lost unit goes on to ask for adds up. */
    if (call->failed) {
        messages->buffer_bytes = before.buffer_bytes;
        messages->most_bytes = before.most_bytes;
    }
    resp_writer_rewind(&messages->records, mark);
    blob_release(service->memory, record.blob, MEMORY_LENT);
    return false;
}

static void close_subscriber(struct client *client)
{
    client->clients->evicted++;
    client_log_closing(client, "it does not keep up with its channels "
                               "('client-output-buffer-limit pubsub', or 'maxmemory')");
    client_kill(client);
    resp_writer_clear(&client->replies);
}

static bool is_behind(struct client *client)
{
    const struct clients *clients = client->clients;
    return output_limit_is_passed(clients->settings->output_limits.of[OUTPUT_SUBSCRIBER],
                                  client->subscriber->unread, *clients->now_us,
                                  &client->subscriber->behind_since_us);
}

void messages_judge_subscriber(struct client *client)
{
    if (client->subscriber && is_behind(client))
        close_subscriber(client);
}

static void deliver(struct client *client, struct record record)
{
    struct memory *memory = client->clients->memory;
    struct resp_writer *replies = &client->replies;
    const struct messages *messages = &service_of(client)->messages;
    /* Keys are not to make way for what it does not read. */
    if (memory->budget.limits.nominal > 0 &&
        client->subscriber->unread > budget_overdraft(&memory->budget) / BEHIND_SHARE) {
        close_subscriber(client);
        return;
    }
    /* Room has been made for these messages, but not for doubling a backlog of others. */
    bool has_its_room = !messages->lack_room && replies->size <= messages->most_bytes;
    size_t length = resp_writer_length(replies);
    memory->budget.waivers += has_its_room;
    bool by_pattern = record.topic->kind == TOPIC_PATTERN;
    resp_write_push(replies, by_pattern ? 4 : 3);
    resp_write_text(replies, by_pattern ? "pmessage" : "message");
    if (by_pattern)
        resp_write_bulk(replies, record.topic->name, record.topic->size);
    struct resp_string rest = {blob_bytes(record.blob) + sizeof verb - 1,
                               record.size - (sizeof verb - 1)};
    if (!is_shared(record))
        resp_write_raw(replies, rest.data, rest.size);
    else
        resp_lend_raw(replies, rest, blob_hold(memory, record.blob, MEMORY_LENT));
    memory->budget.waivers -= has_its_room;
    client->subscriber->unread += resp_writer_length(replies) - length;
    client_needs_attention(client);
    if (replies->failed)
        budget_take_need(&memory->budget);
    if (replies->failed || is_behind(client))
        close_subscriber(client);
}

static struct record record_at(const struct messages *messages, size_t offset)
{
    struct record record;
    memcpy(&record, messages->records.data + offset, sizeof record);
    return record;
}

void messages_send(struct service *service)
{
    const struct messages *messages = &service->messages;
    const struct feed_follower *follower = &service->feed.follower;
    for (size_t offset = 0; offset < messages->records.size; offset += sizeof(struct record)) {
        struct record record = record_at(messages, offset);
        if (!record.topic && follower->take)
            follower->take(follower->context,
                           (struct resp_string){blob_bytes(record.blob), record.size}, record.blob);
        if (!record.topic)
            continue;
        LIST_FOR_EACH(node, &record.topic->subscriptions) {
            struct client *client =
                CONTAINER_OF(node, struct subscription, topic_node)->key.subscriber->client;
            if (client)
                deliver(client, record);
        }
    }
    messages_drop(service);
}

void messages_drop(struct service *service)
{
    struct messages *messages = &service->messages;
    for (size_t offset = 0; offset < messages->records.size; offset += sizeof(struct record)) {
        if (!record_at(messages, offset).topic)
            blob_release(service->memory, record_at(messages, offset).blob, MEMORY_LENT);
    }
    resp_writer_clear(&messages->records);
    messages->deliveries = messages->buffer_bytes = messages->most_bytes = 0;
    messages->lack_room = false;
}
