"""One budget for all memory: whatever takes it, and whoever holds it last."""

import contextlib
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from kit import KIB, MIB, Error, allow_many_files, encode, wait_until

LOGS = [pytest.param([], id="log off"), pytest.param(["--appendonly", "yes"], id="log on")]
POLICIES = ["noeviction", "allkeys-lru", "volatile-lru"]


@pytest.fixture
def bounded(start):
    """Starts a server whose resident memory must never pass 1.2 times `mib`."""
    servers = []

    def bounded(mib, policy="noeviction", *flags):
        servers.append((start("--maxmemory", f"{mib}mb", "--maxmemory-policy", policy, *flags,
                              cap_mib=4096), mib))
        return servers[-1][0]

    yield bounded
    for server, mib in servers:
        assert server.process.returncode == 0 or server.memory("VmHWM") <= 1.2 * mib * MIB


def is_oom(reply):
    return isinstance(reply, Error) and "OOM" in reply


def fill_cache(client):
    """Returns how many keys fit."""
    for batch in range(1000):
        client.fill(5000, f"{batch}:", bytes(1000), "EX", 10_000)
        if client.info()["evicted_keys"] > 0:
            return client("DBSIZE")
    raise AssertionError("nothing was evicted")


def send_without_reading(server, count, data):
    for _ in range(count):
        with contextlib.suppress(ConnectionError):
            server.connect().send(data)


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("target", ["copy:{}", "copy"])
def test_a_transaction_of_patched_copies_fits_or_is_refused_whole(bounded, log, policy, target):
    client = bounded(64, policy, *log).connect()
    client("SET", "big", os.urandom(8_000_000))
    client.fill(100)
    reply = client.transact(command for name in map(target.format, range(60)) for command in
                            [("COPY", "big", name, "REPLACE"), ("SETRANGE", name, 0, "x")])
    assert is_oom(reply) and client("DBSIZE") == 101


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("crowd", [40, 100])
def test_replies_that_nobody_reads_stay_within_the_limit(bounded, policy, crowd):
    server = bounded(100, policy)
    admin = server.connect()
    admin("SET", "k", bytes(10_000))
    send_without_reading(server, crowd, encode("MGET", *["k"] * 1000))
    wait_until(lambda: admin.info()["total_net_input_bytes"] > crowd * 7000)
    assert admin("GET", "k") == bytes(10_000)


@pytest.mark.parametrize("log", LOGS)
def test_old_values_that_replies_hold_count_as_clients_buffers(start, log):
    server = start("--maxmemory-clients", "32mb", *log, cap_mib=4096)
    client = server.connect()
    value = os.urandom(8_000_000)
    client("SET", "k", value)
    assert is_oom(client.transact([("GET", "k"), ("SETRANGE", "k", 0, "x")] * 100))
    assert client("GET", "k") == value and server.memory("VmHWM") < 64 * MIB
    assert client.transact([("GET", "k"), ("SETRANGE", "k", 0, "x")] * 2)[0] == value


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("policy", POLICIES[:2])
def test_what_fitted_before_a_restart_fits_after_it(bounded, log, policy):
    server = bounded(64, policy, *log)
    client = server.connect()
    client("SET", "copy:0", os.urandom(8_000_000))
    for i in range(60):
        client("COPY", client("RANDOMKEY"), f"copy:{i + 1}")
    keys = sorted(client("KEYS", "*"))
    assert len(keys) >= 6 and client("SAVE") == "OK"
    server.stop()
    client = bounded(64, policy, *log).connect()
    assert client("SET", "small", 1) == "OK" and sorted(client("KEYS", "copy:*")) == keys


def test_a_log_of_flushed_and_deleted_keys_loads_within_the_limit(bounded):
    flags = ["--appendonly", "yes", "--auto-aof-rewrite-percentage", 0]
    server = bounded(64, "allkeys-random", *flags)
    client = server.connect()
    for size in 3000, 5000, 7000:
        client("FLUSHALL")
        client.fill(12_000, f"{size}:", bytes(size))
    keys = client("DBSIZE")
    server.stop()
    assert bounded(64, "allkeys-random", *flags).connect()("DBSIZE") >= keys - 10


@pytest.mark.parametrize("log", LOGS)
def test_a_value_of_over_half_the_limit_is_stored(bounded, log):
    client = bounded(100, "allkeys-lru", *log).connect()
    keys = fill_cache(client)
    assert client("SET", "big", bytes(55_000_000)) == "OK"
    assert client("DBSIZE") > keys / 3


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("mib", [7, 38])
@pytest.mark.parametrize("how", ["set", "plain", "compressed"])
def test_a_large_value_evicts_about_its_size(bounded, start_redis, how, mib, log):
    """Of keys so large that a write's share of eviction is many megabytes."""
    client, value = bounded(64, "allkeys-lru", *log).connect(), b"ab" * (mib * MIB // 2)
    redis = start_redis("--rdbcompression", "yes" if how == "compressed" else "no").connect()
    redis("SET", "k", value)
    command = ("SET", "k", value) if how == "set" else ("RESTORE", "k", 0, redis("DUMP", "k"))
    for batch in range(14):
        client.fill(50, f"{batch}:", bytes(100 * KIB))
    wait_until(lambda: client.info()["used_memory"] <= 64 * MIB)
    keys = client("DBSIZE")
    if how == "compressed":
        assert client("RESTORE", "k", 1, command[3], "ABSTTL") == "OK"
        assert client("DBSIZE") > keys - 30
    assert client(*command) == "OK"
    assert (keys - client("DBSIZE")) * 100 * KIB < 1.3 * mib * MIB and client("GET", "k") == value


@pytest.mark.parametrize("command", [
    ("SET", "big", 120 * MIB), ("SETRANGE", "big", b"120000000", 1), ("APPEND", "big", 60 * MIB),
    ("MSET", "a", 40 * MIB, "b", 1, "c", 70 * MIB), ("ECHO", 70 * MIB)], ids=lambda c: c[0])
def test_nothing_is_evicted_for_a_request_that_is_refused(bounded, command):
    client = bounded(100, "allkeys-lru").connect()
    client.fill(20_000, "k", bytes(1000))
    assert is_oom(client(*(bytes(word) if isinstance(word, int) else word for word in command)))
    assert client("DBSIZE") == 20_000


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("policy", ["volatile-lru", "volatile-ttl", "allkeys-lfu"])
def test_a_full_cache_makes_room_for_a_large_value_or_a_long_pipeline(bounded, log, policy):
    client = bounded(64, policy, *log).connect()
    fill_cache(client)
    assert client("SET", "big", bytes(12_000_000)) == "OK"
    client.fill(100_000, "more:", bytes(1000), "EX", 10_000)
    assert client.pipeline([("ECHO", bytes(1000))] * 20_000) == [bytes(1000)] * 20_000
    assert client.info()["evicted_clients"] == 0


@pytest.mark.parametrize("log", LOGS)
def test_a_write_evicts_about_what_it_stores(bounded, log):
    client = bounded(100, "allkeys-lru", *log).connect()
    keys = fill_cache(client)
    for i in range(4):
        assert client("SET", f"big:{i}", bytes(5 * MIB + i)) == "OK"
    assert (keys - client("DBSIZE")) / keys == pytest.approx(20 / 100, abs=0.04)


BIG = ("SETRANGE", "a", 20 * MIB, "x")


@pytest.mark.parametrize("queue", [
    [BIG, ("SETRANGE", "b", 20_000, "x"), *[("COPY", "a", i) for i in range(4)]],
    [BIG, ("RENAME", "a", "b"), *[("COPY", "b", i) for i in range(4)]],
    [BIG, *[("GET", "a"), ("SETRANGE", "a", 0, "y")] * 4],
    [("CONFIG", "SET", "maxmemory", "32mb"), BIG],
    [BIG, ("DEL", "a")] * 5,
    [BIG, ("COPY", "a", "a", "DB", 1), ("COPY", "a", "c"), ("COPY", "a", "d")],
    [("CONFIG", "SET", "maxmemory", "32mb"), BIG, ("CONFIG", "SET", "maxmemory", "65mb")],
    [BIG, ("RENAME", "a", "a"), *[("COPY", "a", i) for i in range(4)]],
], ids=["copies", "renamed", "read", "lowered", "deleted", "databases", "dipped", "same name"])
def test_nothing_is_evicted_for_a_transaction_that_is_refused(bounded, queue):
    client = bounded(64, "allkeys-lru").connect()
    client.fill(55_000, "k", bytes(1000))
    assert is_oom(client.transact(queue)) and client("DBSIZE") == 55_000


@pytest.mark.parametrize("queue, mib", [
    ([("SETRANGE", key, 7 * MIB + i, "x") for i in range(10) for key in "ab"], 16),
    ([BIG, *[("COPY", "absent", i) for i in range(9)]], 22),
    ([("MSET", "a", bytes(20 * MIB))], 44), ([("SET", "a", bytes(30 * MIB))], 64),
    ([("CONFIG", "SET", "maxmemory", "101mb"), BIG], 22),
], ids=["patches", "absent", "MSET", "SET", "raised"])
def test_a_transaction_evicts_for_what_it_holds_at_once(bounded, queue, mib):
    client = bounded(100, "allkeys-lru").connect()
    keys = fill_cache(client)
    assert len(client.transact(queue)) == len(queue) and client("EXISTS", "a")
    assert (keys - client("DBSIZE")) / keys < (mib + 4) / 100


@pytest.mark.parametrize("flush", ["FLUSHDB", "FLUSHALL"])
@pytest.mark.parametrize("mib", [1, 10])
def test_a_transaction_flushes_a_full_cache_and_then_writes(bounded, flush, mib):
    client = bounded(64, "allkeys-lru").connect()
    fill_cache(client)
    assert client.transact([(flush,), ("SET", "a", bytes(mib * MIB))]) == ["OK", "OK"]


@pytest.mark.parametrize("way", ["pipeline", "transact", "undone"])
def test_changing_the_limit_grants_no_new_overdraft(bounded, way):
    client = bounded(64, "allkeys-lru").connect()
    fill_cache(client)
    client("SET", "a", b"x" * 2 * MIB)
    undone = [("MULTI",), ("CONFIG", "SET", "maxmemory", "100mb"),
              ("SETRANGE", "b", 200 * MIB, "x"), ("EXEC",)]
    commands = []
    for i in range(100):
        change = [("CONFIG", "SET", "maxmemory", 64 * MIB + i % 2)]
        commands += undone if way == "undone" else change
        commands += [("COPY", "a", i), ("SETRANGE", i, 0, "y")]
    (client.transact if way == "transact" else client.pipeline)(commands)
    assert client.info()["used_memory_peak"] < 1.2 * 64 * MIB


def test_several_clients_store_large_values_at_once(bounded):
    server = bounded(100, "allkeys-lru")
    fill_cache(server.connect())
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(lambda i: server.connect()("SET", i, bytes(18 * MIB)), range(4))
    assert list(replies) == ["OK"] * 4


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("policy", POLICIES[:2])
def test_flushed_keys_make_room_at_once(bounded, log, policy):
    client = bounded(64, policy, *log).connect()
    client.fill(300_000, "k", bytes(150))
    assert client.pipeline([("FLUSHALL",), ("SET", "big", bytes(20 * MIB))]) == ["OK", "OK"]


def test_slow_readers_of_lasting_values_do_not_stop_eviction(bounded):
    server = bounded(128, "volatile-lru")
    client = server.connect()
    for i in range(10):
        client("SET", i, bytes(7 * MIB))
        server.connect().send(encode("GET", i) * 2)
    assert fill_cache(client) > 10_000
    client.fill(5000, "more:", bytes(1000), "EX", 10_000)


def test_a_request_with_no_room_for_its_arguments_gets_an_error_and_no_more(bounded):
    client = bounded(64).connect()
    client("SETRANGE", "big", 60 * MIB - KIB, "x")
    client.pipeline(("SET", i, bytes(1000)) for i in range(5000))
    assert is_oom(client("DEL", *[""] * 500_000)) and client("DEL", 0) == 1


@pytest.mark.parametrize("whole", [False, True])
def test_thousands_of_small_buffers_stay_within_the_limit(bounded, whole):
    allow_many_files()
    server = bounded(64, "noeviction", "--tcp-backlog", 4096)
    admin, *crowd = (server.connect() for _ in range(8000))
    admin.pipeline(("SET", i, bytes(3000)) for i in range(25_000))
    received = admin.info()["total_net_input_bytes"]
    for member in crowd:
        member.send(encode("GET", 0) if whole else encode("SET", 0, bytes(3000))[:2000])
    if whole:
        assert all(member.read() == bytes(3000) for member in crowd)
    else:
        wait_until(lambda: admin.info("stats").get("total_net_input_bytes", 0) > received + 10**7)


@pytest.mark.parametrize("each", [1, 9])
def test_strangers_displace_no_key_and_no_member(bounded, each):
    server = bounded(64, "allkeys-lru", "--requirepass", "secret")
    member = server.connect()
    member("AUTH", "secret")
    fill_cache(member)
    member("DEL", *member("SCAN", 0, "COUNT", 200)[1])
    wait_until(lambda: member.info()["used_memory"] < 64 * MIB)
    before = member.info()
    send_without_reading(server, 400, encode("AUTH", *[bytes(16_000)] * each)[:-1])
    wait_until(lambda: member.info()["total_connections_received"] == 401)
    after = member.info()
    assert after["evicted_keys"] == before["evicted_keys"] and after["evicted_clients"] > 0
    assert server.connect()("AUTH", "secret") == "OK"


def test_writes_go_on_while_eviction_catches_up_with_a_lowered_limit(start):
    client = start("--maxmemory-policy", "allkeys-lru", cap_mib=1024).connect()
    client.fill(400_000, "k", 1)
    replies = client.pipeline([("CONFIG", "SET", "maxmemory", "2mb"), ("SET", "a", bytes(KIB)),
                               ("SET", "b", bytes(100 * KIB)), ("DBSIZE",)])
    assert replies[:3] == ["OK"] * 3 and replies[3] > 350_000
    wait_until(lambda: client.info()["used_memory"] < 2.1 * MIB)


def test_freed_memory_goes_back_as_fast_as_it_is_taken(start):
    server = start("--save", "3600 1", cap_mib=2**24)
    client = server.connect()
    replies = client.pipeline([("SETRANGE", "k", 512 * MIB - 1, "x"), ("DEL", "k")] * 1000)
    assert set(replies) == {512 * MIB, 1} and server.memory("VmPeak") < 4096 * MIB
    client("BGSAVE")
    wait_until(lambda: client.info()["rdb_bgsave_in_progress"] == 0)
    assert client("SET", "k", 1) == "OK"


def test_info_accounts_for_every_byte(client):
    client.pipeline([("SET", "big", bytes(MIB)), ("COPY", "big", "copy"), ("WATCH", "big")])
    info = client.info()
    kinds = ["index", "undo_log", "aof_buffer", "clients_normal", "connections", "strangers",
             "other"]
    assert info["used_memory"] == info["used_memory_dataset"] + sum(info[f"mem_{k}"] for k in kinds)
    assert info["used_memory_dataset"] > 2 * info["mem_shared_values"] > 2 * MIB


def leave_free(server, free, volatile_keys=1):
    """Stores keys of a KB, and sets the limit just above them. Returns a client."""
    filler, client = server.connect(), server.connect()
    filler.fill(10_000, "key:", bytes(1000))
    filler.fill(volatile_keys, "volatile:", bytes(1000), "EX", 10_000)
    filler.close()
    wait_until(lambda: client.info()["connected_clients"] == 1 and not client.table()["rehashing"])
    info = client.info()
    client("CONFIG", "SET", "maxmemory", info["used_memory"] + info["mem_rehash_reserve"] + free)
    return client


def test_a_value_with_no_room_for_its_copy_is_refused_without_being_kept(start):
    server = start()
    observer, client = leave_free(server, 200 * KIB), server.connect()
    request = encode("SET", "k", bytes(120 * KIB))
    before = observer.info()["total_net_input_bytes"]
    client.send(request[:-KIB])
    wait_until(lambda: observer.info()["total_net_input_bytes"] > before + len(request) - KIB)
    assert observer.info()["mem_clients_normal"] < 100 * KIB
    client.send(request[-KIB:])
    assert is_oom(client.read()) and client("SET", "k", bytes(60 * KIB)) == "OK"


@pytest.mark.parametrize("size, evictable", [(100_000, 150), (130_000, 190), (200_000, 100)])
def test_nothing_is_evicted_for_a_medium_value_that_is_refused(start, size, evictable):
    server = start()
    client = leave_free(server, 30 * KIB, evictable)
    client("CONFIG", "SET", "maxmemory-policy", "volatile-lru")
    assert is_oom(server.connect()("SET", "k", bytes(size)))
    assert client.info()["evicted_keys"] == 0


def test_a_patched_value_counts_once_in_the_peak(bounded):
    client = bounded(64, "noeviction").connect()
    client(*BIG)
    assert 20 * MIB < int(client.info()["used_memory_peak"]) < 30 * MIB
