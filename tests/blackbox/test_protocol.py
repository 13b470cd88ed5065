"""Bytes on the wire: framing, pipelines, and connections that end."""

import random
import re
import socket

import pytest

from kit import KIB, MIB, encode, wait_until


def test_a_request_may_arrive_a_byte_at_a_time(server, client):
    other = server.connect()
    for byte in encode("SET", b"k\r\n\0", b"\xff\r\n") + b'GET "k\\r\\n\\x00"\r\n':
        client.send(bytes([byte]))
        assert other("PING") == "PONG"
    assert [client.read(), client.read()] == ["OK", b"\xff\r\n"]


def test_replies_to_a_long_pipeline_keep_their_order(client):
    assert client.pipeline([("INCR", "n")] * 50_000) == list(range(1, 50_001))


def test_large_and_small_replies_interleave_through_partial_writes(client):
    values = [bytes([i]) * size for i, size in enumerate([3 * MIB, 1, 16 * KIB, 14 * KIB, 0])]
    client.pipeline(("SET", i, value) for i, value in enumerate(values))
    assert client.pipeline(("GET", i % 5) for i in range(60)) == values * 12
    assert client("MGET", *[2, 1] * 500) == [values[2], values[1]] * 500


@pytest.mark.parametrize("size", [70 * KIB, MIB - 40, MIB, 5 * MIB])
def test_a_large_value_is_apart_from_the_requests_around_it(client, size):
    value = random.Random(size).randbytes(size)
    for tail in [], [("APPEND", "k", "x" * 99), ("SETRANGE", "k", size + 200, "y"), ("PING",)]:
        replies = client.pipeline([("SET", "k", value), *tail, ("COPY", "k", "twin", "REPLACE")])
        assert replies[1:] == [size + 99, size + 201, "PONG", 1][-len(tail) - 1:]
    grown = value + b"x" * 99 + bytes(101) + b"y"
    assert client.pipeline([("SET", "k", value), ("GET", "twin")])[1] == grown
    assert client("SETRANGE", "k", size + 50, value) == 2 * size + 50
    assert client("GET", "k") == value + bytes(50) + value


def test_a_large_value_that_stalls_is_read_as_far_as_it_has_come(server, client):
    other = server.connect()
    client("CLIENT", "SETNAME", "slow")
    request = encode("SET", "k", bytes(MIB))
    for end in range(100, 400, 100):
        client.send(request[end - 100:end])
        wait_until(lambda: re.search(rb"name=slow .* qbuf=%d " % end, other("CLIENT", "LIST")))
    client.send(request[end:])
    assert client.read() == "OK"


def test_neighbours_whose_names_differ_in_one_letter_are_told_apart(client):
    names = ["TTL", "TTX", "TTL", "XTL", "TTL", "TXL",
             "PTTL", "PTTX", "PTTL", "PXTL", "PTTL", "PTXL"]
    replies = client.pipeline([(name, "absent key") for name in names])
    assert [reply == -2 for reply in replies] == ["X" not in name for name in names]


def test_an_unsent_reply_keeps_the_value_that_was_read(server, client):
    client("SET", "k", b"a" * (20 * MIB))
    slow = server.connect()
    slow.send(encode("GET", "k"))
    slow.file.peek(1)
    assert client.pipeline([("SETRANGE", "k", 20 * MIB - 1, "b"), ("DEL", "k")]) == [20 * MIB, 1]
    assert slow.read() == b"a" * (20 * MIB)


def test_a_half_closed_client_gets_every_reply(client):
    client("SET", "k", b"x" * MIB)
    client.send(encode("GET", "k") * 30 + b"PING\r\n*2\r\n$3\r\nGET")
    client.socket.shutdown(socket.SHUT_WR)
    assert [client.read() for _ in range(31)] == [b"x" * MIB] * 30 + ["PONG"]
    assert client.is_closed()


@pytest.mark.parametrize("malformed", [
    b"*x\r\n", b"*1\r\n+PING\r\n", b"*1\r\n$-1\r\n", b"*1\r\n$x\r\n", b"*99999999999\r\n",
    b"*1\r\n$9999999999\r\n", b'GET "a\r\n', b"GET 'a'b\r\n", b"*1\r\n\r\n",
])
def test_malformed_input_gets_the_error_that_redis_gives(server, start_redis, malformed):
    bystander = server.connect()
    replies = []
    for client in server.connect(), start_redis().connect():
        client.send(b"PING\r\n" + malformed + b"SET after 1\r\n")
        replies.append([client.read(), client.read()])
        assert client.is_closed()
    assert replies[0] == replies[1] and "Protocol error" in replies[0][1]
    assert bystander("EXISTS", "after") == 0


def test_empty_requests_get_no_reply(client):
    client.send(b"\r\n\n*0\r\n*-1\r\n   \r\nPING\n")
    assert client.read() == "PONG"


def test_nothing_runs_after_quit(server, client):
    client.send(b"SET a 1\r\nQUIT\r\nSET b 1\r\n")
    assert [client.read(), client.read()] == ["OK", "OK"] and client.is_closed()
    assert server.connect()("MGET", "a", "b") == [b"1", None]


def test_a_client_that_vanishes_with_replies_unsent_is_forgotten(server, client):
    client("SET", "k", b"x" * MIB)
    gone = server.connect()
    gone.send(encode("GET", "k") * 100)
    gone.file.peek(1)
    gone.close()
    wait_until(lambda: client.info()["connected_clients"] == 1)


def test_text_from_a_client_cannot_forge_a_reply(client):
    assert client("nope\r\n+OK", "a\r\n:1").startswith("ERR unknown command 'nope  +OK'")
    assert client("PING") == "PONG"
