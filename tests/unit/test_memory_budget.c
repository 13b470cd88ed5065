/* Random mixes of large values, copies, transactions, slow readers and a failing disk, under each
 * eviction policy. After every turn the budget agrees with the allocator and with a recount, and
 * is within its limit. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "clients/input.h"
#include "dispatch/background.h"
#include "dispatch/commit.h"
#include "dispatch/pipeline.h"
#include "kit.h"
#include "service_kit.h"

#define LIMIT (12 * MIB)
#define MAX_VALUE_SIZE (3 * MIB)
#define READ_SIZE (64 * KIB)
#define CHUNK_SIZE (64 * KIB)
/* The least limit for which resident memory is promised. */
#define FULL_SCALE (64 * MIB)

enum {
    PEERS = 5,
    KEYS = 24,
    DEFAULT_TURNS = 500,
    US_PER_READING = 20,
};

struct visitor {
    struct client client;
    struct resp_writer unsent; /* requests */
    size_t sent;
    size_t deaf_until; /* the turn in which it reads its replies again */
};

struct trial {
    struct sandbox *sandbox;
    struct sandbox *restarted; /* has replayed what the disk took */
    struct background background;
    struct visitor peers[PEERS];
    uint64_t seed;
    size_t turn;
    size_t disk_fails_until;
    struct mock_log log;
};

/* Replaces the C library's. Turns and slices end by the clock, so the seed alone does not fix a
 * trial unless time passes by the reading. */
int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
    (void)clock_id;
    static int64_t now_us = US_PER_SECOND;
    now_us += US_PER_READING;
    *tp = (struct timespec){now_us / US_PER_SECOND, now_us % US_PER_SECOND * NS_PER_US};
    return 0;
}

static size_t draw(struct trial *trial, size_t bound)
{
    return random_below(&trial->seed, bound);
}

/* Every order of magnitude is as likely. */
static size_t draw_size(struct trial *trial)
{
    return draw(trial, size_max(MAX_VALUE_SIZE >> draw(trial, 12), 1));
}

/* In the pattern, K is a key, V a value, and N a size. */
static void write_command(struct trial *trial, struct resp_writer *out, const char *pattern)
{
    static const char filler[MAX_VALUE_SIZE];
    size_t count = 1;
    for (const char *at = pattern; *at; at++)
        count += *at == ' ';
    resp_write_array(out, count);
    for (struct resp_string word; text_next_word(&pattern, &word);) {
        if (text_is(word, "k"))
            resp_write_bulk_integer(out, (int64_t)draw(trial, KEYS));
        else if (text_is(word, "n"))
            resp_write_bulk_integer(out, (int64_t)draw_size(trial));
        else if (text_is(word, "v"))
            resp_write_bulk(out, filler, draw_size(trial) / 2);
        else
            resp_write_bulk(out, word.data, word.size);
    }
}

static void write_requests(struct trial *trial, struct resp_writer *out)
{
    /* clang-format off */
    static const char *const usual[] = {
        "SET K V", "SET K V EX 9999", "SET K V GET EX 9999", "SET N v1 EX 9999", "MSET K V K V N v1",
        "SETRANGE K N x", "SETRANGE K 0 V", "APPEND K V", "COPY K K REPLACE", "COPY K K REPLACE",
        "COPY K K DB 1 REPLACE", "RENAME K K", "MOVE K 1", "GET K", "MGET K K K K K K", "GETDEL K",
        "GETRANGE K N -1", "EXPIRE K 9999", "EXPIRE K 9999", "PERSIST K", "KEYS *", "ECHO V"};
    static const char *const rare[] = {
        "FLUSHDB", "SWAPDB 0 1", "SELECT 1", "SELECT 0", "SELECT 0", "WATCH K K", "DEL K K K"};
    /* clang-format on */
    bool transaction = draw(trial, 3) == 0;
    if (transaction)
        write_command(trial, out, "MULTI");
    for (size_t left = 1 + draw(trial, 12); left > 0; left--)
        write_command(trial, out,
                      draw(trial, 40) == 0 ? rare[draw(trial, COUNT_OF(rare))]
                                           : usual[draw(trial, COUNT_OF(usual))]);
    if (transaction)
        write_command(trial, out, "EXEC");
}

static void connect_peer(struct trial *trial, struct visitor *peer)
{
    *peer = (struct visitor){0};
    resp_writer_init(&peer->unsent, &trial->restarted->service.scratch_memory);
    client_init(&peer->client, &trial->sandbox->service.clients, 0);
    client_join(&peer->client);
}

static void disconnect_peer(struct visitor *peer)
{
    client_destroy(&peer->client);
    resp_writer_clear(&peer->unsent);
}

/* As the network does: straight into the client's buffer if that has room. */
static void send_some(struct trial *trial, struct visitor *peer)
{
    struct client *client = &peer->client;
    if (peer->sent == peer->unsent.size && client->state == CLIENT_NEEDS_INPUT) {
        resp_writer_rewind(&peer->unsent, (struct resp_mark){0});
        peer->sent = 0;
        write_requests(trial, &peer->unsent);
    }
    size_t left = peer->unsent.size - peer->sent;
    struct resp_string bytes = {peer->unsent.data + peer->sent, 0};
    if (left > 0 && input_prepare(client, false)) {
        size_t direct = size_min(left, input_room(client, false));
        if (direct > 0)
            memcpy(client->input.data + client->input.end, bytes.data, direct);
        client->input.end += direct;
        bytes.size = direct > 0 ? 0 : size_min(left, READ_SIZE);
        peer->sent += direct + bytes.size;
    }
    pipeline_serve(&(struct arrival){client, bytes}, 1);
}

static void read_replies(struct trial *trial, struct visitor *peer)
{
    if (peer->client.state >= CLIENT_CLOSING || draw(trial, 500) == 0) {
        disconnect_peer(peer);
        connect_peer(trial, peer);
    } else if (trial->turn >= peer->deaf_until) {
        resp_writer_clear(&peer->client.replies);
        peer->deaf_until = draw(trial, 30) == 0 ? trial->turn + draw(trial, 100) : 0;
    }
}

static size_t recount(const struct list *stores, const struct memory *memory)
{
    size_t bytes = 0;
    LIST_FOR_EACH(node, stores) {
        const struct store *store = CONTAINER_OF(node, struct store, node);
        for (uint32_t slot = store->dismantled; slot < store_count(store); slot++)
            bytes += entry_footprint(memory, store_entry(store, slot));
    }
    return bytes;
}

static void check_budget(const struct sandbox *sandbox)
{
    const struct memory *memory = &sandbox->memory;
    const struct budget *budget = &memory->budget;
    const struct keyspace *keyspace = &sandbox->service.keyspace;
    size_t sum = 0;
    for (size_t kind = 0; kind < MEMORY_KINDS; kind++) {
        assert_in_range(budget->bytes[kind], 0, budget->total);
        sum += budget->bytes[kind];
    }
    assert_int_equal(budget->total, sum);
    assert_int_equal(budget->total, memory->used + budget->shared);
    size_t data = budget->bytes[MEMORY_PERSISTENT] + budget->bytes[MEMORY_VOLATILE];
    assert_int_equal(data,
                     recount(&keyspace->stores, memory) + recount(&keyspace->flushed, memory));
    assert_int_equal(budget->bytes[MEMORY_SCRATCH], 0);
    assert_int_equal(budget->waivers, 0);
    assert_in_range(data, 0, LIMIT + (budget->limits.evicts ? budget_overdraft(budget) / 2 : 0));
    assert_in_range(budget->total, 0, LIMIT + budget_overdraft(budget) + PEERS * READ_SIZE);
}

static void run_turn(struct trial *trial)
{
    struct service *service = &trial->sandbox->service;
    trial->log.fails = trial->turn < trial->disk_fails_until;
    for (size_t i = 0; i < PEERS; i++)
        send_some(trial, &trial->peers[i]);
    commit_pending(service);
    trial->background.next_slice_us = 0;
    background_run(&trial->background, service);
    commit_pending(service);
    check_budget(trial->sandbox);
    if (trial->log.failed)
        assert_int_equal(sandbox_digest(trial->sandbox), sandbox_digest(trial->restarted));
    for (size_t i = 0; i < PEERS; i++)
        read_replies(trial, &trial->peers[i]);
    trial->log.failed &= trial->log.fails;
    if (draw(trial, 100) == 0)
        trial->disk_fails_until = trial->turn + draw(trial, 10);
}

static void run_trial(int64_t policy, bool logs, size_t turns)
{
    struct trial trial = {sandbox_open(), sandbox_open(), .seed = (uint64_t)(2 * policy + logs)};
    struct service *service = &trial.sandbox->service;
    service->settings->maxmemory = LIMIT;
    service->settings->maxmemory_policy = policy;
    service_apply_settings(service);
    if (logs)
        mock_log_open(&trial.log, trial.sandbox, trial.restarted);
    for (size_t i = 0; i < PEERS; i++)
        connect_peer(&trial, &trial.peers[i]);
    for (; trial.turn < turns; trial.turn++)
        run_turn(&trial);

    assert_in_range(service->memory->budget.peak, LIMIT * 9 / 10,
                    LIMIT + budget_overdraft(&service->memory->budget) + MAX_VALUE_SIZE);
    assert_int_equal(service->keyspace.counters.evicted > 0, policy != POLICY_NOEVICTION);
    assert_int_equal(trial.log.failed_commits > 0, logs);
    if (logs)
        assert_int_equal(sandbox_digest(trial.sandbox), sandbox_digest(trial.restarted));
    for (size_t i = 0; i < PEERS; i++)
        disconnect_peer(&trial.peers[i]);
    trial.log.failed = trial.log.fails = false;
    while (budget_repay(&service->memory->budget))
        continue;
    assert_in_range(budget_usage(&service->memory->budget), 0, LIMIT);
    sandbox_close(trial.sandbox);
    sandbox_close(trial.restarted);
}

static void the_budget_knows_every_byte_and_holds_after_every_turn(void **state)
{
    (void)state;
    const char *turns = getenv("BUDGET_TURNS");
    for (int64_t policy = 0; policy <= POLICY_NOEVICTION; policy++) {
        for (int logs = 0; logs < 2; logs++)
            run_trial(policy, logs, turns ? strtoul(turns, NULL, 10) : DEFAULT_TURNS);
    }
}

static size_t nothing(void *context)
{
    (void)context;
    return 0;
}

static size_t plenty(void *context)
{
    (void)context;
    return LIMIT;
}

/* Takes pages that no charge shows, as holes do, for as long as writers would. */
static void make_holes(struct budget *budget, bool in_a_write)
{
    budget->storing = in_a_write;
    while (budget_admit(budget, 1) == ROOM_MADE &&
           budget_grant(budget, MEMORY_PERSISTENT, 1, CHUNK_SIZE))
        budget->regions->taken_bytes += CHUNK_SIZE;
}

static void expect_pages_for_readers(size_t held, bool in_a_write)
{
    struct regions regions = {0};
    struct budget budget = {
        .regions = &regions, .reclaimer.rehash_reserve = nothing, .reclaimer.evictable = plenty};
    budget_set_limits(&budget, (struct budget_limits){FULL_SCALE, .snapshot = FULL_SCALE / 4});
    budget_charge(&budget, MEMORY_SNAPSHOT, held);
    make_holes(&budget, in_a_write);
    while (budget_snapshot_has_room(&budget)) {
        budget_charge(&budget, MEMORY_SNAPSHOT, CHUNK_SIZE);
        regions.taken_bytes += CHUNK_SIZE;
    }
    assert_true(budget.bytes[MEMORY_SNAPSHOT] >= MIB / 4 * 3);
    assert_true(budget_grant(&budget, MEMORY_BUFFERS, MIB / 2, MIB / 2));
}

static void a_snapshot_that_grows_after_the_writers_leaves_pages_for_readers(void **state)
{
    (void)state;
    expect_pages_for_readers(0, true);
    for (size_t held = CHUNK_SIZE; held < FULL_SCALE / 4; held *= 2) {
        expect_pages_for_readers(held, true);
        expect_pages_for_readers(held, false);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_snapshot_that_grows_after_the_writers_leaves_pages_for_readers),
        cmocka_unit_test(the_budget_knows_every_byte_and_holds_after_every_turn),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
