"""What strangers can do with a port for TLS."""

import asyncio
import contextlib
import os
import ssl

import pytest

from kit import KIB, MIB, allow_many_files, encode, one_turn, wait_until


class Peer:
    """A client whose TLS is driven by hand."""

    def __init__(self, server, authority):
        self.raw = server.connect()
        self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.tls = authority.context().wrap_bio(self.incoming, self.outgoing,
                                                server_hostname="localhost")

    def until_done(self, action):
        while True:
            try:
                return action()
            except ssl.SSLWantReadError:
                self.raw.send(self.outgoing.read())
                data = self.raw.socket.recv(64 * KIB)
                assert data
                self.incoming.write(data)

    def seal(self, data):
        self.until_done(self.tls.do_handshake)
        self.raw.send(self.outgoing.read())
        self.tls.write(data)
        return self.outgoing.read()


@pytest.fixture(scope="module")
def hello(authority):
    outgoing = ssl.MemoryBIO()
    with contextlib.suppress(ssl.SSLWantReadError):
        authority.context().wrap_bio(ssl.MemoryBIO(), outgoing, False, "localhost").do_handshake()
    return outgoing.read()


def is_dropped(client):
    with contextlib.suppress(ConnectionResetError):
        client.file.read()
    return True


def test_a_handshake_counts_against_the_login_timeout_even_without_a_password(start_tls, authority,
                                                                              hello):
    server = start_tls("--login-timeout", 1)
    member = server.connect(tls=authority.context())
    loiterers = [server.connect() for _ in range(3)]
    for loiterer, sent in zip(loiterers, [b"", hello[:20], hello]):
        loiterer.send(sent)
    assert all(map(is_dropped, loiterers)) and member.info()["connected_clients"] == 1


@pytest.mark.parametrize("announced", [None, 130_000])
def test_stalled_handshakes_stay_within_the_allowance_and_keep_nobody_out(start_tls, authority,
                                                                          hello, announced):
    allow_many_files()
    server = start_tls("--maxmemory", "16mb", "--maxmemory-policy", "allkeys-lru",
                       "--login-timeout", 0)
    member = server.connect(tls=authority.context())
    member.fill(20_000, value=bytes(1000))
    wait_until(lambda: member.info()["used_memory"] < 16 * MIB)
    keys = member("DBSIZE")
    for _ in range(300):
        server.connect().send(hello[:6] + announced.to_bytes(3, "big") + hello[9:]
                              if announced else hello)
        assert member.info()["mem_strangers"] <= 4 * MIB
    assert server.connect(tls=authority.context())("PING") == "PONG"
    assert MIB < member.info()["mem_strangers"] <= 4 * MIB and member("DBSIZE") >= keys - 100


def test_strangers_that_linger_once_closed_leave_the_others_no_more_room(start_tls, authority):
    server = start_tls("--maxmemory", "16mb", "--requirepass", "pw", "--login-timeout", 0)
    member, context = server.connect(server.plain), authority.context()
    member("AUTH", "pw")
    for stranger in [server.connect(tls=context) for _ in range(150)]:
        stranger.send(encode("AUTH", bytes(16_000))[:-10])
        # The turns in which it is read, one is closed, and what lingers of that is made up for.
        assert [member("PING") for _ in range(3)] == ["PONG"] * 3
        assert member.info()["mem_strangers"] <= 4 * MIB
    assert member.info()["evicted_clients"] > 8


def test_places_turn_over_quickly_once_handshakes_are_seen_to_stall(start_tls, hello):
    """At two seconds for each place, this line would last a minute and a half."""
    allow_many_files()
    server = start_tls("--maxmemory", "16mb", "--login-timeout", 0)
    admin = server.connect(server.plain)
    for _ in range(1500):
        server.connect().send(hello[:1])
    wait_until(lambda: admin.info()["connected_clients"] < 100)


def test_more_honest_handshakes_than_the_allowance_holds_all_succeed(start_tls, authority):
    allow_many_files()
    server = start_tls("--maxmemory", "32mb", "--requirepass", "pw", "--login-timeout", 0)
    context = authority.context()

    async def log_in():
        reader, writer = await asyncio.open_connection("127.0.0.1", server.port, ssl=context)
        with contextlib.closing(writer):
            writer.write(encode("AUTH", "pw"))
            return await reader.readline()

    async def all_at_once():
        return await asyncio.gather(*(log_in() for _ in range(200)))

    assert set(asyncio.run(all_at_once())) == {b"+OK\r\n"}


def test_a_member_is_served_many_times_while_a_storm_is_worked_off(start_tls, authority, hello):
    allow_many_files()
    server = start_tls()
    member = server.connect(server.plain)
    storm = [server.connect() for _ in range(300)]
    wait_until(lambda: member.info()["connected_clients"] == 301)
    with one_turn(server):
        for stranger in storm:
            stranger.send(hello)
        member.send(encode("INFO", "memory") * 20_000)
    seen = {member.read().split(b"mem_strangers:")[1].split()[0] for _ in range(20_000)}
    assert len(seen) > 20


def test_records_may_arrive_in_any_pieces(start_tls, authority):
    peer = Peer(start_tls(), authority)
    value = os.urandom(40_000)
    sealed = peer.seal(encode("SET", "k", value) + encode("STRLEN", "k"))
    for start, end in zip(cuts := [0, 1, 4, 5, 6, 16_000, 16_406, 16_408, len(sealed) - 1],
                          cuts[1:] + [None]):
        peer.raw.send(sealed[start:end])
    replies = b""
    while replies.count(b"\n") < 2:
        replies += peer.until_done(peer.tls.read)
    assert replies == b"+OK\r\n:40000\r\n"


def test_an_unfinished_record_is_charged_and_a_forged_one_never_runs(start_tls, authority):
    server = start_tls()
    admin, peer = server.connect(server.plain), Peer(server, authority)
    peer.raw.send(peer.seal(encode("PING")))
    assert peer.until_done(peer.tls.read) == b"+PONG\r\n"

    def charged():
        info = admin.info()
        return info["mem_connections"] + info["mem_clients_normal"]

    before, sealed = charged(), peer.seal(encode("SET", "k", "v"))
    peer.raw.send(sealed[:-1])
    wait_until(lambda: charged() > before + 16 * KIB)
    peer.raw.send(bytes([sealed[-1] ^ 1]))
    assert is_dropped(peer.raw) and admin("EXISTS", "k") == 0


def test_a_stranger_in_its_handshake_makes_way_at_maxclients(start_tls, authority):
    server = start_tls("--maxclients", 3)
    for _ in range(3):
        server.connect()
    members = [server.connect(tls=authority.context()) for _ in range(3)]
    assert all(member("PING") == "PONG" for member in members)
    with pytest.raises((ssl.SSLError, ConnectionError)):
        server.connect(tls=authority.context())


def test_a_record_whose_header_is_split_waits_like_a_large_one(start_tls, authority):
    allow_many_files()
    server = start_tls("--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru",
                       "--login-timeout", 0)
    admin = server.connect(server.plain)
    writers = [Peer(server, authority) for _ in range(400)]
    records = [writer.seal(encode("SET", "k", bytes(16_000))) for writer in writers]
    admin.fill(40_000, value=bytes(1000))
    admin("CLIENT", "PAUSE", 60_000, "WRITE")
    for part in slice(3), slice(3, None):
        for writer, record in zip(writers, records):
            writer.raw.send(record[part])
        admin.pipeline([("PING",)])
    wait_until(lambda: admin.info()["blocked_clients"] == len(writers))
    admin("CLIENT", "UNPAUSE")
    assert {writer.until_done(writer.tls.read) for writer in writers} == {b"+OK\r\n"}
