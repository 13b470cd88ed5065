/* A snapshot is taken in small steps, while clients change the data in every way, the disk fails,
 * and keys expire and are evicted. Its file must hold the data as it was at its start. */
#include <errno.h>
#include <stdlib.h>
#include <time.h>

#include "clients/waiting.h"
#include "dispatch/background.h"
#include "dispatch/commit.h"
#include "dispatch/pipeline.h"
#include "kit.h"
#include "persistence/crc64.h"
#include "persistence/rdb_reader.h"
#include "service_kit.h"

#define MAX_VALUE_SIZE (600 * KIB)
#define BUFFER_LIMIT MIB
/* Expiries are whole multiples of this, and the clock jumps from the middle of one to the next. */
#define AGE_MS INT64_C(1000000)

enum {
    PEERS = 3,
    DATABASES = 3,
    DEFAULT_TRIALS = 100,
    SNAPSHOTS = 3,
    US_PER_READING = 50,
};

/* What the trials have met in the middle of a snapshot. */
struct coverage {
    uint64_t undone, expired, evicted, waits, flushed, rehashing, frozen, cancelled;
};

struct trial {
    uint64_t seed;
    size_t keys;
    struct sandbox *sandbox;
    struct sandbox *restarted; /* has replayed what the disk took */
    struct sandbox *twin;      /* runs the same requests with no snapshot; or NULL */
    struct crc64 replies;
    struct crc64 twin_replies;
    struct client peers[PEERS];
    size_t peer_count;
    struct background background;
    struct snapshot snapshot;
    bool saving;
    int outcome;
    struct mock_log log;
    struct coverage *coverage;
};

static int64_t now_us;

/* Replaces the C library's, so that the seed fixes the trial. */
int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
    (void)clock_id;
    now_us += US_PER_READING;
    *tp = (struct timespec){now_us / US_PER_SECOND, now_us % US_PER_SECOND * NS_PER_US};
    return 0;
}

static int64_t present_age(void)
{
    return now_us / US_PER_MS / AGE_MS;
}

static void enter_next_age(void)
{
    now_us = ((present_age() + 1) * AGE_MS + AGE_MS / 2) * US_PER_MS;
}

static size_t draw(struct trial *trial, size_t bound)
{
    return random_below(&trial->seed, bound);
}

static void write_value(struct trial *trial, struct resp_writer *out)
{
    static char text[MAX_VALUE_SIZE + UINT8_MAX];
    for (size_t i = 0; !text[sizeof text - 1]; i++)
        text[i] = (char)('a' + (i * i + i / 7) % 23);
    size_t most = draw(trial, 150) == 0 ? MAX_VALUE_SIZE : (size_t)8 << draw(trial, 13);
    resp_write_bulk(out, text + draw(trial, UINT8_MAX), draw(trial, most));
}

/* In the pattern, K is a key, V a value, T an expiry, and D a database. */
static void write_command(struct trial *trial, struct resp_writer *out, const char *pattern)
{
    size_t count = 1;
    for (const char *at = pattern; *at; at++)
        count += *at == ' ';
    resp_write_array(out, count);
    for (struct resp_string word; text_next_word(&pattern, &word);) {
        if (text_is(word, "k"))
            resp_write_bulk_integer(out, (int64_t)draw(trial, trial->keys));
        else if (text_is(word, "d"))
            resp_write_bulk_integer(out, (int64_t)draw(trial, DATABASES));
        else if (text_is(word, "t"))
            resp_write_bulk_integer(out, (present_age() + (int64_t)draw(trial, 12)) * AGE_MS);
        else if (text_is(word, "v"))
            write_value(trial, out);
        else
            resp_write_bulk(out, word.data, word.size);
    }
}

static void write_requests(struct trial *trial, struct resp_writer *out)
{
    /* clang-format off */
    static const char *const usual[] = {
        "SET K V", "SET K V PXAT T", "SET K V GET KEEPTTL", "SET K K NX", "MSET K V K V K K",
        "MSETNX K V K V", "INCR K", "INCRBYFLOAT K 0.5", "APPEND K V", "SETRANGE K K x", "DEL K",
        "DEL K K K K K K", "UNLINK K K", "GETDEL K", "GETEX K PXAT T", "PEXPIREAT K T", "PERSIST K",
        "RENAME K K", "RENAMENX K K", "COPY K K REPLACE", "COPY K K DB D", "MOVE K D", "GET K",
        "EXISTS K K K K", "SELECT D"};
    static const char *const rare[] = {"FLUSHDB", "FLUSHALL", "SWAPDB D D", "SWAPDB D D", "KEYS no*"};
    /* clang-format on */
    bool transaction = draw(trial, 4) == 0;
    if (transaction)
        write_command(trial, out, "MULTI");
    for (size_t left = 1 + draw(trial, 2 + trial->keys / 40); left > 0; left--)
        write_command(trial, out,
                      draw(trial, 20 + trial->keys) == 0 ? rare[draw(trial, COUNT_OF(rare))]
                                                         : usual[draw(trial, COUNT_OF(usual))]);
    if (transaction)
        write_command(trial, out, "EXEC");
}

static void read_replies(struct client *client, struct crc64 *sum)
{
    for (size_t i = 0; i < resp_writer_pieces(&client->replies); i++) {
        struct resp_string piece = resp_writer_piece(&client->replies, i);
        crc64_add(sum, piece.data, piece.size);
    }
    resp_writer_clear(&client->replies);
}

static void send_requests(struct trial *trial, struct client *client, struct resp_writer *requests)
{
    struct resp_string bytes = {requests->data, requests->size};
    pipeline_serve(&(struct arrival){client, bytes}, 1);
    for (bool more = trial->twin; more; bytes = text_of("")) {
        struct client *twin = &trial->twin->clients[0];
        pipeline_serve(&(struct arrival){twin, bytes}, 1);
        service_end_turn(&trial->twin->service);
        read_replies(twin, &trial->twin_replies);
        more = twin->state == CLIENT_HAS_WORK;
    }
    resp_writer_clear(requests);
}

static void connect_peer(struct trial *trial, struct client *client)
{
    client_init(client, &trial->sandbox->service.clients, 0);
    client_join(client);
}

static void serve(struct trial *trial, struct client *client)
{
    struct resp_writer requests;
    resp_writer_init(&requests, &trial->restarted->service.scratch_memory);
    read_replies(client, &trial->replies);
    /* There may be no memory to revise its replies with, after the disk has failed. */
    if (client->state >= CLIENT_CLOSING) {
        assert_null(trial->twin);
        client_destroy(client);
        connect_peer(trial, client);
    }
    if (client_is_waiting(client))
        return;
    if (client->state == CLIENT_HAS_WORK) {
        pipeline_serve(&(struct arrival){client, text_of("")}, 1);
        return;
    }
    if (draw(trial, 20) == 0)
        enter_next_age();
    write_requests(trial, &requests);
    send_requests(trial, client, &requests);
}

static void disturb_tables(struct trial *trial)
{
    const struct keyspace *keyspace = &trial->sandbox->service.keyspace;
    LIST_FOR_EACH(node, &keyspace->stores) {
        struct levee_table *table = CONTAINER_OF(node, struct store, node)->table;
        if (draw(trial, 20) == 0)
            levee_table_redraw(table);
        if (draw(trial, 20) == 0)
            levee_table_freeze(table);
        trial->coverage->rehashing += levee_table_statistics(table).rehashing;
        trial->coverage->frozen += levee_table_statistics(table).mode == LEVEE_PERFECT;
    }
    trial->coverage->flushed += !list_is_empty(&keyspace->flushed);
}

static void end_turn(struct trial *trial)
{
    struct service *service = &trial->sandbox->service;
    commit_pending(service);
    worker_collect(trial->snapshot.worker);
    pipeline_resume(service);
    commit_pending(service);
    trial->background.next_slice_us = draw(trial, 3) == 0 ? 0 : INT64_MAX;
    background_run(&trial->background, service);
    commit_pending(service);
    trial->log.failed = false;
    const struct budget *budget = &service->memory->budget;
    assert_int_equal(budget->total, service->memory->used + budget->shared);
    assert_in_range(budget->bytes[MEMORY_SNAPSHOT], 0, BUFFER_LIMIT + MAX_VALUE_SIZE);
}

static void fill(struct trial *trial)
{
    struct client *client = &trial->peers[0];
    struct resp_writer requests;
    resp_writer_init(&requests, &trial->restarted->service.scratch_memory);
    for (size_t i = 0; i < 2 * trial->keys; i++) {
        if (draw(trial, 1 + trial->keys / 8) == 0)
            write_command(trial, &requests, "SELECT D");
        write_command(trial, &requests, draw(trial, 3) ? "SET K V" : "SET K V PXAT T");
        send_requests(trial, client, &requests);
        for (end_turn(trial); client->state == CLIENT_HAS_WORK; end_turn(trial))
            serve(trial, client);
        read_replies(client, &trial->replies);
    }
}

static void on_end(struct snapshot *snapshot, int error)
{
    struct trial *trial = CONTAINER_OF(snapshot, struct trial, snapshot);
    trial->saving = false;
    trial->outcome = error;
}

/* The walk moves by single entries, so that changes fall on every side of it. */
static void step_snapshot(struct trial *trial, size_t sloth)
{
    struct snapshot *snapshot = &trial->snapshot;
    const struct capture *capture = &snapshot->capture;
    if (!trial->saving)
        return;
    if (capture->taken == capture->keys || draw(trial, 400) == 0)
        snapshot_advance(snapshot);
    for (size_t left = draw(trial, 2 + trial->keys / 100);
         left > 0 && !snapshot->closing && snapshot->backlog < BUFFER_LIMIT / 2; left--)
        capture_next(&snapshot->capture);
    for (size_t left = draw(trial, sloth) == 0 ? draw(trial, 8) : 0; left > 0; left--)
        worker_run_next(snapshot->worker);
}

static void expect_file_to_hold(const struct memory_sink *file, uint64_t digest)
{
    struct sandbox *loaded = sandbox_open();
    struct rdb_summary summary;
    struct problem problem = {""};
    loaded->service.keyspace.loading = true;
    rdb_read(&loaded->service.keyspace, &(struct mapping){{file->data, file->size}}, true, &summary,
             &problem);
    assert_string_equal(problem.text, "");
    assert_int_equal(summary.size, file->size);
    assert_int_equal(sandbox_digest(loaded), digest);
    sandbox_close(loaded);
}

/* In some turns, the snapshot's buffer is made to be full or all but full. */
static void serve_all(struct trial *trial)
{
    struct memory *memory = &trial->sandbox->memory;
    const struct keyspace *keyspace = &trial->sandbox->service.keyspace;
    size_t goal = trial->saving && draw(trial, 2) ? BUFFER_LIMIT / 4 * 3 - draw(trial, 4) : 0;
    size_t ballast = size_excess(goal, memory->budget.bytes[MEMORY_SNAPSHOT]);
    budget_charge(&memory->budget, MEMORY_SNAPSHOT, ballast);
    bool is_full = !budget_snapshot_has_room(&memory->budget);
    uint64_t taken = keyspace->entries_taken;
    for (size_t i = 0; i < trial->peer_count; i++) {
        if (trial->saving || trial->peers[i].state == CLIENT_HAS_WORK)
            serve(trial, &trial->peers[i]);
    }
    if (is_full)
        assert_int_equal(keyspace->entries_taken, taken);
    budget_charge(&memory->budget, MEMORY_SNAPSHOT, -ballast);
}

static bool is_busy(const struct trial *trial)
{
    bool busy = trial->saving;
    for (size_t i = 0; i < trial->peer_count; i++)
        busy |= trial->peers[i].state == CLIENT_HAS_WORK;
    return busy;
}

static void take_snapshot(struct trial *trial)
{
    struct service *service = &trial->sandbox->service;
    struct memory_sink file = memory_sink_open();
    uint64_t digest = sandbox_digest(trial->sandbox);
    size_t sloth = 1 + draw(trial, 12);
    bool cancels = draw(trial, 8) == 0;
    service_reset_statistics(service);
    trial->saving =
        snapshot_begin(&trial->snapshot, &service->keyspace, &file.sink, &(struct rdb_label){0});
    assert_true(trial->saving);
    for (; is_busy(trial); end_turn(trial)) {
        trial->log.fails = !trial->twin && draw(trial, 4) == 0;
        serve_all(trial);
        if (trial->saving)
            disturb_tables(trial);
        if (trial->saving && cancels && draw(trial, 30) == 0)
            snapshot_cancel(&trial->snapshot, ECANCELED);
        step_snapshot(trial, sloth);
    }
    trial->log.fails = false;
    if (!cancels || trial->outcome != ECANCELED)
        expect_file_to_hold(&file, digest);
    free(file.data);
    assert_int_equal(budget_snapshot(&service->memory->budget), 0);
    trial->coverage->cancelled += trial->outcome == ECANCELED;
    trial->coverage->expired += service->keyspace.counters.expired;
    trial->coverage->evicted += service->keyspace.counters.evicted;
    trial->coverage->waits += service->clients.snapshot_waits;
}

/* Waiting for a snapshot has changed no reply, lost no write, and repeated none. */
static void expect_data_like_others(struct trial *trial, bool logs)
{
    service_read_clock(&trial->sandbox->service);
    sandbox_tidy(trial->sandbox);
    commit_pending(&trial->sandbox->service);
    if (logs)
        assert_int_equal(sandbox_digest(trial->sandbox), sandbox_digest(trial->restarted));
    if (!trial->twin)
        return;
    read_replies(&trial->peers[0], &trial->replies);
    assert_int_equal(trial->replies.value, trial->twin_replies.value);
    service_read_clock(&trial->twin->service);
    sandbox_tidy(trial->twin);
    assert_int_equal(sandbox_digest(trial->sandbox), sandbox_digest(trial->twin));
}

static void run_trial(uint64_t number, struct coverage *coverage)
{
    static const size_t sizes[] = {5, 20, 40, 100, 1500};
    bool logs = number % 2;
    bool has_twin = number / 2 % 2;
    enter_next_age();
    struct trial trial = {number,
                          sizes[number % COUNT_OF(sizes)],
                          sandbox_open(),
                          sandbox_open(),
                          has_twin ? sandbox_open() : NULL,
                          .peer_count = has_twin ? 1 : PEERS,
                          .coverage = coverage};
    struct service *service = &trial.sandbox->service;
    trial.snapshot = (struct snapshot){on_end, &trial.sandbox->persistence.jobs.worker};
    crc64_init(&trial.replies);
    crc64_init(&trial.twin_replies);
    service->settings->snapshot_buffer_limit = BUFFER_LIMIT;
    service->settings->maxmemory = has_twin ? 0 : (int64_t)(6 * MIB + draw(&trial, 6 * MIB));
    service->settings->maxmemory_policy = (int64_t)draw(&trial, POLICY_NOEVICTION + 1);
    service_apply_settings(service);
    if (logs)
        mock_log_open(&trial.log, trial.sandbox, trial.restarted);
    for (size_t i = 0; i < PEERS; i++)
        connect_peer(&trial, &trial.peers[i]);
    for (size_t i = 0; i < SNAPSHOTS; i++) {
        fill(&trial);
        take_snapshot(&trial);
        expect_data_like_others(&trial, logs);
    }
    coverage->undone += trial.log.failed_commits;
    for (size_t i = 0; i < PEERS; i++)
        client_destroy(&trial.peers[i]);
    sandbox_close(trial.sandbox);
    sandbox_close(trial.restarted);
    if (trial.twin)
        sandbox_close(trial.twin);
}

static void a_snapshot_holds_the_data_of_its_start_whatever_happens_meanwhile(void **state)
{
    (void)state;
    const char *asked = getenv("SNAPSHOT_TRIALS");
    struct coverage met = {0};
    for (uint64_t i = 0; i < (asked ? strtoul(asked, NULL, 10) : DEFAULT_TRIALS); i++)
        run_trial(i, &met);
    const uint64_t counts[] = {met.undone,  met.expired,   met.evicted, met.waits,
                               met.flushed, met.rehashing, met.frozen,  met.cancelled};
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        assert_in_range(counts[i], 1, UINT64_MAX);
}

static void the_fast_checksum_equals_the_plain_one_however_the_bytes_arrive(void **state)
{
    (void)state;
    static struct crc64 fast;
    static struct crc64 plain;
    char bytes[1024];
    uint64_t seed = 1;
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)random_next(&seed);
    crc64_init(&fast);
    crc64_init(&plain);
    plain.multiplies = false;
    crc64_add(&plain, "123456789", 9);
    assert_int_equal(plain.value, UINT64_C(0xe9c6d914c4b8d9ca));
    fast.value = plain.value;
    for (size_t size = 0; size < sizeof bytes - 16; size++) {
        const char *start = bytes + random_below(&seed, 16);
        crc64_add(&fast, start, size);
        for (size_t i = 0; i < size; i++)
            crc64_add(&plain, start + i, 1);
        assert_int_equal(fast.value, plain.value);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_snapshot_holds_the_data_of_its_start_whatever_happens_meanwhile),
        cmocka_unit_test(the_fast_checksum_equals_the_plain_one_however_the_bytes_arrive),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
