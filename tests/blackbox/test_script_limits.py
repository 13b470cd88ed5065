"""A script that passes a limit is stopped and undone."""

import resource

import pytest
from compare import runaways

from kit import MIB, Error, encode, wait_until
from log_kit import INCREMENT, LOG

WRITES = """redis.call('set', 'kept', 'new') redis.call('del', 'gone') redis.call('select', 1)
redis.call('set', 'added', 1) redis.call('select', 0) """
STOCK = [("SET", "kept", "old", "EX", 9999), ("SET", "gone", bytes(100_000))]
PATIENT = ["--script-time-limit", 60_000]
CACHE = ["--maxmemory", 32 * MIB, "--maxmemory-policy", "allkeys-lru", *PATIENT]


@pytest.mark.parametrize("scripts, flags, reason, counter", [
    (runaways.TIME, ["--script-time-limit", 100], "script-time-limit", "scripts_out_of_time"),
    (runaways.MEMORY, PATIENT, "script-memory-limit", "scripts_out_of_memory"),
    (runaways.DEPTH, PATIENT, "stack overflow", "scripts_out_of_memory"),
    (runaways.REPLY, PATIENT, "max-reply-size", "scripts_out_of_memory"),
], ids=["time", "memory", "depth", "reply"])
def test_a_runaway_leaves_no_trace(start, folder, scripts, flags, reason, counter):
    server = start(*flags, *LOG)
    client = server.connect()
    client.pipeline(STOCK)
    before, logged = client.contents(), (folder / INCREMENT).read_bytes()
    for name, script in scripts.items():
        reply = client("EVAL", WRITES + script, 0)
        assert isinstance(reply, Error) and reason in reply and "undone" in reply, name
        assert client.contents() == before and client("EVAL", "return 1", 0) == 1, name
        assert client.info()["used_memory_lua"] < 2 * MIB, name
    assert (folder / INCREMENT).read_bytes() == logged
    assert client.info()[counter] == len(scripts) and "Stopped script" in server.log()


def test_a_runaway_undoes_its_transaction(start):
    client = start("--script-time-limit", 10).connect()
    reply = client.transact([("SET", "a", 1), ("SELECT", 2), ("EVAL", "while true do end", 0)])
    assert reply.startswith("EXECABORT") and "script-time-limit" in reply
    assert b"db=0" in client("CLIENT", "INFO") and client.contents() == {}


def test_many_slow_scripts_in_a_transaction_pass_the_work_limit(start):
    client = start(*PATIENT).connect()
    slow = ("EVAL", "redis.call('incr', 'n') for i = 1, 1e7 do end", 0)
    assert "work limit" in client.transact([slow] * 5000) and client("GET", "n") is None


def test_the_limits_are_settings(start):
    client = start(*PATIENT).connect()
    script = "local t = {} for i = 1, 3e5 do t[i] = i end for i = 1, 2e8 do end return #t"
    assert client("EVAL", script, 0) == 300_000
    client("CONFIG", "SET", "script-memory-limit", "1mb")
    assert "script-memory-limit" in client("EVAL", script, 0)
    client("CONFIG", "SET", "script-memory-limit", "64mb", "script-time-limit", 10)
    assert "script-time-limit" in client("EVAL", script, 0)


def test_the_growth_of_the_index_does_not_count(start):
    client = start("--script-memory-limit", "1mb", *PATIENT, cap_mib=1024).connect()
    for first in range(0, 2**18, 2**12):
        client("MSET", *(i // 2 for i in range(2 * first, 2 * (first + 2**12))))
    assert client("EVAL", "return redis.call('incr', 'one more')", 0) == 1
    assert client.table()["buckets"] == 2**19


def test_garbage_is_collected_during_and_after_a_script_with_metatables(start):
    client = start("--script-memory-limit", "1mb", *PATIENT).connect()
    weak = "local t = setmetatable({{}}, {__mode = 'v'}) collectgarbage() return #t"
    assert client("EVAL", weak, 0) == 0
    assert client("EVAL", "for i = 1, 1e5 do local t = {} end return 1", 0) == 1
    assert client("EVAL", "for i = 1, 1e5 do setmetatable({}, {i}) end return 1", 0) == 1
    decoding = "setmetatable({}, {}) for i = 1, 100 do cjson.decode(ARGV[1]) end return 1"
    assert client("EVAL", decoding, 0, "[" + "[]," * 999 + "[]]") == 1


def test_a_small_stack_is_an_error(start):
    client = start(cap_mib=1024, limits={resource.RLIMIT_STACK: MIB}).connect()
    assert "ulimit -s" in client("EVAL", runaways.DEPTH["recursion through gsub"], 0)


def test_a_script_that_is_too_long_or_slow_to_compile_is_not_kept(start):
    client = start("--script-time-limit", 10).connect()
    assert "longer than" in client("SCRIPT", "LOAD", " " * (4 * MIB + 1))
    assert "script-time-limit" in client("SCRIPT", "LOAD", "return a" + " or a" * 300_000)
    assert client.info()["number_of_cached_scripts"] == 0


@pytest.fixture
def full_cache(start):
    server = start(*CACHE, cap_mib=1024)
    client = server.connect()
    for first in range(40):
        client.fill(1000, f"{first}:", "v" * 1000)
    wait_until(lambda: client.info()["used_memory"] <= 32 * MIB)
    return server, client


def test_a_runaway_evicts_nothing_from_a_full_cache(full_cache):
    server, client = full_cache
    keys = client("DBSIZE")
    for name, script in runaways.MEMORY.items():
        assert "undone" in client("EVAL", script, 0), name
    assert client("DBSIZE") > keys - 200 and server.memory("VmHWM") < 1.4 * 32 * MIB


def test_a_runaway_that_reads_its_own_writes_spares_most_keys(full_cache):
    _, client = full_cache
    keys = client("DBSIZE")
    assert "undone" in client("EVAL", "redis.call('set', 'z', 'x') while true do "
                              "redis.call('append', 'z', redis.call('get', 'z')) end", 0)
    assert client("DBSIZE") > 0.7 * keys


def test_a_script_decodes_what_it_reads_in_a_full_cache(full_cache):
    _, client = full_cache
    client("SET", "users", "[" + '{"id":1,"name":"u1","tags":["a","b"]},' * 8000 + "1]")
    assert client("EVAL", "return #cjson.decode(redis.call('get', 'users'))", 0) == 8001


def test_cached_scripts_leave_maxmemory_to_the_data(start):
    client = start("--maxmemory", "8mb", "--maxmemory-policy", "allkeys-lru").connect()
    client.fill(1000, "", "v" * 1000)
    for i in range(1000):
        assert client("EVAL", f"return {i} --{'x' * 8000}", 0) == i
    assert client("DBSIZE") == 1000 and client("SET", "a", 1) == "OK"


@pytest.mark.parametrize("mib, fits", [(8, True), (14, False)])
def test_a_script_evicts_for_its_argument_only_if_that_is_enough(full_cache, mib, fits):
    _, client = full_cache
    reply = client("EVAL", "return redis.call('set', 'large', ARGV[1])", 0, bytes(mib * MIB))
    assert reply == "OK" if fits else reply.startswith("OOM") and client("DBSIZE") > 14_000


@pytest.mark.parametrize("count, fits", [(55, True), (200, False)])
def test_a_transaction_of_scripts_evicts_only_if_that_is_enough(full_cache, count, fits):
    _, client = full_cache
    keys = client("DBSIZE")
    reply = client.transact(("EVAL", "return redis.call('setrange', KEYS[1], 4e5, 'x')", 1, i)
                            for i in range(count))
    assert reply == [400_001] * count if fits else "OOM" in reply and client("DBSIZE") > 0.9 * keys


def test_small_scripts_after_large_ones_evict_little(full_cache):
    _, client = full_cache
    keys = client("DBSIZE")
    large = [("EVAL", "redis.call('set', KEYS[1], ARGV[1])", 1, i, bytes(MIB)) for i in "ab"]
    assert client.transact(large + [("EVAL", "return 1", 0)] * 40) == [None] * 2 + [1] * 40
    assert client("DBSIZE") > 0.7 * keys


def test_keys_make_way_for_what_a_script_is_sent(full_cache):
    _, client = full_cache
    value = b"[" + b",".join(b'"%0200d"' % i for i in range(15_000)) + b"]"
    script = "redis.call('set', KEYS[1], ARGV[1]) return #cjson.decode(redis.call('get', KEYS[1]))"
    assert client("EVAL", script, 1, "large", value) == 15_000
    assert client("GET", "large") == value and client("DBSIZE") > 5000
    assert client("EVAL", "return redis.call('setrange', 'far', 6e6, 'x')", 0) == 6_000_001


def test_a_limiter_goes_on_in_a_full_cache(full_cache):
    _, client = full_cache
    script = "redis.call('set', KEYS[1], ARGV[1]) return redis.call('incr', 'hits')"
    for first in range(0, 40_000, 500):
        numbers = range(first + 1, first + 501)
        assert client.pipeline(("EVAL", script, 1, i, bytes(900)) for i in numbers) == [*numbers]
    assert client.info()["used_memory"] < 1.05 * 32 * MIB


def test_without_eviction_only_writes_that_grow_are_refused(start):
    client = start().connect()
    client("MSET", "a", 1, "b", 2)
    client("CONFIG", "SET", "maxmemory", 1)
    assert client("EVAL", "return redis.call('get', 'a')", 0) == b"1"
    assert client("EVAL", "return redis.pcall('set', 'c', 1).err", 0).startswith(b"OOM command")
    assert client("EVAL", "#!lua\nreturn 1", 0).startswith("OOM command")
    assert client("EVAL", "#!lua flags=allow-oom\nreturn redis.call('set', 'c', 1)", 0) == "OK"
    assert client("EVAL", "redis.call('del', 'b') return redis.call('incr', 'a')", 0) == 2


def test_a_script_waits_for_a_slow_save_and_runs_once(start, disk):
    server = start("--snapshot-buffer-limit", "1mb", "--rdbcompression", "no", *PATIENT,
                   env=disk.env)
    writer, reader = server.connect(), server.connect()
    writer.fill(5000, "", "v" * 4000)
    disk.fail("h")
    reader("BGSAVE")
    writer.send(encode("EVAL", "for i = 0, 4999 do redis.call('append', i, '+') end "
                       "return redis.call('incr', 'runs')", 0))
    wait_until(lambda: reader.info()["snapshot_waiting_clients"] == 1)
    assert reader("EVAL", "return redis.call('strlen', 0)", 0) == 4000
    disk.mend()
    assert writer.read() == 1
    assert set(reader.pipeline(("STRLEN", i) for i in range(5000))) == {4001}
