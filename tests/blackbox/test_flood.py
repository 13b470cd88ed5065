"""The guard, seen from outside."""

import collections
import re

import pytest

from kit import Error, wait_until


@pytest.fixture
def server(start):
    return start("--enable-debug-command", "local")


def settle(client):
    wait_until(lambda: client.table()["rehashing"] == 0)
    return client.table()


def roomy(client):
    """4,096 buckets, with room for 2,000 more keys."""
    client.fill(2050)
    settle(client)
    return client


def test_the_pair_count_is_exact(client):
    roomy(client).pipeline(("DEL", f"key:{i}") for i in range(0, 2050, 3))
    chains = collections.Counter(client("DEBUG", "BUCKET", *client("KEYS", "*"))).values()
    table = client.table()
    assert table["colliding_pairs"] == sum(n * (n - 1) // 2 for n in chains)
    assert (table["longest_chain"], table["pair_limit"]) == (max(chains), table["keys"] + 64)


def test_the_info_line_has_the_promised_form(client):
    client.pipeline([("SELECT", 3), ("SET", "a", 1)])
    assert re.findall(rb"db.*\r", client("INFO", "hashtable")) == [
        b"db3_table:mode=chained,keys=1,buckets=16,colliding_pairs=0,pair_limit=65,"
        b"longest_chain=1,redraws=0,rehashing=0\r"]


def test_a_flood_is_redrawn_away_and_its_author_logged(server, client):
    keys = roomy(client).colliding_keys(2000)
    client.pipeline(("SET", key, key) for key in keys)
    table = settle(client)
    assert (table["redraws"], table["buckets"]) == (1, 4096) and table["longest_chain"] <= 16
    assert client("MGET", *keys) == keys
    address = "127.0.0.1:%d" % client.socket.getsockname()[1]
    assert re.search(rf"chain rule.*colliding_pairs=\d+.*longest_chain=17.*{address}", server.log())


def test_repeated_floods_do_not_flood_the_log(server, client):
    roomy(client)
    for _ in range(30):
        client.pipeline(("SET", key, 1) for key in client.colliding_keys(17))
        settle(client)
    seconds = client.info()["uptime_in_seconds"]
    assert client.table()["redraws"] == 30
    assert server.log().count("Hash flood") <= seconds + 1


def test_a_function_that_waits_is_shown_and_in_the_end_replaced(server, client):
    client.fill(200_000)
    for _ in range(2):
        settle(client)
        keys = client.colliding_keys(17)
        info = client.pipeline([*(("SET", key, key) for key in keys), ("INFO", "hashtable")])[-1]
    assert b"condemned_functions:1" in info
    assert re.search(rb"redraws=1,rehashing=0,condemned=1,waiting=1,paid_percent=\d\d,owed", info)
    assert client("MGET", *keys) == keys
    wait_until(lambda: client.table()["redraws"] == 2)
    assert client.info()["condemned_functions"] == 0 and "condemned" not in client.table()


def test_without_the_guard_collisions_are_only_counted(start):
    server = start("--enable-debug-command", "yes", "--hash-guard", "no")
    client = roomy(server.connect())
    client.pipeline(("SET", key, 1) for key in client.colliding_keys(500))
    table = client.table()
    assert table["redraws"] == 0 and table["longest_chain"] >= 500
    assert "guard is off" in server.log()


def test_debug_is_off_by_default_and_cannot_be_turned_on(start):
    client = start().connect()
    assert isinstance(client("CONFIG", "SET", "enable-debug-command", "yes"), Error)
    for command in ("HASH-FUNCTION",), ("BUCKET", "a"):
        assert client("DEBUG", *command).startswith("ERR DEBUG command not allowed")


def test_functions_differ_between_servers_but_the_order_of_keys_does_not(start):
    a, b = (roomy(start("--enable-debug-command", "yes").connect()) for _ in range(2))
    assert a("DEBUG", "HASH-FUNCTION") != b("DEBUG", "HASH-FUNCTION")
    for command in ("KEYS", "*"), ("SCAN", 0, "COUNT", 500):
        assert a(*command) == b(*command)


def test_a_scan_misses_nothing_across_redraws(client):
    roomy(client)
    seen, cursor = set(), None
    while cursor != b"0":
        cursor, keys = client("SCAN", cursor or 0, "COUNT", 100)
        seen.update(keys)
        client.pipeline(("SET", key, 1) for key in client.colliding_keys(20))
    assert seen >= {b"key:%d" % i for i in range(2050)} and client.table()["redraws"] > 0


def test_replacing_what_a_scan_returns_keeps_chains_short(client):
    roomy(client)
    for turn in range(100):
        keys = client("SCAN", 0, "COUNT", 100)[1]
        client("DEL", *keys)
        client.fill(len(keys), f"{turn}:")
    table = settle(client)
    assert table["redraws"] == 0 and table["longest_chain"] <= 16
    assert len(set(client.pipeline([("RANDOMKEY",)] * 500))) > 350


def test_watched_keys_live_in_a_guarded_table_too(client):
    keys = [f"w{i}" for i in range(50_000)]
    assert client.pipeline([("WATCH", *keys), ("SET", keys[777], 1), ("MULTI",), ("EXEC",)]) == [
        "OK", "OK", "OK", None]
