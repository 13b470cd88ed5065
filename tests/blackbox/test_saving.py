"""Saves and rewrites in the background, on a disk that takes nothing until the test says so."""

import os
import random
import select
import socket
from pathlib import Path

import pytest

from kit import KIB, MIB, encode, output, wait_until
from log_kit import LOG, await_rewrite
from rdb_kit import write_with_every_command
from save_kit import await_waiters, send_later

KEYS = 20_000
OLD = "o" * 500
NEW = "n" * 500


def has_reply(client):
    return bool(select.select([client.socket], [], [], 0)[0])


def stall(server, disk):
    """Returns a client for reads, and one whose writes wait, with nothing read of its replies."""
    reader, writer = server.connect(), server.connect()
    disk.fail("h")
    assert "started" in reader("BGSAVE")
    send_later(writer, b"".join(encode("SET", f"key:{i}", NEW) for i in range(KEYS)))
    await_waiters(reader, 1)
    return reader, writer


def finish(disk, reader, writer):
    disk.mend()
    assert {writer.read() for _ in range(KEYS)} == {"OK"}
    wait_until(lambda: reader.info()["mem_snapshot"] == 0)


@pytest.fixture
def filled(start, disk):
    def filled(*flags, **options):
        server = start("--rdbcompression", "no", *flags, env=disk.env, **options)
        server.connect().fill(KEYS, "key:", OLD)
        return server

    return filled


def test_writers_wait_for_the_disk_while_readers_do_not(filled, start_redis, disk, folder):
    server = filled()
    reader, writer = stall(server, disk)
    assert reader("GET", "key:0") == NEW.encode() and reader("GET", "key:12000") == OLD.encode()
    assert reader("SET", "fresh", 1) == "OK" and len(reader("KEYS", "*")) == KEYS + 1
    info = reader.info()
    assert 0 < info["current_save_keys_processed"] < info["current_save_keys_total"] == KEYS
    assert 3 * MIB <= info["mem_snapshot"] < 6 * MIB
    assert Path(f"/proc/{server.process.pid}/task/{server.process.pid}/children").read_text() == ""
    finish(disk, reader, writer)
    info = reader.info()
    assert info["snapshot_waits"] > 0 and info["snapshot_wait_usec"] > 0
    assert info["snapshot_waiting_clients"] == 0 and info["rdb_last_bgsave_status"] == "ok"
    assert "RDB looks OK" in output("redis-check-rdb", folder / "dump.rdb")
    assert start_redis().connect().contents() == {(0, b"key:%d" % i): (OLD.encode(), -1)
                                                  for i in range(KEYS)}


def test_a_larger_buffer_lets_waiting_writers_go_on(filled, disk):
    reader, writer = stall(filled(), disk)
    assert reader("CONFIG", "SET", "snapshot-buffer-limit", "32mb") == "OK"
    assert {writer.read() for _ in range(KEYS)} == {"OK"}
    assert reader.info()["rdb_bgsave_in_progress"] == 1
    disk.mend()


def test_a_key_that_falls_due_is_hidden_from_readers_and_saved(filled, start, disk):
    server = filled()
    client = server.connect()
    client("SET", "key:12000", OLD, "PX", 1500)
    reader, writer = stall(server, disk)
    wait_until(lambda: reader("GET", "key:12000") is None)
    assert reader.transact([("EXISTS", "key:12000"), ("TTL", "key:12000")]) == [0, -2]
    finish(disk, reader, writer)
    assert start().connect().info()["rdb_last_load_keys_expired"] == 1


def test_a_waiting_client_is_not_idle_and_may_leave(filled, disk):
    server = filled()
    reader, writer = stall(server, disk)
    leaver = server.connect()
    leaver.send(encode("DEL", "key:12000"))
    await_waiters(reader, 2)
    idler = server.connect()
    reader("CONFIG", "SET", "timeout", 1)
    wait_until(lambda: reader("PING") and has_reply(idler))
    assert reader.info()["snapshot_waiting_clients"] == 2
    assert reader("CLIENT", "KILL", "127.0.0.1:%d" % leaver.socket.getsockname()[1]) == "OK"
    reader("CONFIG", "SET", "timeout", 0)
    assert reader.info()["snapshot_waiting_clients"] == 1
    finish(disk, reader, writer)


@pytest.mark.parametrize("flags", [[], LOG])
def test_a_request_that_needs_more_than_the_buffer_runs_whole_and_once(filled, disk, flags):
    server = filled(*flags)
    reader, writer = server.connect(), server.connect()
    disk.fail("h")
    reader("BGSAVE")
    keys = [f"key:{i}" for i in range(KEYS)]
    writer.send(encode("MULTI") + encode("INCR", "runs") + encode("DEL", *keys) + encode("EXEC"))
    await_waiters(reader, 1)
    assert reader("DBSIZE") == KEYS
    disk.mend()
    assert [writer.read() for _ in range(4)][-1] == [1, KEYS]


@pytest.mark.parametrize("policy", ["noeviction", "allkeys-lru"])
@pytest.mark.parametrize("size", [500, 3 * MIB])
def test_a_save_stays_within_the_memory_limit(start, disk, policy, size):
    server = start("--maxmemory", "64mb", "--maxmemory-policy", policy, env=disk.env, cap_mib=1024)
    reader, writer = server.connect(), server.connect()
    count = 50 * MIB // size
    reader.fill(count, "key:", os.urandom(size))
    disk.fail("h")
    reader("BGSAVE")
    value = os.urandom(size)
    for i in range(count):
        writer.send(encode("SET", f"key:{i}", value))
        while not has_reply(writer) and reader.info("persistence")["snapshot_waits"] == 0:
            continue
        if not has_reply(writer):
            break
        assert writer.read() == "OK"
    assert i < count // 2 and reader.info()["used_memory"] <= 64 * MIB
    assert reader("STRLEN", "key:0") == size and reader.info()["evicted_keys"] == 0
    disk.mend()
    assert writer.read() == "OK" and server.memory("VmHWM") < 1.2 * 64 * MIB


@pytest.mark.parametrize("policy", ["noeviction", "allkeys-lru"])
@pytest.mark.parametrize("size", [500, 10_000, 100_000])
def test_many_waiting_writers_leave_room_for_readers(start, disk, policy, size):
    server = start("--maxmemory", "64mb", "--maxmemory-policy", policy, env=disk.env, cap_mib=1024)
    reader = server.connect()
    value = os.urandom(size)
    count = 50 * MIB // size
    reader.fill(count, "key:", value)
    reader("SET", "page", bytes(10_000))
    disk.fail("h")
    reader("BGSAVE")
    each = 200_000 // size
    writers = [server.connect() for _ in range(200)]
    for number, writer in enumerate(writers):
        keys = range(number * each, (number + 1) * each)
        send_later(writer, b"".join(encode("SET", f"key:{i}", value) for i in keys))
        wait_until(lambda: has_reply(writer) or reader.info()["snapshot_waits"] > 0)
    wait_until(lambda: reader.info()["snapshot_waiting_clients"] > 150)
    assert reader("MGET", *["page"] * 50) == [bytes(10_000)] * 50
    info = reader.info()
    assert info["mem_clients_normal"] < 4 * MIB
    assert info["evicted_keys"] == info["evicted_clients"] == info["total_error_replies"] == 0
    reader("CONFIG", "SET", "maxmemory", 0)
    disk.mend()
    assert {writer.read() for writer in writers for _ in range(each)} == {"OK"}


def test_input_that_needs_eviction_waits_in_line(start, disk):
    server = start("--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru", env=disk.env,
                   cap_mib=1024)
    reader, writer = server.connect(), server.connect()
    reader.fill(70_000, "key:", os.urandom(500))
    disk.fail("h")
    reader("BGSAVE")
    send_later(writer, encode("SET", "large", bytes(8 * MIB)))
    await_waiters(reader, 1)
    disk.mend()
    assert writer.read() == "OK"


@pytest.mark.parametrize("flags", [[], ["--maxmemory", "48mb"]])
def test_flushed_keys_and_their_successors_are_not_all_held_at_once(filled, disk, flags):
    server = filled(*flags)
    reader = server.connect()
    before = reader.info()["used_memory_dataset"]
    disk.fail("h")
    reader.pipeline([("BGSAVE",), ("FLUSHDB",)])
    writer = server.connect()
    send_later(writer, b"".join(encode("SET", f"key:{i}", NEW) for i in range(KEYS)))
    await_waiters(reader, 1)
    assert reader.info()["used_memory_dataset"] < before + 4.1 * MIB
    finish(disk, reader, writer)


@pytest.mark.parametrize("verb", ["SET", "APPEND"])
def test_keys_that_grow_beside_flushed_ones_wait_like_new_ones(filled, disk, verb):
    server = filled()
    reader, writer = server.connect(), server.connect()
    before = reader.info()["used_memory_dataset"]
    disk.fail("h")
    reader.pipeline([("BGSAVE",), ("FLUSHDB",)])
    reader.fill(KEYS)
    send_later(writer, b"".join(encode(verb, f"key:{i}", NEW) for i in range(KEYS)))
    await_waiters(reader, 1)
    assert reader.info()["used_memory_dataset"] < before + 4.1 * MIB
    disk.mend()
    assert {writer.read() for _ in range(KEYS)} == {"OK" if verb == "SET" else len(NEW) + 1}


@pytest.mark.parametrize("writes_before", [0, 1000])
def test_writers_leave_pages_for_readers_while_holes_cannot_be_closed(start, disk, writes_before):
    server = start("--maxmemory", "64mb", "--maxmemory-policy", "allkeys-random",
                   "--snapshot-buffer-limit", "16mb", "--rdbcompression", "no", env=disk.env,
                   cap_mib=1024)
    reader, writer = server.connect(), server.connect()
    reader.fill(130_000, "key:", OLD)
    disk.fail("h")
    writes = [encode("SET", i, bytes(5000)) for i in range(5000)]
    flush = [encode("BGSAVE"), encode("FLUSHALL")]
    send_later(writer, b"".join(writes[:writes_before] + flush + writes))
    await_waiters(reader, 1)
    assert server.connect()("MGET", 0, 1, 2) == [bytes(5000)] * 3
    assert server.connect().info()["snapshot_waiting_clients"] == 1
    disk.mend()
    assert [writer.read() for _ in range(writes_before + len(flush))][-1] == "OK"
    assert {writer.read() for _ in range(5000)} == {"OK"}


def test_a_read_that_needs_the_memory_of_flushed_keys_waits_for_it(start, disk):
    server = start("--maxmemory", "64mb", env=disk.env, cap_mib=1024)
    reader, large = server.connect(), server.connect()
    large.pipeline([("SELECT", 1), ("SET", "page", bytes(10_000))])
    reader.fill(100_000, "key:", os.urandom(500))
    disk.fail("h")
    reader.pipeline([("BGSAVE",), ("FLUSHDB",)])
    large.send(encode("MGET", *["page"] * 1500))
    await_waiters(reader, 1)
    disk.mend()
    assert large.read() == [bytes(10_000)] * 1500


def test_randomkey_does_not_wait_for_due_keys_to_be_saved(start, disk):
    client = start("--rdbcompression", "no", env=disk.env).connect()
    client.fill(KEYS, "key:", OLD)
    disk.fail("h")
    client.pipeline([*(("PEXPIRE", f"key:{i}", 1500) for i in range(KEYS)), ("BGSAVE",)])
    wait_until(lambda: client("RANDOMKEY") is None)
    assert client("DBSIZE") > 0
    disk.mend()


@pytest.mark.parametrize("absent", [[], ["x" * 3000]], ids=["short", "long"])
def test_a_waiting_client_that_has_hung_up_makes_way_for_a_new_one(filled, disk, absent):
    server = filled("--maxclients", 5)
    reader, writer = stall(server, disk)
    for waiters in 2, 3:
        quitter = server.connect()
        quitter.send(encode("DEL", "key:12000", *absent))
        quitter.socket.shutdown(socket.SHUT_WR)
        await_waiters(reader, waiters)
    reader.pipeline([("PING",)] * 2)
    assert server.connect()("PING") == "PONG"
    finish(disk, reader, writer)
    assert quitter.read() == 1


@pytest.mark.parametrize("transport, later_writes, count",
                         [("tcp", 1000, b"1000"), ("unix", 2000, b"2000"), ("unix", 2800, None)])
def test_a_waiting_client_that_is_gone_leaves_a_short_backlog_in_its_socket_to_run(
        filled, disk, folder, transport, later_writes, count):
    server = filled("--unixsocket", folder / "socket")
    reader, writer = stall(server, disk)
    hasty = server.connect(folder / "socket" if transport == "unix" else None)
    hasty.send(encode("PING") + encode("DEL", "key:12000", "x" * 2000))
    await_waiters(reader, 2)
    hasty.send(encode("INCR", "count") * later_writes)
    hasty.close()
    finish(disk, reader, writer)
    wait_until(lambda: reader.info("clients")["connected_clients"] == 3)
    assert reader("GET", "count") == count


def test_jobs_that_were_given_up_do_not_hold_up_the_next(filled, disk):
    client = filled().connect()
    disk.fail("h")
    plan = disk.path.read_text()
    assert client("CONFIG", "SET", "appendonly", "yes") == "OK"
    # A job that is given up before its first write never meets the disk.
    wait_until(lambda: disk.path.read_text() != plan)
    for value in ["no", "yes"] * 4:
        assert client("CONFIG", "SET", "appendonly", value) == "OK"
    assert client.info()["aof_rewrite_scheduled"] == 1
    disk.mend()
    await_rewrite(client)


def test_a_failing_disk_lets_waiting_writers_go(filled, disk, folder):
    reader, writer = stall(filled(), disk)
    disk.fail("w")
    assert {writer.read() for _ in range(KEYS)} == {"OK"}
    wait_until(lambda: reader.info()["rdb_last_bgsave_status"] == "err")
    assert list(folder.iterdir()) == []


def test_a_stop_during_a_save_keeps_what_was_acknowledged(filled, start, disk):
    server = filled("--save", "3600 1")
    reader, _ = stall(server, disk)
    reader("SET", "last", 1)
    server.process.terminate()
    disk.mend()
    server.stop()
    assert start().connect()("MGET", "last", "key:0") == [b"1", NEW.encode()]


@pytest.mark.parametrize("ends", [False, True])
def test_writes_during_a_rewrite_are_in_the_old_log_and_in_the_new(filled, start, start_redis,
                                                                   disk, ends):
    server = filled(*LOG)
    client = server.connect()
    disk.fail("h")
    client("BGREWRITEAOF")
    write_with_every_command(client)
    expected = client.contents()
    if ends:
        disk.mend()
        await_rewrite(client)
    server.kill()
    for begin in start_redis, start:
        server = begin(*LOG)
        assert server.connect().contents() == expected
        server.stop()


def test_values_that_compress_are_found_among_those_that_do_not(start, folder):
    client = start().connect()
    generator = random.Random(1)
    client.pipeline(("SET", i, generator.randbytes(KIB) if i < 500 else bytes(KIB))
                    for i in range(1000))
    client("SAVE")
    assert (folder / "dump.rdb").stat().st_size < 600 * KIB
