"""maxmemory and its policies."""

import pytest

from kit import KIB, MIB, output, wait_until

OOM = "OOM command not allowed when used memory > 'maxmemory'."
EVICTING = [f"{scope}-{kind}" for scope in ("allkeys", "volatile")
            for kind in ("lru", "lfu", "random")] + ["volatile-ttl"]


def pour(server, count, size, *options):
    output("redis-benchmark", "-p", server.port, "-n", count, "-r", 10**9, "-P", 32, "-c", 8, "-q",
           "SET", f"{size}:__rand_int__", "x" * size, *options)


def test_noeviction_refuses_writes_while_reads_and_deletes_go_on(start):
    client = start("--maxmemory", "4mb").connect()
    replies = [client("SET", i, bytes(10 * KIB)) for i in range(500)]
    assert set(replies) == {"OK", OOM} and client("DBSIZE") == replies.count("OK")
    assert client("GET", 0) == bytes(10 * KIB)
    assert client("SETRANGE", 0, 100 * MIB, "x") == OOM
    assert client.pipeline([("MULTI",), ("GET", 1), ("DEL", 1), ("EXEC",)])[-1][1] == 1
    assert client("DEL", *range(100)) == 99 and client("SET", "again", bytes(10 * KIB)) == "OK"


@pytest.mark.parametrize("policy", EVICTING)
def test_resident_memory_stays_near_the_limit_as_sizes_shift(start, policy):
    server = start("--maxmemory", "64mb", "--maxmemory-policy", policy, cap_mib=1024)
    for count, size in (1_500_000, 8), (200_000, 700), (4000, 40_000), (600_000, 100):
        pour(server, count, size, "EX", 10_000)
    assert server.connect().info()["evicted_keys"] > 1_000_000
    assert server.memory("VmHWM") <= 1.2 * 64 * MIB


@pytest.mark.parametrize("policy", [p for p in EVICTING if p.startswith("volatile")])
def test_volatile_policies_spare_keys_without_an_expiry(start, policy):
    client = start("--maxmemory", "4mb", "--maxmemory-policy", policy).connect()
    client.fill(100, "lasting:", bytes(10 * KIB))
    client.fill(1000, "passing:", bytes(10 * KIB), "EX", 1000)
    assert len(client("KEYS", "lasting:*")) == 100
    assert [client("SET", i, bytes(10 * KIB)) for i in range(500)][-1] == OOM
    assert client("KEYS", "passing:*") == []


def test_volatile_ttl_takes_the_soonest_first(start):
    client = start("--maxmemory", "4mb", "--maxmemory-policy", "volatile-ttl").connect()
    for i in range(1000):
        client("SET", i, bytes(10 * KIB), "EX", 1000 + i)
    kept = sorted(map(int, client("KEYS", "*")))
    assert kept == list(range(kept[0], 1000)) and kept[0] > 500


@pytest.mark.parametrize("policy", ["allkeys-lru", "allkeys-lfu"])
def test_keys_in_use_outlive_a_stream_of_others(start, policy):
    client = start("--maxmemory", "4mb", "--maxmemory-policy", policy).connect()
    client.fill(100, "hot:")
    hot = [f"hot:{i}" for i in range(100)]
    for turn in range(200):
        client("MGET", *hot)
        client.fill(100, f"{turn}:", bytes(KIB))
    assert client("EXISTS", *hot) >= 95 and client.info()["evicted_keys"] > 15_000


def test_lowering_the_limit_evicts_in_the_background(start):
    client = start("--maxmemory-policy", "allkeys-random").connect()
    client.fill(20_000, "k", bytes(KIB))
    client("CONFIG", "SET", "maxmemory", "4mb")
    wait_until(lambda: client.info()["used_memory"] < 4.1 * MIB)
    assert client("DBSIZE") > 2000


def test_a_redraw_is_possible_at_the_limit(start):
    server = start("--maxmemory", "16mb", "--enable-debug-command", "yes", cap_mib=512)
    client = server.connect()
    first = 0
    while client.pipeline(("SET", first + i, 1) for i in range(2000))[0] != OOM:
        first += 2000
    wait_until(lambda: client.table()["rehashing"] == 0)
    before, keys = client("DEBUG", "HASH-FUNCTION"), client("DBSIZE")
    client("HASHTABLE", "REDRAW")
    assert client("DEBUG", "HASH-FUNCTION") != before
    assert client.info()["used_memory"] < 16.1 * MIB and client("DBSIZE") == keys


def test_memory_returns_to_the_system_when_keys_go(start):
    server = start(cap_mib=2048)
    client = server.connect()
    client.fill(300_000, "k", bytes(200))
    full = server.memory()
    client.pipeline(("DEL", f"k{i}") for i in range(300_000) if i % 10)
    wait_until(lambda: server.memory() < full / 2)
