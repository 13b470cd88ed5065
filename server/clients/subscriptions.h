/* Who listens to what. Channels, patterns, and the pairs of a subscriber and either, each have a
 * guarded table, so no choice of names makes subscribing or publishing slow.
 *
 * A subscriber's end takes constant time: its subscriptions are freed later, in steps. Until then
 * they still count, but have no client. */
#ifndef CLIENTS_SUBSCRIPTIONS_H
#define CLIENTS_SUBSCRIPTIONS_H

#include "keyspace/keyspace.h"

struct client;

enum topic_kind {
    TOPIC_CHANNEL,
    TOPIC_PATTERN,
    TOPIC_KINDS,
};

/* A channel or a pattern that somebody subscribes to. */
struct topic {
    struct list subscriptions;
    size_t count;
    enum topic_kind kind;
    size_t size;
    char name[];
};

/* Exists while its client has a subscription. */
struct subscriber {
    struct client *client; /* NULL once it has ended */
    struct list subscriptions[TOPIC_KINDS];
    size_t counts[TOPIC_KINDS];
    size_t bytes;  /* that those take, counting each name as if it were not shared */
    size_t unread; /* bytes of messages; its other replies do not count */
    int64_t behind_since_us;
    struct list ended_node;
};

struct subscription {
    struct subscription_key {
        struct subscriber *subscriber;
        struct topic *topic;
    } key;
    struct list subscriber_node;
    struct list topic_node;
};

struct subscriptions {
    struct keyspace
        *keyspace; /* which holds the tables, so that they get their share of rehashing */
    struct list ended;
    size_t ended_bytes;
};

void subscriptions_init(struct subscriptions *all, struct keyspace *keyspace);

/* What a subscription adds to its subscriber's `bytes`. */
size_t subscription_cost(struct resp_string name);

/* `*subscriber` may be NULL, and becomes so with its last subscription. Adding one twice, or
 * removing one that is not there, does nothing. False if memory is refused. */
bool subscriptions_add(struct subscriptions *all, struct subscriber **subscriber,
                       struct client *client, enum topic_kind kind, struct resp_string name);
void subscriptions_remove(struct subscriptions *all, struct subscriber **subscriber,
                          enum topic_kind kind, struct resp_string name);
void subscriptions_end(struct subscriptions *all, struct subscriber **subscriber);

/* Frees some of those that have ended, and says whether it found any. No message may be waiting. */
bool subscriptions_reclaim(struct subscriptions *all);

/* NULL if nobody subscribes to it. */
struct topic *subscriptions_find(const struct subscriptions *all, enum topic_kind kind,
                                 struct resp_string name);

/* Topics are numbered from 0, in no order that depends on the hash function. */
size_t subscriptions_topic_count(const struct subscriptions *all, enum topic_kind kind);
struct topic *subscriptions_topic(const struct subscriptions *all, enum topic_kind kind,
                                  size_t number);

static inline struct resp_string topic_name(const struct topic *topic)
{
    return (struct resp_string){topic->name, topic->size};
}

/* Both accept NULL. */
static inline size_t subscriber_count(const struct subscriber *subscriber, enum topic_kind kind)
{
    return subscriber ? subscriber->counts[kind] : 0;
}

static inline size_t subscriber_bytes(const struct subscriber *subscriber)
{
    return subscriber ? subscriber->bytes : 0;
}

/* It must have one of that kind. */
static inline struct topic *subscriber_first(const struct subscriber *subscriber,
                                             enum topic_kind kind)
{
    return CONTAINER_OF(subscriber->subscriptions[kind].next, struct subscription, subscriber_node)
        ->key.topic;
}

#endif
