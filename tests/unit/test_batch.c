#include <stdio.h>

#include "dispatch/pipeline.h"
#include "kit.h"
#include "service_kit.h"

enum {
    /* Enough for the table to be prefetched. */
    KEYS = 10000,
    CLIENTS = COUNT_OF(((struct sandbox *)NULL)->clients),
    MAX_WORDS = 100,
};

static struct sandbox *stocked(void)
{
    struct sandbox *sandbox = sandbox_open();
    for (size_t i = 0; i < KEYS; i++) {
        char line[64];
        snprintf(line, sizeof line, "SET %zu %zu\n", i, i);
        sandbox_feed(&sandbox->clients[0], text_of(line));
    }
    sandbox_tidy(sandbox);
    resp_writer_clear(&sandbox->clients[0].replies);
    return sandbox;
}

/* The command, with `count` random numbers below `bound` as its arguments. */
static void write_command(struct resp_writer *out, uint64_t *seed, const char *name, size_t count,
                          size_t bound)
{
    resp_write_array(out, 1 + count);
    resp_write_text(out, name);
    for (size_t i = 0; i < count; i++)
        resp_write_bulk_integer(out, (int64_t)random_below(seed, bound));
}

/* Few keys are used, so that one request often spoils the guess for another. */
static void write_any_command(struct resp_writer *out, uint64_t *seed)
{
    static const struct {
        const char *name;
        size_t count;
    } kinds[] = {{"GET", 1},  {"get", 1}, {"SET", 2},    {"DEL", 3},    {"INCR", 1}, {"MGET", 70},
                 {"MSET", 8}, {"GET", 2}, {"RENAME", 2}, {"NOSUCH", 1}, {"PING", 0}, {"SELECT", 1}};
    size_t kind = random_below(seed, COUNT_OF(kinds));
    write_command(out, seed, kinds[kind].name, kinds[kind].count,
                  kind + 1 == COUNT_OF(kinds) ? 2 : MAX_WORDS);
}

static struct resp_string text_in(const struct resp_writer *writer)
{
    return (struct resp_string){writer->data, writer->size};
}

/* A turn may end early on a slow machine. Leaving its replies, this finishes it. */
static void feed_fully(const struct arrival *arrivals, size_t count)
{
    pipeline_serve(arrivals, count);
    for (size_t i = 0; i < count; i++) {
        while (arrivals[i].client->state == CLIENT_HAS_WORK) {
            service_end_turn(service_of(arrivals[i].client));
            pipeline_serve(&(struct arrival){arrivals[i].client, text_of("")}, 1);
        }
    }
}

static void clients_that_share_a_batch_get_the_replies_that_they_would_alone(void **state)
{
    (void)state;
    struct sandbox *together = stocked();
    struct sandbox *alone = stocked();
    uint64_t seed = 1;
    for (size_t round = 0; round < 3000; round++) {
        struct resp_writer requests[CLIENTS];
        struct arrival arrivals[CLIENTS];
        for (size_t i = 0; i < CLIENTS; i++) {
            resp_writer_init(&requests[i], &together->service.scratch_memory);
            write_any_command(&requests[i], &seed);
            arrivals[i] = (struct arrival){&together->clients[i], text_in(&requests[i])};
        }
        /* So that no command waits in line after a stall of the machine. */
        fairness_init(&together->service.fairness);
        service_end_turn(&together->service);
        feed_fully(arrivals, CLIENTS);
        for (size_t i = 0; i < CLIENTS; i++) {
            /* A request that comes in two parts is never parsed ahead. */
            struct resp_string bytes = arrivals[i].bytes;
            sandbox_feed(&alone->clients[i], (struct resp_string){bytes.data, 1});
            sandbox_feed(&alone->clients[i], (struct resp_string){bytes.data + 1, bytes.size - 1});
            assert_true(text_equal(text_in(&together->clients[i].replies),
                                   text_in(&alone->clients[i].replies)));
            resp_writer_clear(&together->clients[i].replies);
            resp_writer_clear(&requests[i]);
        }
    }
    assert_int_equal(sandbox_digest(together), sandbox_digest(alone));
    sandbox_close(together);
    sandbox_close(alone);
}

static void a_client_that_is_killed_earlier_in_the_batch_runs_nothing(void **state)
{
    (void)state;
    struct sandbox *sandbox = stocked();
    uint64_t before = sandbox_digest(sandbox);
    const struct arrival arrivals[] = {{&sandbox->clients[0], text_of("CLIENT KILL ID 2\n")},
                                       {&sandbox->clients[1], text_of("SET 1 changed\n")}};
    pipeline_serve(arrivals, COUNT_OF(arrivals));
    assert_int_equal(sandbox_digest(sandbox), before);
    sandbox_close(sandbox);
}

static uint64_t probes(const struct sandbox *sandbox)
{
    return levee_table_statistics(sandbox->service.keyspace.databases->store->table).probes;
}

/* A prefetched key is found at the first probe. Any other takes 1.3 on average in this table. */
static void expect_prefetching(const char *name, size_t arguments, size_t keys, size_t depth)
{
    struct sandbox *sandbox = stocked();
    uint64_t seed = 1;
    uint64_t before = probes(sandbox);
    size_t lookups = 0;
    while (lookups < KEYS) {
        struct resp_writer requests;
        struct arrival arrivals[CLIENTS];
        resp_writer_init(&requests, &sandbox->service.scratch_memory);
        for (size_t i = 0; i < depth; i++)
            write_command(&requests, &seed, name, arguments, KEYS);
        for (size_t i = 0; i < CLIENTS; i++) {
            resp_writer_clear(&sandbox->clients[i].replies);
            arrivals[i] = (struct arrival){&sandbox->clients[i], text_in(&requests)};
        }
        feed_fully(arrivals, CLIENTS);
        resp_writer_clear(&requests);
        lookups += CLIENTS * depth * keys;
    }
    assert_in_range(probes(sandbox) - before, lookups, lookups + lookups / 20);
    sandbox_close(sandbox);
}

static void keys_are_prefetched_across_clients_and_within_commands(void **state)
{
    (void)state;
    expect_prefetching("GET", 1, 1, 1);
    expect_prefetching("GET", 1, 1, 200);
    expect_prefetching("MGET", 10, 10, 50);
    expect_prefetching("MSET", 20, 10, 50);
    expect_prefetching("MGET", 200, 200, 2);
    expect_prefetching("MSET", 400, 200, 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(clients_that_share_a_batch_get_the_replies_that_they_would_alone),
        cmocka_unit_test(a_client_that_is_killed_earlier_in_the_batch_runs_nothing),
        cmocka_unit_test(keys_are_prefetched_across_clients_and_within_commands),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
