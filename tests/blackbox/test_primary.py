"""Levee as a primary: what its replicas are sent, and what they may cost it."""

import os
import signal
import time

import pytest

from kit import ALWAYS, KIB, MIB, Error, encode, is_refusal, one_turn, output, wait_until
from rdb_kit import fill_with_variety, write_with_every_command
from replica_kit import catch_up, follow, link, next_writes, read_line, syncs, tap
from save_kit import send_later


def stall_in_sync(server):
    """A replica that asks for a full sync, and reads none of it."""
    stalled = server.connect(receive_buffer=4 * KIB)
    stalled.pipeline([("CONFIG", "SET", "shutdown-timeout", 0), ("REPLCONF", "capa", "eof")])
    stalled.send(encode("PSYNC", "?", -1))
    assert read_line(stalled).startswith("+FULLRESYNC")
    return stalled


def test_the_stream_states_outcomes(start):
    server = start("--maxmemory-policy", "allkeys-lru")
    client, tapped = server.connect(), tap(server)
    client.pipeline([("SET", "a", 1, "EX", 1000), ("GET", "a"), ("SET", "a", 2, "NX"),
                     ("INCR", "n"), ("EVAL", "return redis.call('mset', 'x', 1, 'y', 2)", 0),
                     ("DEL", "n", "none"), ("SELECT", 2), ("SET", "b", 1, "PXAT", 1)])
    assert next_writes(tapped, 11) == [
        "SELECT 0", f"SET a 1 PXAT {server.connect()('PEXPIRETIME', 'a')}", "SET n 1", "MULTI",
        "SET x 1", "SET y 2", "EXEC", "DEL n", "SELECT 2", "SET b 1 PXAT 1", "DEL b"]
    client("CONFIG", "SET", "maxmemory", 1)
    assert sorted(next_writes(tapped, 4)) == ["DEL a", "DEL x", "DEL y", "SELECT 0"]


def test_replicas_get_only_what_has_committed(start, disk):
    server = start(*ALWAYS, "--script-time-limit", 10, env=disk.env)
    client, tapped = server.connect(), tap(server)
    assert isinstance(client("EVAL", "redis.call('set', 'undone', 1) while 1 do end", 0), Error)
    disk.fail("w")
    assert is_refusal(client("SET", "refused", 1))
    disk.mend()
    wait_until(lambda: client("SET", "kept", 1) == "OK")
    assert next_writes(tapped, 2) == ["SELECT 0", "SET kept 1"]


def test_a_replica_goes_on_from_any_offset_in_the_backlog_and_no_other(start):
    server = start("--repl-backlog-size", "100kb", "--repl-ping-replica-period", 1000)
    client, tapped = server.connect(), tap(server)
    for i in range(40):
        client.fill(20, value=os.urandom(20_000 if i % 8 == 0 else 500).hex()[i:])
    end = link(client)["master_repl_offset"]
    stream, info = tapped.file.read(end), link(client)
    first = info["repl_backlog_first_byte_offset"]
    assert 50 * KIB < info["repl_backlog_histlen"] == end + 1 - first < 200 * KIB
    for wanted in first, first + 1, end - 70_000, end, end + 1:
        again = server.connect()
        assert again("PSYNC", tapped.id, wanted) == "CONTINUE"
        assert again.file.read(end + 1 - wanted) == stream[wanted - 1:]
    for name, wanted in (tapped.id, first - 1), (tapped.id, end + 2), ("0" * 40, end):
        assert server.connect()("PSYNC", name, wanted) == f"FULLRESYNC {tapped.id} {end}"
    assert syncs(client) == (4, 5) and client.info()["sync_partial_err"] == 3


def test_a_snapshot_of_announced_size_loads_in_redis(server, client, start_redis, tmp_path):
    fill_with_variety(client)
    (tmp_path / "tapped.rdb").write_bytes(tap(server).rdb)
    loaded = start_redis("--dir", tmp_path, "--dbfilename", "tapped.rdb").connect()
    assert loaded.contents() == client.contents()


def test_redis_cli_takes_a_backup_that_leaves_no_backlog(server, client, start, tmp_path):
    fill_with_variety(client)
    output("redis-cli", "-p", server.port, "--rdb", tmp_path / "dump.rdb")
    assert "Checksum OK" in output("redis-check-rdb", tmp_path / "dump.rdb")
    assert start("--dir", tmp_path).connect().contents() == client.contents()
    assert link(client)["repl_backlog_active"] == 0 and not list(server.folder.iterdir())


@pytest.mark.parametrize("peer", ["levee", "redis", "redis-8.8", "valkey-9.1"])
def test_others_follow(server, client, start_apart, start_redis, start_peer, peer):
    second = {"levee": lambda: start_apart("second"), "redis": start_redis}.get(
        peer, lambda: start_peer(peer))()
    fill_with_variety(client)
    replica = follow(second.connect(), server)
    write_with_every_command(client)
    assert client("WAIT", 1, 0) == 1 and replica.contents() == client.contents()
    assert client("ROLE")[2][0][:2] == [b"127.0.0.1", b"%d" % second.port]
    assert client("CLIENT", "KILL", "TYPE", "replica") == 1 and client("SET", "last", 1) == "OK"
    assert client("WAIT", 1, 0) == 1 and replica("GET", "last") == b"1" and syncs(client) == (1, 1)


def test_wait_counts_only_replicas_that_have_the_write(server, client, start_apart):
    second = start_apart("second")
    replica = follow(second.connect(), server)
    assert client("WAIT", 1, 0) == 1 and client("WAIT", 2, 20) == 1
    with one_turn(second):
        assert client.pipeline([("SET", "a", 1), ("WAIT", 1, 20), ("WAIT", 0, 0)]) == ["OK", 0, 0]
        waiter, leaver = server.connect(), server.connect()
        for blocked in waiter, leaver:
            blocked.send(encode("WAIT", 1, 0) + encode("GET", "a"))
        wait_until(lambda: client.info()["blocked_clients"] == 2)
        leaver.close()
        wait_until(lambda: client.info()["blocked_clients"] == 1)
    assert [waiter.read(), waiter.read()] == [1, b"1"] and replica("GET", "a") == b"1"
    assert client.transact([("WAIT", 2, 0), ("SET", "a", 2), ("WAIT", 1, 0)]) == [1, "OK", 0]


def test_wait_ends_when_the_primary_becomes_a_replica(server, client, fake_primary):
    waiter = server.connect()
    waiter.send(encode("WAIT", 1, 0))
    wait_until(lambda: client.info()["blocked_clients"] == 1)
    client("REPLICAOF", "127.0.0.1", fake_primary.port)
    assert "cannot be used with replica" in waiter.read()


def test_a_replica_cannot_confirm_writes_to_come(server, client):
    tapped = tap(server)
    tapped.send(encode("REPLCONF", "ACK", 10**15))
    assert client("WAIT", 1, 0) == 1
    assert client.pipeline([("SET", "a", 1), ("WAIT", 1, 20)]) == ["OK", 0]


def test_writes_need_enough_good_replicas(start, start_apart):
    server = start("--min-replicas-to-write", 1, "--min-replicas-max-lag", 1)
    client, second = server.connect(), start_apart("second")
    assert client("SET", "a", 1) == "NOREPLICAS Not enough good replicas to write."
    assert "NOREPLICAS" in client("EVAL", "return redis.call('set', 'a', 1)", 0)
    follow(second.connect(), server)
    wait_until(lambda: client("SET", "a", 1) == "OK")
    with one_turn(second):
        wait_until(lambda: client("SET", "a", 1) != "OK")
        assert client("GET", "a") == b"1" and link(client)["min_slaves_good_slaves"] == 0
        assert client.pipeline([("CONFIG", "SET", "min-slaves-to-write", 0),
                                ("SET", "a", 1)]) == ["OK", "OK"]


def test_replicas_share_one_copy_and_are_dropped_at_their_limit(start):
    server = start("--client-output-buffer-limit", "replica 40mb 0 0")
    client = server.connect()
    for _ in range(5):
        tap(server, receive_buffer=4 * KIB)
    for _ in range(30):
        client.fill(100, value="v" * 10_000)
    assert 20 * MIB < client.info()["mem_total_replication_buffers"] < 31 * MIB
    for _ in range(20):
        client.fill(100, value="v" * 10_000)
    assert link(client)["connected_slaves"] == 0 and "client-output-buffer-limit" in server.log()
    assert client.info()["mem_total_replication_buffers"] < 1.2 * MIB


@pytest.mark.parametrize("stall", [tap, stall_in_sync])
@pytest.mark.parametrize("size", [1000, 100_000])
def test_a_stalled_replica_evicts_no_more_than_the_backlog(start, stall, size):
    server = start("--maxmemory", "64mb", "--maxmemory-policy", "allkeys-lru", cap_mib=1024)
    client, count = server.connect(), 500_000 // size
    for batch in range(150):
        client.fill(count, f"{batch}:", "v" * size)
    keys = client("DBSIZE")
    stall(server)
    # Large values count as lag only once their keys are gone, so the cache turns over twice.
    for batch in range(150, 450):
        client.fill(count, f"{batch}:", "v" * size)
        assert client("DBSIZE") > keys - 3 * MIB // size
    assert link(client)["connected_slaves"] == 0 and server.memory("VmHWM") < 1.25 * 64 * MIB


def test_writers_do_not_wait_for_a_stalled_full_sync(server, client):
    client.fill(30_000, value="a" * 1000)
    stall_in_sync(server)
    client.fill(30_000, value="b" * 1000)
    assert "send_bulk" in link(client)["slave0"]
    assert client.info()["snapshot_waits"] == 0


def test_replicas_that_stall_together_are_dropped_together(start):
    server = start("--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru")
    client, writer = server.connect(), server.connect()
    client.fill(40_000, value="a" * 1000)
    stalled = [server.connect(receive_buffer=4 * KIB) for _ in range(20)]
    wait_until(lambda: client.info()["connected_clients"] == 22)
    with one_turn(server):
        for replica in stalled:
            replica.send(encode("REPLCONF", "rdb-only", 1) + encode("SYNC"))
    wait_until(lambda: link(client)["connected_slaves"] == 20)
    send_later(writer, b"".join(encode("SET", i, "b" * 1000) for i in range(20_000)))
    counts = set()
    wait_until(lambda: counts.add(link(client)["connected_slaves"]) or 0 in counts)
    assert counts <= {20, 0} and "writers wait" in server.log()


def test_a_stalled_full_sync_makes_way_for_a_save(server, client):
    client.fill(20_000, value="a" * 1000)
    stall_in_sync(server)
    assert client("BGSAVE") == "Background saving scheduled"
    wait_until((server.folder / "dump.rdb").exists)
    assert "stands still" in server.log()


def test_a_full_sync_carries_the_writes_that_come_meanwhile(server, client, start_apart):
    client.fill(40_000, value="a" * 1000)
    second = start_apart("second")
    replica = second.connect()
    replica("REPLICAOF", "127.0.0.1", server.port)
    carried = False
    while link(replica)["master_link_status"] == "down":
        client.pipeline(("APPEND", f"key:{i}", "b") for i in range(0, 40_000, 400))
        carried |= link(replica)["master_sync_in_progress"] == 1
    catch_up(client, replica)
    assert carried and syncs(client) == (1, 0) and replica.contents([0]) == client.contents([0])


def test_a_silent_replica_is_dropped_and_a_quiet_primary_pings(start):
    server = start("--repl-timeout", 2, "--repl-ping-replica-period", 1)
    tapped = tap(server)
    server.connect()("CLIENT", "PAUSE", 100_000, "WRITE")
    assert tapped.read() == [b"ping"]
    wait_until(lambda: "silent for 'repl-timeout'" in server.log())


def test_the_backlog_is_freed_after_its_time(start):
    server = start("--repl-backlog-ttl", 1)
    client, tapped = server.connect(), tap(server)
    tapped.close()
    wait_until(lambda: link(client)["repl_backlog_active"] == 0)
    client("SET", "unrecorded", 1)
    assert server.connect()("PSYNC", tapped.id, 1).startswith("FULLRESYNC")


def test_a_primary_that_stops_waits_for_its_replica(server, client, start_apart):
    second = start_apart("second")
    replica = follow(second.connect(), server)
    with one_turn(second):
        client.fill(20, value="v" * MIB)
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: "Received SIGTERM" in server.log())
    assert server.process.wait(60) == 0 and replica("DBSIZE") == 20


def test_it_waits_for_a_full_sync_too_until_a_second_signal(server, client):
    client.fill(20, value="v" * MIB)
    reader = stall_in_sync(server)
    client("CONFIG", "SET", "shutdown-timeout", 1000)
    server.process.send_signal(signal.SIGTERM)
    wait_until(lambda: "Received SIGTERM" in server.log())
    assert len(reader.file.read(20 * MIB)) == 20 * MIB
    server.stop()
    assert "a replica lacks the last writes" in server.log()


def test_flushall_empties_a_replicas_snapshot(server, client, start_apart):
    second = start_apart("second", "--save", "1000 1")
    replica = follow(second.connect(), server)
    client.pipeline([("SET", "a", 1), ("WAIT", 1, 0)])
    replica("SAVE")
    client.pipeline([("FLUSHALL",), ("WAIT", 1, 0)])
    second.kill()
    assert start_apart("second").connect()("DBSIZE") == 0


def test_a_wait_that_fails_leaves_nothing_for_the_next(server, client):
    tapped = tap(server)
    client.send(encode("WAIT", 1, 2**63 - int(time.time() * 1000) - 300))
    time.sleep(0.4)
    tapped.send(encode("REPLCONF", "ACK", 0))
    assert "out of range" in client.read()
    assert client.pipeline([("SET", "a", 1), ("WAIT", 1, 20)]) == ["OK", 0]


def test_a_greeting_is_checked(server, client):
    for option in ("ip-address", "a,b\r\nrole:slave"), ("listening-port", 65536), ("x", 1), ("x",):
        assert isinstance(client("REPLCONF", *option), Error)
    assert isinstance(client("PSYNC", "?", "x"), Error)
    assert "not allowed" in client.pipeline([("MULTI",), ("SYNC",), ("DISCARD",)])[1]
    tapped = tap(server)
    tapped.send(encode("SET", "a", 1))
    assert tapped.is_closed() and client("GET", "a") is None


def test_there_is_a_limit_on_replicas(server, client):
    for _ in range(128):
        tap(server)
    assert "128 replicas" in client("SYNC")
    client("CONFIG", "SET", "shutdown-timeout", 1000)
    client.send(encode("SHUTDOWN", "NOW"))
    assert server.process.wait(60) == 0
