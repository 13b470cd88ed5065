#include <stdio.h>

#include "keyspace/changes.h"
#include "keyspace/lookup.h"
#include "kit.h"
#include "service_kit.h"

static struct sandbox *stocked(void)
{
    struct sandbox *sandbox = sandbox_open();
    sandbox_say(sandbox, "MSET a 1 b 2 c 3 d 4 e 5 f 6\nSETRANGE big 20000 x\nCOPY big shared\n");
    return sandbox;
}

static bool was_refused(const struct client *client)
{
    return client->state >= CLIENT_CLOSING ||
           (client->replies.size > 0 &&
            memmem(client->replies.data, client->replies.size, "OOM", 3));
}

static void a_failed_allocation_leaves_the_data_as_it_was(void **state)
{
    (void)state;
    static const char *const requests[] = {"SET new 1\n",
                                           "SET a a-longer-value PXAT 9999999999999 GET\n",
                                           "MSET a long-value g 7 h 8 i 9 big 0\n",
                                           "MSETNX x 1 y 2 z 3\n",
                                           "APPEND a 0123456789\n",
                                           "APPEND big x\n",
                                           "SETRANGE a 90000 x\n",
                                           "INCRBY a 999999\n",
                                           "INCRBYFLOAT a 0.125\n",
                                           "PEXPIREAT a 9999999999999\n",
                                           "GETEX a PXAT 9999999999999\n",
                                           "GETDEL big\n",
                                           "RENAME a renamed\n",
                                           "COPY a b DB 1\n",
                                           "MOVE big 2\n",
                                           "KEYS *\n",
                                           "SCAN 0\n",
                                           "WATCH a b\n",
                                           "INFO\n",
                                           "CLIENT SETNAME n\n",
                                           "HASHTABLE FREEZE\n",
                                           "MGET big a big\n",
                                           "SET incomplete"};
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        struct sandbox *sandbox = stocked();
        uint64_t before = sandbox_digest(sandbox);
        sandbox_say(sandbox, requests[i]);
        uint64_t after = sandbox_digest(sandbox);
        sandbox_close(sandbox);

        size_t refusals = 0;
        for (size_t failing = 1, left = 0; left == 0; failing++) {
            sandbox = stocked();
            sandbox->memory.fail_countdown = failing;
            sandbox_say(sandbox, requests[i]);
            left = sandbox->memory.fail_countdown;
            refusals += was_refused(&sandbox->clients[0]);
            assert_int_equal(sandbox_digest(sandbox),
                             was_refused(&sandbox->clients[0]) ? before : after);
            sandbox_close(sandbox);
        }
        assert_true(refusals > 0);
    }
}

static void reads_and_overwrites_allocate_only_the_reply_buffer(void **state)
{
    (void)state;
    struct sandbox *sandbox = stocked();
    sandbox->memory.fail_countdown = 1000;
    sandbox_say(
        sandbox,
        "GET a\nSET a 2\nINCR a\nMGET a b c\nEXISTS a\nGET b\nSET b 3\nGET absent\nTTL a\n");
    assert_int_equal(sandbox->memory.fail_countdown, 1000 - 1);
    sandbox_close(sandbox);
}

static void appending_allocates_a_logarithmic_number_of_times(void **state)
{
    (void)state;
    enum {
        APPENDS = 100000,
        COUNTDOWN = 1000000
    };
    struct sandbox *sandbox = sandbox_open();
    struct keyspace *keyspace = &sandbox->service.keyspace;
    struct place place = keyspace_find(keyspace, keyspace->databases, BYTES("log"));
    sandbox->memory.fail_countdown = COUNTDOWN;
    for (size_t i = 0; i < APPENDS; i++)
        keyspace_patch(keyspace, &place, 10 * i, BYTES("0123456789"));
    assert_int_equal(entry_value(place.entry).bytes.size, 10 * APPENDS);
    assert_in_range(COUNTDOWN - sandbox->memory.fail_countdown, 1, 200);
    sandbox_close(sandbox);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_failed_allocation_leaves_the_data_as_it_was),
        cmocka_unit_test(reads_and_overwrites_allocate_only_the_reply_buffer),
        cmocka_unit_test(appending_allocates_a_logarithmic_number_of_times),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
