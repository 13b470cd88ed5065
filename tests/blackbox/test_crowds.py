"""Many clients that are ready in one turn."""

import contextlib
import os
import socket
import struct
from pathlib import Path

import pytest

from kit import KIB, MIB, Error, encode, one_turn, wait_until


def reset(client):
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()


@pytest.mark.parametrize("transport", ["tcp", "unix"])
@pytest.mark.parametrize("io_uring", ["yes", "no"])
def test_each_of_a_mixed_crowd_gets_its_own_replies(start, folder, transport, io_uring):
    server = start("--unixsocket", folder / "socket", "--io-uring", io_uring)
    address = folder / "socket" if transport == "unix" else None
    clients = [server.connect(address) for _ in range(150)]
    clients[0].fill(10000)
    clients[0]("SET", "wide", b"w" * 10 * KIB)
    for number, client in enumerate(clients):
        assert client("SET", number, f"mine:{number}") == "OK"
    plain, half_closed, malformed, split, slow, gone = (clients[i::6] for i in range(6))

    with one_turn(server):
        for number, client in enumerate(clients):
            client.send(encode("GET", number) + encode("INCR", "turns"))
        for client in half_closed:
            client.socket.shutdown(socket.SHUT_WR)
        for client in malformed:
            client.send(b"*x\r\n")
        for client in split:
            client.send(encode("ECHO", "whole")[:-3])
        for client in slow:
            client.send(encode("MGET", *["wide"] * 90))
        for client in gone:
            reset(client)

    turns = set()
    for number, client in enumerate(clients):
        if client not in gone:
            assert client.read() == b"mine:%d" % number
            turns.add(client.read())
    assert len(turns) == len(clients) - len(gone)
    for client in split:
        client.send(b"e\r\n")
        assert client.read() == b"whole"
    assert all(client.read() == [b"w" * 10 * KIB] * 90 for client in slow)
    assert all(isinstance(client.read(), Error) for client in malformed)
    assert all(client.is_closed() for client in half_closed + malformed)
    assert all(client("PING") == "PONG" for client in plain + split + slow)


def test_a_lost_connection_does_not_read_for_the_one_that_takes_its_descriptor(server, client):
    client("SETRANGE", "large", 64 * MIB, "x")
    lost = server.connect()
    lost.send(encode("GET", "large"))
    assert lost.socket.recv(1) == b"$"
    assert client("PING") == "PONG"
    with one_turn(server):
        reset(lost)
        newcomer = server.connect()
        newcomer.send(encode("ECHO", "mine"))
    assert newcomer.read() == b"mine"


def test_what_came_before_a_reset_still_runs(server, client):
    hasty = server.connect()
    assert hasty("PING") == "PONG"
    with one_turn(server):
        hasty.send(encode("SET", "left", "behind"))
        reset(hasty)
    wait_until(lambda: client("GET", "left") == b"behind")
    wait_until(lambda: client.info("clients")["connected_clients"] == 1)


def test_a_crowd_that_sends_much_and_little_by_turns_loses_no_byte(server):
    clients = [server.connect() for _ in range(100)]
    sizes = [10, 60 * KIB, 8 * KIB - 30, 100, 40 * KIB, 8 * KIB]
    for turn in range(len(sizes)):
        texts = [bytes([number]) * sizes[(number // 3 + turn) % len(sizes)]
                 for number in range(len(clients))]
        with one_turn(server):
            for client, text in zip(clients, texts):
                client.send(encode("ECHO", text))
        assert [client.read() for client in clients] == texts


@pytest.mark.parametrize("counts", [[60], [40, 60]])
def test_a_crowd_that_reads_at_once_from_a_full_cache_is_all_answered(start, counts):
    """The first of two replies ends a client's turn, so the second is made in a later one."""
    server = start("--maxmemory", "64mb", cap_mib=512)
    clients = [server.connect() for _ in range(100)]
    value = bytes(4000)
    assert "OOM" in clients[0].pipeline([("SET", key, value) for key in range(17000)])[-1]
    assert all(client("PING") == "PONG" for client in clients)
    with one_turn(server):
        for client in clients:
            client.send(b"".join(encode("MGET", *range(count)) for count in counts))
    assert all(client.read() == [value] * count for client in clients for count in counts)


def test_a_crowd_that_writes_and_hangs_up_is_heard(start, folder):
    server = start("--unixsocket", folder / "socket")
    clients = [server.connect(folder / "socket") for _ in range(40)]
    assert all(client("PING") == "PONG" for client in clients)
    with one_turn(server):
        for client in clients:
            client.send(encode("PING") + encode("APPEND", "k", bytes(15000)))
            client.close()
    operator = server.connect()
    wait_until(lambda: operator("STRLEN", "k") == 40 * 15000)


@pytest.mark.parametrize("later_writes, count", [(100, b"100"), (5000, None)])
def test_a_client_that_is_gone_leaves_only_a_short_backlog_to_run(server, client, later_writes,
                                                                  count):
    """The unread reply ends the client's turn, so its writes wait in the server."""
    client("SETRANGE", "large", 64 * MIB, "x")
    hasty = server.connect()
    hasty("CLIENT", "SETNAME", "hasty")
    writes = encode("INCR", "count") * later_writes
    hasty.send(encode("GET", "large") + writes)
    wait_until(lambda: f" qbuf={len(writes)} ".encode() in client("CLIENT", "LIST"))
    reset(hasty)
    wait_until(lambda: client.info("clients")["connected_clients"] == 1)
    assert client("GET", "count") == count


def send_in_pieces(server, senders, other, request):
    """The server turns after each piece, and gets the first few from all senders at once. Returns
    how many pieces there were."""
    starts = range(0, len(request), 16 * KIB)
    for start in starts:
        with one_turn(server) if start < 32 * KIB else contextlib.nullcontext():
            for sender in senders:
                sender.send(request[start:start + 16 * KIB])
        assert other("PING") == "PONG"
    return len(starts)


def test_large_values_that_arrive_together_take_few_reads_and_a_lone_one_is_not_held(server):
    other, *senders = [server.connect() for _ in range(3)]

    def reads(senders):
        before = other.info("stats")["total_reads_processed"]
        pings = send_in_pieces(server, senders, other, encode("SET", "k", bytes(MIB)))
        assert all(sender.read() == "OK" for sender in senders)
        return (other.info("stats")["total_reads_processed"] - before - pings - 1) / len(senders)

    assert min(reads(senders) for _ in range(10)) <= 4
    assert reads(senders[:1]) > 32


def test_neither_a_large_value_nor_what_follows_waits_for_a_tick(server):
    other, *senders = [server.connect() for _ in range(3)]

    def runs_at_once(key, value):
        send_in_pieces(server, senders, other, encode("APPEND", key, value))
        other("PING")
        stored = other("STRLEN", key) == 2 * len(value)
        assert {sender.read() for sender in senders} == {len(value), 2 * len(value)}
        return stored

    rounds = [(runs_at_once(f"large:{i}", bytes(300 * KIB)), runs_at_once(f"small:{i}", "v"))
              for i in range(10)]
    assert (True, True) in rounds[1:]


def test_a_client_may_be_killed_in_the_middle_of_a_large_value(server, client):
    """The key that expires lets a tick pass, which must not find the freed connection's mark."""
    leavers = [server.connect() for _ in range(2)]
    send_in_pieces(server, leavers, client, encode("SET", "k", bytes(MIB))[:40 * KIB])
    assert client("CLIENT", "KILL", "TYPE", "normal") == 2
    assert client("SET", "moment", "v", "PX", 250) == "OK"
    wait_until(lambda: not client("EXISTS", "moment"))
    assert client("EXISTS", "k") == 0


@pytest.mark.parametrize("setting", ["yes", "no"])
def test_info_says_whether_there_is_a_ring(start, setting):
    server = start("--io-uring", setting)
    enabled = server.connect().info("server")["io_uring_enabled"]
    files = [os.path.realpath(file) for file in Path(f"/proc/{server.process.pid}/fd").iterdir()]
    assert enabled == sum("[io_uring]" in file for file in files) <= (setting == "yes")


def test_gather_pause_is_still_accepted(start, client):
    assert client("CONFIG", "GET", "gather-pause") == [b"gather-pause", b"0"]
    operator = start("--gather-pause", 1000).connect()
    assert operator("CONFIG", "SET", "gather-pause", 100) == "OK"
    assert operator("CONFIG", "GET", "gather-pause") == [b"gather-pause", b"100"]
    assert operator.info("stats")["total_gather_pauses"] == 0
