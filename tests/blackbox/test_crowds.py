"""Many clients that are ready in one turn, and the pause that lets them gather."""

import contextlib
import signal
import socket
import struct
from pathlib import Path

import pytest

from kit import KIB, MIB, Error, encode, wait_until


@contextlib.contextmanager
def one_turn(server):
    """Whatever is sent meanwhile reaches the server all at once."""
    status = Path(f"/proc/{server.process.pid}/status")
    server.process.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: "State:\tT" in status.read_text())
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def reset(client):
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()


@pytest.mark.parametrize("transport", ["tcp", "unix"])
def test_each_of_a_mixed_crowd_gets_its_own_replies(start, folder, transport):
    server = start("--unixsocket", folder / "socket")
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


def trickle(clients):
    for first in range(0, len(clients), 8):
        for client in clients[first:first + 8]:
            client.send(b"PING\r\n")
        assert all(client.read() == "PONG" for client in clients[first:first + 8])


def test_the_server_pauses_only_for_a_crowd_and_only_if_allowed(start):
    server = start("--gather-pause", 1000, cap_mib=256)
    operator, *crowd = [server.connect() for _ in range(400)]

    def pauses():
        return operator.info("stats")["total_gather_pauses"]

    for _ in range(2000):
        operator("PING")
    assert pauses() == 0
    wait_until(lambda: [trickle(crowd) for _ in range(10)] and pauses() > 0)
    assert operator("CONFIG", "SET", "gather-pause", 0) == "OK"
    before = pauses()
    for _ in range(10):
        trickle(crowd)
    assert pauses() == before
