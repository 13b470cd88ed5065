#include "clients/subscriptions.h"

#include <assert.h>

enum {
    PAIRS_TABLE = TOPIC_KINDS,
    /* For the two blocks' rounding, and the room that two tables have to spare. */
    SPARE_BYTES = 48,
    /* Some tens of microseconds. */
    STEP_BYTES = 32 * 1024,
};

static_assert(PAIRS_TABLE + 1 == KEYSPACE_GUEST_TABLES, "the keyspace holds these tables");

static struct levee_bytes name_of(const void *entry)
{
    const struct topic *topic = entry;
    return (struct levee_bytes){topic->name, topic->size};
}

static struct levee_bytes pair_of(const void *entry)
{
    return (struct levee_bytes){entry, sizeof(struct subscription_key)};
}

static void *find(const struct subscriptions *all, size_t number, struct levee_bytes key)
{
    struct levee_table *table = all->keyspace->guest_tables[number];
    uint32_t slot = table ? levee_table_find(table, key) : LEVEE_NO_SLOT;
    return slot == LEVEE_NO_SLOT ? NULL : levee_table_entry(table, slot);
}

static bool insert(struct subscriptions *all, size_t number, void *entry)
{
    struct levee_table **table = &all->keyspace->guest_tables[number];
    struct levee_table_options options = all->keyspace->table_options;
    options.key_of = number == PAIRS_TABLE ? pair_of : name_of;
    return (*table || levee_table_create(&options, table) == LEVEE_OK) &&
           levee_table_insert(*table, entry) == LEVEE_OK;
}

static void take_out(struct subscriptions *all, size_t number, struct levee_bytes key)
{
    struct levee_table *table = all->keyspace->guest_tables[number];
    levee_table_remove(table, levee_table_find(table, key));
}

static void *allocate(const struct subscriptions *all, size_t size)
{
    return memory_allocate_zeroed(all->keyspace->memory, MEMORY_BUFFERS, size);
}

static void release(const struct subscriptions *all, void *block, size_t size)
{
    memory_release(all->keyspace->memory, MEMORY_BUFFERS, block, size);
}

void subscriptions_init(struct subscriptions *all, struct keyspace *keyspace)
{
    *all = (struct subscriptions){keyspace};
    list_init(&all->ended);
}

size_t subscription_cost(struct resp_string name)
{
    return sizeof(struct subscription) + sizeof(struct topic) +
           2 * (size_t)STORE_INDEX_BYTES_PER_KEY + SPARE_BYTES + name.size;
}

struct topic *subscriptions_find(const struct subscriptions *all, enum topic_kind kind,
                                 struct resp_string name)
{
    return find(all, kind, (struct levee_bytes){name.data, name.size});
}

size_t subscriptions_topic_count(const struct subscriptions *all, enum topic_kind kind)
{
    const struct levee_table *table = all->keyspace->guest_tables[kind];
    return table ? levee_table_count(table) : 0;
}

struct topic *subscriptions_topic(const struct subscriptions *all, enum topic_kind kind,
                                  size_t number)
{
    return levee_table_entry(all->keyspace->guest_tables[kind], (uint32_t)number);
}

static struct topic *create_topic(struct subscriptions *all, enum topic_kind kind,
                                  struct resp_string name)
{
    struct topic *topic = allocate(all, sizeof *topic + name.size);
    if (!topic)
        return NULL;
    *topic = (struct topic){.kind = kind, .size = name.size};
    list_init(&topic->subscriptions);
    memcpy(topic->name, name.data, name.size);
    if (insert(all, kind, topic))
        return topic;
    release(all, topic, sizeof *topic + name.size);
    return NULL;
}

static struct subscriber *create_subscriber(struct subscriptions *all, struct client *client)
{
    struct subscriber *subscriber = allocate(all, sizeof *subscriber);
    if (!subscriber)
        return NULL;
    subscriber->client = client;
    list_init(&subscriber->subscriptions[TOPIC_CHANNEL]);
    list_init(&subscriber->subscriptions[TOPIC_PATTERN]);
    list_init(&subscriber->ended_node);
    return subscriber;
}

/* Frees whichever of the two has no subscription left. Either may be NULL. */
static void tidy(struct subscriptions *all, struct subscriber **subscriber, struct topic *topic)
{
    if (topic && topic->count == 0) {
        take_out(all, topic->kind, name_of(topic));
        release(all, topic, sizeof *topic + topic->size);
    }
    if (*subscriber && (*subscriber)->bytes == 0) {
        list_remove(&(*subscriber)->ended_node);
        release(all, *subscriber, sizeof **subscriber);
        *subscriber = NULL;
    }
}

static bool join(struct subscriptions *all, struct subscription_key key)
{
    struct subscription *subscription = allocate(all, sizeof *subscription);
    if (subscription)
        subscription->key = key;
    if (!subscription || !insert(all, PAIRS_TABLE, subscription)) {
        release(all, subscription, sizeof *subscription);
        return false;
    }
    list_init(&subscription->subscriber_node);
    list_init(&subscription->topic_node);
    list_append(&key.subscriber->subscriptions[key.topic->kind], &subscription->subscriber_node);
    list_append(&key.topic->subscriptions, &subscription->topic_node);
    key.topic->count++;
    key.subscriber->counts[key.topic->kind]++;
    key.subscriber->bytes += subscription_cost(topic_name(key.topic));
    return true;
}

bool subscriptions_add(struct subscriptions *all, struct subscriber **subscriber,
                       struct client *client, enum topic_kind kind, struct resp_string name)
{
    struct topic *topic = subscriptions_find(all, kind, name);
    if (!topic)
        topic = create_topic(all, kind, name);
    if (!*subscriber)
        *subscriber = create_subscriber(all, client);
    struct subscription_key key = {*subscriber, topic};
    bool added = topic && *subscriber && (find(all, PAIRS_TABLE, pair_of(&key)) || join(all, key));
    tidy(all, subscriber, topic);
    return added;
}

static void leave(struct subscriptions *all, struct subscriber **subscriber, struct topic *topic)
{
    struct subscription_key key = {*subscriber, topic};
    struct subscription *subscription = find(all, PAIRS_TABLE, pair_of(&key));
    if (!subscription)
        return;
    take_out(all, PAIRS_TABLE, pair_of(&key));
    list_remove(&subscription->subscriber_node);
    list_remove(&subscription->topic_node);
    release(all, subscription, sizeof *subscription);
    topic->count--;
    key.subscriber->counts[topic->kind]--;
    key.subscriber->bytes -= subscription_cost(topic_name(topic));
    tidy(all, subscriber, topic);
}

void subscriptions_remove(struct subscriptions *all, struct subscriber **subscriber,
                          enum topic_kind kind, struct resp_string name)
{
    struct topic *topic = *subscriber ? subscriptions_find(all, kind, name) : NULL;
    if (topic)
        leave(all, subscriber, topic);
}

void subscriptions_end(struct subscriptions *all, struct subscriber **subscriber)
{
    if (!*subscriber)
        return;
    (*subscriber)->client = NULL;
    all->ended_bytes += (*subscriber)->bytes;
    list_append(&all->ended, &(*subscriber)->ended_node);
    *subscriber = NULL;
}

bool subscriptions_reclaim(struct subscriptions *all)
{
    size_t freed = 0;
    while (freed < STEP_BYTES && !list_is_empty(&all->ended)) {
        struct subscriber *subscriber =
            CONTAINER_OF(all->ended.next, struct subscriber, ended_node);
        struct topic *topic = subscriber_first(
            subscriber, subscriber->counts[TOPIC_CHANNEL] > 0 ? TOPIC_CHANNEL : TOPIC_PATTERN);
        freed += subscription_cost(topic_name(topic));
        leave(all, &subscriber, topic);
    }
    all->ended_bytes -= freed;
    return freed > 0;
}
