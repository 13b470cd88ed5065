"""Many clients at `maxmemory`, while a save waits for the disk and eviction for the save."""

import random
import select

import pytest

from kit import MIB, allow_many_files, encode, one_turn, wait_until
from save_kit import await_waiters, send_later

LIMIT = 64 * MIB
CROWD = 6000
VALUE = random.Random(1).randbytes(4000)


def await_sleep(server):
    wait_until(lambda: server.status("State") == "S")


@pytest.fixture
def full(start, disk):
    def full(policy, crowd):
        """Returns a server, a client for reads, and the crowd."""
        allow_many_files()
        server = start("--maxmemory", LIMIT, "--maxmemory-policy", policy, env=disk.env,
                       cap_mib=1024)
        reader, *clients = [server.connect() for _ in range(1 + crowd)]
        for first in range(0, 17_000, 100):
            reader.pipeline(("SET", i, VALUE) for i in range(first, first + 100))
        reader("SET", 0, VALUE)
        disk.fail("h")
        reader("BGSAVE")
        wait_until(lambda: reader.info("memory")["mem_snapshot"] > 3 * MIB // 4)
        return server, reader, clients

    return full


def test_a_crowds_small_writes_wait_in_their_sockets(full, disk):
    server, reader, writers = full("allkeys-lru", 2000)
    for number, writer in enumerate(writers):
        writer.send(encode("SET", f"new:{number}", VALUE[:3000]))
    wait_until(lambda: reader.info()["snapshot_waiting_clients"] > 1000)
    assert reader("MGET", *[0] * 20) == [VALUE] * 20
    disk.mend()
    assert {writer.read() for writer in writers} == {"OK"}
    assert server.memory("VmHWM") < 1.2 * LIMIT
    assert reader.info()["snapshot_waits"] < 32 * len(writers)


def test_a_crowds_unfinished_reads_wait_once_they_fill_the_overdraft(full, disk):
    server, _, clients = full("allkeys-lru", CROWD)
    request = encode("GET", VALUE[:3000])
    for client in clients:
        client.send(request[:-10])
    await_sleep(server)
    disk.mend()
    for client in clients:
        client.send(request[-10:])
    assert {client.read() for client in clients} == {None}
    assert server.memory("VmHWM") < 1.2 * LIMIT


def test_new_connections_leave_room_for_readers(full, disk):
    server, reader, _ = full("allkeys-lru", 0)
    answers = {server.connect()("PING") for _ in range(CROWD)}
    assert answers == {"PONG",
                       "ERR max number of clients reached: 'maxmemory' has no room for more"}
    assert reader("MGET", *[0] * 20) == [VALUE] * 20
    disk.mend()
    wait_until(lambda: reader.info()["mem_snapshot"] == 0)
    assert server.connect()("PING") == "PONG"


@pytest.mark.parametrize("together", [1, 40, 100])
def test_short_reads_and_logins_go_on_when_unread_replies_fill_the_overdraft(full, disk, together):
    """How many arrive together decides how much input they leave in line when they hang up."""
    server, reader, clients = full("allkeys-lru", 500)
    reader("CONFIG", "SET", "requirepass", "secret")
    with one_turn(server):
        for client in clients[:together]:
            client.send(encode("GET", 0) * 1500)
    for client in clients[together:100]:
        await_sleep(server)
        client.send(encode("GET", 0) * 1500)
    await_sleep(server)
    for client in clients[100:400]:
        client.send(encode("GET", VALUE)[:3000])
    await_sleep(server)
    assert reader("EXISTS", 0) == 1 and server.connect()("AUTH", "secret") == "OK"
    clients[-1].send(encode("GET", VALUE[:1000]))
    for client in clients[:100]:
        client.close()
    assert clients[-1].read() is None
    disk.mend()


@pytest.mark.parametrize("words, answer", [
    (["GET", "x" * 6000], None), (["EXISTS", *[0] * 5000], 5000),
    (["MGET", *[0] * 100], [VALUE] * 100)], ids=["long key", "many keys", "long reply"])
def test_a_large_read_goes_on_once_others_buffers_are_free(full, disk, words, answer):
    server, reader, (client, *hoarders) = full("allkeys-lru", 101)
    for hoarder in hoarders:
        hoarder.send(encode("GET", 0) * 1500)
        await_sleep(server)
    client.send(encode(*words))
    assert all(reader("PING") == "PONG" for _ in range(100))
    assert not select.select([client.socket], [], [], 0)[0]
    for hoarder in hoarders:
        hoarder.close()
    assert client.read() == answer
    disk.mend()


def test_a_crowd_that_has_waited_and_then_reads_much_is_all_answered(full, disk):
    server, reader, clients = full("noeviction", 100)
    send_later(server.connect(), b"".join(encode("DEL", i) for i in range(9000, 9600)))
    await_waiters(reader, 1)
    for number, client in enumerate(clients):
        client.send(encode("DEL", 8000 + number) + encode("MGET", *range(20)))
    await_waiters(reader, 101)
    disk.mend()
    assert all([client.read(), client.read()] == [1, [VALUE] * 20] for client in clients)


def test_a_crowds_records_wait_in_their_sockets(start_tls, authority, disk):
    allow_many_files()
    server = start_tls("--maxmemory", LIMIT, "--maxmemory-policy", "allkeys-lru", env=disk.env,
                       cap_mib=1024)
    reader, *writers = [server.connect(tls=context) for context in [authority.context()] * 1001]
    for first in range(0, 17_000, 100):
        reader.pipeline(("SET", i, VALUE) for i in range(first, first + 100))
    disk.fail("h")
    reader("BGSAVE")
    wait_until(lambda: reader.info("memory")["mem_snapshot"] > 3 * MIB // 4)
    for number, writer in enumerate(writers):
        writer.send(encode("SET", f"new:{number}", VALUE * 4))
    wait_until(lambda: reader.info()["snapshot_waiting_clients"] > 600)
    assert reader("GET", 16_999) == VALUE
    disk.mend()
    assert {writer.read() for writer in writers} == {"OK"}
    assert server.memory("VmHWM") < 1.2 * LIMIT + 8 * MIB
