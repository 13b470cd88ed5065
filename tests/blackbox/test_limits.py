"""Each limit, just below and just above, on a server with a cap on its memory and CPU time."""

import contextlib
import resource
import select
import socket
import threading
import time

import pytest

from kit import KIB, MIB, Error, allow_many_files, encode, wait_until
from socket_kit import far_end


@pytest.fixture
def watched(start):
    """Starts a server in which another client must go on reading its key throughout."""
    done, failures, threads = threading.Event(), [], []

    def keep_reading(bystander):
        try:
            while not done.wait(0.005):
                assert bystander("GET", "canary") == b"alive"
            assert bystander("GET", "canary") == b"alive"
        except (AssertionError, OSError) as failure:
            failures.append(failure)

    def watched(*flags, cap_mib=512, **options):
        server = start(*flags, cap_mib=cap_mib, **options)
        bystander = server.connect()
        bystander("SET", "canary", "alive")
        threads.append(threading.Thread(target=keep_reading, args=[bystander]))
        threads[-1].start()
        return server

    yield watched
    done.set()
    for thread in threads:
        thread.join()
    assert not failures


def last_words(client, data):
    with contextlib.suppress(ConnectionError):
        client.send(data)
    reply = client.read()
    assert client.is_closed()
    return reply


def test_value_size(watched):
    client = watched(cap_mib=2560).connect()
    client.send(b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$%d\r\n" % (512 * MIB))
    for _ in range(512):
        client.send(bytes(MIB))
    client.send(b"\r\n")
    assert client.read() == "OK"
    assert "exceeds maximum allowed size" in client("APPEND", "k", "x")
    assert "exceeds maximum allowed size" in client("SETRANGE", "k", 512 * MIB, "x")
    assert client("SETRANGE", "k", 512 * MIB - 1, "x") == 512 * MIB
    assert "invalid bulk length" in last_words(client, b"*2\r\n$%d\r\n" % (512 * MIB + 1))


def test_key_size(watched):
    client = watched().connect()
    assert client("SET", "k" * MIB, 1) == "OK"
    for command in ("SET", "k" * (MIB + 1), 1), ("RENAME", "k" * MIB, "k" * (MIB + 1)):
        assert "key exceeds maximum" in client(*command)
    assert client("GET", "k" * MIB) == b"1"


def test_argument_count(watched):
    client = watched().connect()
    assert client("EXISTS", *["canary"] * (MIB - 1)) == MIB - 1
    assert client("CONFIG", "GET", *["x"] * 1022) == []
    assert "at most 1023 arguments" in client("CONFIG", "GET", *["x"] * 1023)
    assert "invalid multibulk length" in last_words(client, b"*%d\r\n" % (MIB + 1))


def test_inline_length(watched):
    client = watched().connect()
    client.send(b"ECHO " + b"x" * (64 * KIB - 5) + b"\r\n")
    assert len(client.read()) == 64 * KIB - 5
    assert "too big inline" in last_words(client, b"ECHO " + b"x" * (64 * KIB - 4) + b"\r\n")


def test_client_name_length(watched):
    client = watched().connect()
    assert client("CLIENT", "SETNAME", "n" * 1024) == "OK"
    assert "longer than 1024" in client("CLIENT", "SETNAME", "n" * 1025)


def test_input_of_one_client(watched):
    client = watched("--client-query-buffer-limit", "2mb").connect()
    assert client("SET", "k", bytes(2 * MIB - 64)) == "OK"
    assert "client-query-buffer-limit" in last_words(client, encode("SET", "k", bytes(2 * MIB)))


def test_input_of_all_clients(watched):
    server = watched("--maxmemory-clients", "10mb")
    admin, modest, greedy, last = (server.connect() for _ in range(4))
    modest_request, greedy_request = (encode("ECHO", bytes(size * MIB)) for size in (1, 6))
    modest.send(modest_request[:-1])
    greedy.send(greedy_request[:-1])
    wait_until(lambda: admin.info()["total_net_input_bytes"] > 7 * MIB)
    assert admin.info()["evicted_clients"] == 0
    assert last("SET", "k", bytes(4 * MIB)) == "OK"
    assert "maxmemory-clients" in greedy.read() and greedy.is_closed()
    modest.send(b"\n")
    assert modest.read() == bytes(MIB)


def test_announced_sizes_cost_nothing(watched):
    server = watched()
    admin = server.connect()
    for _ in range(200):
        server.connect().send(b"*1000000\r\n$3\r\nSET\r\n$500000000\r\nabc")
    wait_until(lambda: admin("CLIENT", "LIST").count(b"qbuf=34 ") == 200)
    assert admin.info()["used_memory"] < MIB


def test_transaction_size(watched):
    client = watched("--max-transaction-size", "1mb").connect()
    size = MIB - len(encode("SET", "k", bytes(1_000_000))) + 1_000_000
    assert client.pipeline([("MULTI",), ("SET", "k", bytes(size)), ("EXEC",)])[-1] == ["OK"]
    replies = client.pipeline([("MULTI",), ("SET", "k", bytes(size + 1)), ("DEL", "k"), ("EXEC",)])
    assert "max-transaction-size" in replies[1] and replies[3].startswith("EXECABORT")
    assert client("STRLEN", "k") == size
    assert client("WATCH", "a" * (MIB - KIB)) == "OK"
    assert "max-transaction-size" in client("WATCH", "b" * KIB)


def test_reply_size(watched):
    client = watched("--max-reply-size", "1mb").connect()
    client("SET", "k", bytes(10_000))
    assert len(client("MGET", *["k"] * 104)) == 104
    assert "max-reply-size" in client("MGET", *["k"] * 105)
    queue = [("MULTI",), *[("GET", "k")] * 105, ("SET", "last", 1), ("EXEC",)]
    assert "the transaction ran" in client.pipeline(queue)[-1] and client("GET", "last") == b"1"


def test_maxclients(watched):
    server = watched("--maxclients", 3)
    first, second = server.connect(), server.connect()
    assert second("PING") == "PONG"
    assert last_words(server.connect(), b"PING\r\n") == "ERR max number of clients reached"
    second.close()
    wait_until(lambda: first.info()["connected_clients"] == 2)
    assert server.connect()("PING") == "PONG"


def test_maxclients_is_fitted_to_the_limit_on_files(watched):
    server = watched(limits={resource.RLIMIT_NOFILE: 64})
    admin = server.connect()
    allowed = admin.info()["maxclients"]
    replies = [server.connect()("PING") for _ in range(100)]
    assert replies.count("PONG") == allowed - 2 and "maxclients is lowered" in server.log()
    assert set(replies) == {"PONG", "ERR max number of clients reached"}
    assert "not able to handle" in admin("CONFIG", "SET", "maxclients", allowed + 1)
    assert admin("SAVE") == "OK"


def test_running_out_of_descriptors_sheds_connections_and_recovers(watched):
    server = watched()
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (20, limits[1]))
    crowd = [server.connect() for _ in range(40)]
    assert crowd[-1].is_closed()
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, limits)
    assert server.connect()("PING") == "PONG"


def test_a_connection_that_the_system_has_no_memory_for_is_closed_and_the_next_is_served(start):
    allow_many_files()
    server = start(cap_mib=256)
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_AS)
    # Enough for the stack and for libuv to grow, and too little for another chunk of slabs.
    tight = server.memory("VmSize") + MIB
    resource.prlimit(server.process.pid, resource.RLIMIT_AS, (tight, limits[1]))
    hangups = select.poll()
    for _ in range(5000):
        hangups.register(server.connect().socket, select.POLLRDHUP)
        if "Cannot accept a connection: Cannot allocate memory" in server.log():
            break
    wait_until(lambda: hangups.poll(0) and "Cannot allocate memory" in server.log())
    resource.prlimit(server.process.pid, resource.RLIMIT_AS, limits)
    assert server.connect()("PING") == "PONG"


def test_a_silent_peer_is_probed_as_redis_does(start, start_redis):
    def options(server):
        with far_end(server, server.connect()) as end:
            return [end.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE),
                    *(end.getsockopt(socket.IPPROTO_TCP, name)
                      for name in (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT))]

    flags = "--tcp-keepalive", 60
    assert options(start(*flags)) == options(start_redis(*flags)) == [1, 60, 20, 3]
    assert options(start("--tcp-keepalive", 0))[0] == 0


def test_idle_timeout(watched):
    server = watched("--timeout", 2)
    idle = server.connect()
    time.sleep(0.5)
    assert idle("PING") == "PONG"
    assert idle.is_closed()


@pytest.mark.parametrize("size, count", [(MIB, 2000), (14 * KIB, 20_000)])
def test_unread_replies_hold_little_memory_and_all_arrive(watched, size, count):
    server = watched()
    admin, slow = server.connect(), server.connect()
    admin("SET", "k", bytes(size))
    slow.send(encode("GET", "k") * count)
    wait_until(lambda: b"events=rw" in admin("CLIENT", "LIST"))
    assert all(len(slow.read()) == size for _ in range(count))
    assert server.memory("VmHWM") < 16 * MIB


def test_one_huge_mget_or_exec_holds_little_memory(watched):
    server = watched()
    admin = server.connect()
    admin("SET", "k", bytes(MIB))
    server.connect().send(encode("MGET", *["k"] * 20_000))
    server.connect().send(encode("MULTI") + encode("GET", "k") * 2000 + encode("EXEC"))
    wait_until(lambda: admin.info()["keyspace_hits"] > 22_000 and
               admin("CLIENT", "LIST").count(b"events=rw") == 2)
    assert server.memory("VmHWM") < 16 * MIB


def test_a_pipeline_that_is_written_whole_before_reading_completes(watched):
    client = watched().connect()
    assert client.pipeline([("ECHO", bytes(1000))] * 50_000) == [bytes(1000)] * 50_000


def test_a_deep_pipeline_yields_to_other_clients(watched):
    server = watched()
    hog, other = server.connect(), server.connect()
    hog.fill(50_000)
    hog.send((encode("SCAN", 0, "MATCH", "*x", "COUNT", 5000) + encode("INCR", "n")) * 1000)
    seen = set()
    wait_until(lambda: seen.add(other("GET", "n")) or b"1000" in seen)
    assert seen - {None, b"1000"}


def test_ten_thousand_idle_connections_cost_under_2_kib_each(watched):
    allow_many_files()
    server = watched("--tcp-backlog", 4096)
    before = server.memory()
    with contextlib.ExitStack() as stack:
        crowd = [stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 60))
                 for _ in range(9999)]
        for member in crowd:
            member.sendall(b"GET canary\r\n")
        assert all(member.recv(99) == b"$5\r\nalive\r\n" for member in crowd)
        assert (server.memory() - before) / len(crowd) < 2 * KIB


def test_a_failed_allocation_fails_one_command(watched):
    client = watched(cap_mib=256).connect()
    client("SET", "k", "old")
    reply = client("SETRANGE", "k", 400 * MIB, "x")
    assert isinstance(reply, Error) and reply.startswith("OOM") and client("GET", "k") == b"old"
    assert last_words(client, encode("SET", "k", bytes(300 * MIB))).startswith("OOM")
