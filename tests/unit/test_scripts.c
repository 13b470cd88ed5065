#include <dlfcn.h>
#include <lua.h>
#include <signal.h>

#include "kit.h"
#include "service_kit.h"
#include "support/system.h"

/* Goes through the compiler, each library that allocates, and both conversions. */
#define BUSY_SCRIPT                                                                                \
    "EVAL \"redis.call('mset', 'a', 'new', 'b', ('x'):rep(20000)) local t = {} "                   \
    "for word in ('one two'):gmatch('%a+') do pcall(table.insert, t, 1, word:gsub('o', 0) .. '') " \
    "end table.sort(t) redis.pcall('set', 'c', cjson.encode(cjson.decode('[1, {}]'))) "            \
    "pcall(loadstring('return ...'), 1) return {t, redis.call('mget', 'a', 'b')}\" 0\n"

#define LIMITER                                                                                    \
    "EVAL \"local n = redis.call('incr', KEYS[1]) if n == 1 then "                                 \
    "redis.call('pexpire', KEYS[1], ARGV[1]) end return n\" 1 hits 100000000\n"

static struct sandbox *stocked(void)
{
    struct sandbox *sandbox = sandbox_open();
    sandbox->settings.script_time_limit = 60000;
    sandbox_say(sandbox, "SET a old\n");
    return sandbox;
}

static void a_failed_allocation_undoes_the_script_and_spares_the_next(void **state)
{
    (void)state;
    struct sandbox *sandbox = stocked();
    uint64_t before = sandbox_digest(sandbox);
    sandbox_say(sandbox, BUSY_SCRIPT);
    uint64_t after = sandbox_digest(sandbox);
    assert_int_equal(sandbox->clients[0].replies.data[0], '*');
    sandbox_close(sandbox);

    size_t refusals = 0;
    for (size_t failing = 1, left = 0; left == 0; failing++) {
        sandbox = stocked();
        const struct client *client = &sandbox->clients[0];
        sandbox->memory.fail_countdown = failing;
        sandbox_say(sandbox, BUSY_SCRIPT);
        left = sandbox->memory.fail_countdown;
        sandbox->memory.fail_countdown = 0;
        bool refused = client->state >= CLIENT_CLOSING || client->replies.data[0] == '-';
        refusals += refused;
        assert_int_equal(sandbox_digest(sandbox), refused ? before : after);
        sandbox_feed(&sandbox->clients[1], text_of(BUSY_SCRIPT));
        assert_int_equal(sandbox_digest(sandbox), after);
        sandbox_close(sandbox);
    }
    assert_true(refusals > 0);
}

static void a_limiter_allocates_little(void **state)
{
    (void)state;
    enum {
        RUNS = 10000,
        COUNTDOWN = 1000000,
        /* The reply, KEYS and ARGV, and now and then what a collection took. */
        MOST_PER_RUN = 4,
    };
    struct sandbox *sandbox = stocked();
    sandbox_say(sandbox, LIMITER);
    sandbox->memory.fail_countdown = COUNTDOWN;
    for (size_t i = 0; i < RUNS; i++)
        sandbox_say(sandbox, LIMITER);
    assert_memory_equal(sandbox->clients[0].replies.data, ":10001\r\n", 8);
    assert_in_range(COUNTDOWN - sandbox->memory.fail_countdown, RUNS, RUNS * MOST_PER_RUN);
    assert_in_range(sandbox->memory.budget.bytes[MEMORY_LUA], 1, 200 * KIB);
    sandbox_close(sandbox);
}

static int64_t removal_delay_us;
static volatile sig_atomic_t is_changing_hook;
static volatile sig_atomic_t changes_overlapped;

/* Stands in for LuaJIT's, which loses the hook for good if it is entered twice at once. */
int lua_sethook(lua_State *lua, lua_Hook hook, int mask, int count)
{
    static int (*real)(lua_State *, lua_Hook, int, int);
    if (!real)
        *(void **)&real = dlsym(RTLD_NEXT, "lua_sethook");
    changes_overlapped |= is_changing_hook;
    is_changing_hook = true;
    if (!hook) {
        for (int64_t end_us = system_cpu_us() + removal_delay_us; system_cpu_us() < end_us;)
            continue;
        removal_delay_us = 0;
    }
    int result = real(lua, hook, mask, count);
    is_changing_hook = false;
    return result;
}

static void time_that_runs_out_while_the_hook_is_removed_stops_the_script(void **state)
{
    (void)state;
    struct sandbox *sandbox = sandbox_open();
    sandbox->settings.script_time_limit = 20;
    removal_delay_us = 100 * US_PER_MS;
    sandbox_say(sandbox, "EVAL \"setmetatable({}, {}) local s = ('x'):rep(1e6) "
                         "while true do end\" 0\n");
    assert_int_equal(sandbox->service.statistics.scripts_out_of_time, 1);
    sandbox_close(sandbox);
    assert_false(changes_overlapped);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_failed_allocation_undoes_the_script_and_spares_the_next),
        cmocka_unit_test(a_limiter_allocates_little),
        cmocka_unit_test(time_that_runs_out_while_the_hook_is_removed_stops_the_script),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
