/* A primary and its replica, with the bytes between them carried by hand. */
#include <stdio.h>

#include "kit.h"
#include "service_kit.h"

struct pair {
    struct sandbox *primary;
    struct sandbox *replica;
    uint64_t seed;
    size_t keys;
};

static void write_randomly(struct pair *pair, size_t count)
{
    /* What comes before and after a key. */
    static const char *const forms[][2] = {
        {"SET", "v"},          {"SET", "v PXAT 9000000000000"}, {"DEL", ""},
        {"APPEND", "x"},       {"SETRANGE", "20000 large"},     {"MSET", "1 other 2"},
        {"COPY", "copy DB 1"}, {"PUBLISH", "message"},          {"SELECT 1\nINCR", "\nSELECT 0"},
    };
    while (count-- > 0) {
        char text[TEXT_NAME_SIZE];
        const char *const *form = forms[random_below(&pair->seed, COUNT_OF(forms))];
        snprintf(text, sizeof text, "%s %zu %s\n", form[0],
                 (size_t)random_below(&pair->seed, pair->keys), form[1]);
        sandbox_say(pair->primary, text);
    }
}

static void renew(struct sandbox *sandbox)
{
    client_destroy(&sandbox->clients[1]);
    client_init(&sandbox->clients[1], &sandbox->service.clients, 0);
    client_join(&sandbox->clients[1]);
}

/* Does what the greeting would. */
static void connect_pair(struct pair *pair, enum sync_form form)
{
    struct replication *primary = &pair->primary->replication;
    const struct greeting *greeting = &pair->replica->replication.link.greeting;
    renew(pair->primary);
    renew(pair->replica);
    sandbox_follow(pair->replica, &pair->replica->clients[1]);
    sandbox_feed(&pair->replica->clients[1], text_of("+PONG\r\n+OK\r\n+OK\r\n"));
    struct replica *replica = replica_of(&pair->primary->clients[1], &primary->history);
    replica->acknowledges = true;
    replica->knows_marker = form != SYNC_SIZED;
    replica->carrying_limit = form == SYNC_CARRYING ? greeting->carrying_limit : 0;
    replicas_admit(&primary->replicas, replica, text_of(greeting->position.id),
                   greeting->position.offset);
}

static void deliver(struct pair *pair, struct resp_string bytes)
{
    for (size_t size; bytes.size > 0;
         bytes = (struct resp_string){bytes.data + size, bytes.size - size}) {
        size = size_min(bytes.size, 1 + random_below(&pair->seed, 30000));
        sandbox_feed(&pair->replica->clients[1], (struct resp_string){bytes.data, size});
    }
}

/* One turn of the primary's loop. Returns whether both ends are still there. */
static bool turn(struct pair *pair)
{
    struct replicas *replicas = &pair->primary->replication.replicas;
    struct client *client = &pair->primary->clients[1];
    replicas_begin_sending(replicas);
    replicas_offer(replicas);
    for (size_t i = 0; client->peer && i < resp_writer_pieces(&client->replies); i++)
        deliver(pair, resp_writer_piece(&client->replies, i));
    resp_writer_clear(&client->replies);
    replication_end_sending(&pair->primary->replication);
    if (pair->replica->replication.link.state == LINK_UP)
        sandbox_feed(client, text_of("REPLCONF ACK 0\n"));
    return client->peer && pair->replica->replication.link.client;
}

static bool is_level(const struct pair *pair)
{
    const struct replication *replica = &pair->replica->replication;
    return replica->link.state == LINK_UP &&
           history_end(&replica->history) == history_end(&pair->primary->replication.history);
}

static void catch_up_and_close(struct pair *pair, enum sync_form form)
{
    for (size_t turns = 0;; turns++) {
        assert_true(turns < 1000);
        if (!turn(pair))
            connect_pair(pair, form);
        else if (is_level(pair))
            break;
    }
    assert_int_equal(sandbox_digest(pair->replica), sandbox_digest(pair->primary));
    sandbox_close(pair->primary);
    sandbox_close(pair->replica);
}

static struct pair open_pair(size_t keys, enum sync_form form)
{
    struct pair pair = {sandbox_open(), sandbox_open(), 1, keys};
    write_randomly(&pair, keys);
    sandbox_say(pair.replica, "SET old 1\n");
    connect_pair(&pair, form);
    return pair;
}

static void only_a_sync_that_carries_the_writes_keeps_them_from_piling_up(void **state)
{
    (void)state;
    for (enum sync_form form = SYNC_SIZED; form <= SYNC_CARRYING; form++) {
        struct pair pair = open_pair(8000, form);
        size_t most = 0;
        pair.primary->settings.replication.backlog_size = 1;
        while (pair.replica->replication.link.state != LINK_UP) {
            write_randomly(&pair, 300);
            assert_true(turn(&pair));
            most = size_max(most, spool_size(&pair.primary->replication.history.backlog));
        }
        assert_true(form == SYNC_CARRYING ? most < 128 * KIB : most > 256 * KIB);
        catch_up_and_close(&pair, form);
    }
}

static void either_side_gets_over_any_allocation_that_fails(void **state)
{
    (void)state;
    size_t failures = 0;
    for (size_t trial = 0; trial < 600; trial++) {
        enum sync_form form = (enum sync_form)(trial / 2 % 3);
        struct pair pair = open_pair(30, form);
        struct memory *memory = &(trial % 2 ? pair.primary : pair.replica)->memory;
        memory->fail_countdown = 1 + trial / 6;
        for (size_t turns = 0; turns < 8 && turn(&pair); turns++)
            write_randomly(&pair, 8);
        failures += memory->fail_countdown == 0;
        memory->fail_countdown = 0;
        catch_up_and_close(&pair, form);
    }
    assert_in_range(failures, 300, 600);
}

/* Turns in which no time passes, and only `reader` takes what it is offered. */
static void offer_all(struct sandbox *primary, struct client *reader)
{
    for (size_t turns = 0; turns < 1000; turns++) {
        replicas_begin_sending(&primary->replication.replicas);
        replicas_offer(&primary->replication.replicas);
        if (reader)
            resp_writer_clear(&reader->replies);
        replication_end_sending(&primary->replication);
    }
}

static void a_replica_that_kept_up_does_not_pay_for_one_that_stalled(void **state)
{
    (void)state;
    struct sandbox *primary = sandbox_open();
    struct service *service = &primary->service;
    struct client *reader = &primary->clients[0];
    for (size_t i = 0; i < 1000; i++) {
        char text[TEXT_NAME_SIZE];
        snprintf(text, sizeof text, "SETRANGE %zu 20000 large\n", i);
        sandbox_say(primary, text);
    }
    resp_writer_clear(&reader->replies);
    for (size_t i = 0; i < COUNT_OF(primary->clients); i++)
        replicas_admit(&primary->replication.replicas,
                       replica_of(&primary->clients[i], &primary->replication.history),
                       text_of("?"), 0);
    offer_all(primary, reader);
    service->clients.waiting_count = 1;
    replication_end_sending(&primary->replication);
    service->steady_us += 200 * US_PER_MS;
    replication_end_sending(&primary->replication);
    assert_int_equal(primary->clients[1].state, CLIENT_DEAD);
    offer_all(primary, NULL);
    assert_int_not_equal(reader->state, CLIENT_DEAD);
    service->steady_us += 200 * US_PER_MS;
    replication_end_sending(&primary->replication);
    assert_int_equal(reader->state, CLIENT_DEAD);
    service->clients.waiting_count = 0;
    sandbox_close(primary);
}

static void channels_that_collide_get_a_new_function(void **state)
{
    (void)state;
    struct sandbox *sandbox = sandbox_open();
    sandbox_say(sandbox, "SUBSCRIBE first\n");
    struct levee_table *table = sandbox->service.keyspace.guest_tables[TOPIC_CHANNEL];
    for (size_t i = 0; sandbox->service.statistics.redraws == 0; i++) {
        char text[TEXT_NAME_SIZE];
        int size = snprintf(text, sizeof text, "SUBSCRIBE %zu\n", i);
        struct levee_bytes name = {text + strlen("SUBSCRIBE "),
                                   (size_t)size - strlen("SUBSCRIBE \n")};
        if (levee_table_bucket(table, name) == 0)
            sandbox_say(sandbox, text);
        assert_true(levee_table_count(table) < 200);
    }
    sandbox_tidy(sandbox);
    assert_true(levee_table_statistics(table).longest_chain < 8);
    sandbox_close(sandbox);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_sync_that_carries_the_writes_keeps_them_from_piling_up),
        cmocka_unit_test(either_side_gets_over_any_allocation_that_fails),
        cmocka_unit_test(a_replica_that_kept_up_does_not_pay_for_one_that_stalled),
        cmocka_unit_test(channels_that_collide_get_a_new_function),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
