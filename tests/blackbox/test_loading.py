"""From the start of the process until it serves."""

import contextlib
import os
import resource
import signal
import subprocess
import time

import pytest

from kit import MIB, RELEASE, Client, encode, environment, free_port, is_listening, run, wait_until
from log_kit import LOG, files, lay_out
from rdb_kit import END

KEYS = 1_000_000
LOADING = "LOADING Redis is loading the dataset in memory"


@pytest.fixture(params=["snapshot", "snapshot into a new log", "log", "one transaction", "Redis 6"])
def large(request, folder):
    """Lays out files that take a while to load, and returns the flags to start on them."""
    if "snapshot" in request.param:
        keys = b"".join(b"\0\x07%07d\x01v" % i for i in range(KEYS))
        (folder / "dump.rdb").write_bytes(b"REDIS0010" + keys + END + bytes(8))
        return [] if request.param == "snapshot" else LOG
    log = b"".join(b"*3\r\n$3\r\nSET\r\n$7\r\n%07d\r\n$1\r\nv\r\n" % i for i in range(KEYS))
    if request.param == "Redis 6":
        (folder / "appendonly.aof").write_bytes(log)
    else:
        lay_out(folder, log if request.param == "log" else encode("MULTI") + log + encode("EXEC"))
    return LOG


def connect_early(server):
    wait_until(lambda: is_listening(server.port))
    return server.connect()


def test_clients_hear_of_the_progress_and_see_no_data_until_all_is_in(start, large):
    server = start(*large, "--requirepass", "pw", ready=False)
    client = connect_early(server)
    assert client("GET", "0000000").startswith("NOAUTH") and client("AUTH", "pw") == "OK"
    assert client.pipeline([("GET", "0000000"), ("SET", "k", 1), ("PING",), ("DBSIZE",), ("SAVE",),
                            ("SELECT", 0)]) == [LOADING] * 5 + ["OK"]
    progress = []
    while (info := client.info("persistence"))["loading"]:
        assert info["loading_loaded_bytes"] <= info["loading_total_bytes"] > 10 * KEYS
        progress.append(info["loading_loaded_bytes"])
    assert progress == sorted(progress) and len(set(progress)) > 3
    assert client("DBSIZE") == KEYS and "Loading: " in server.log()


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT, "SHUTDOWN SAVE"])
def test_a_stop_while_loading_touches_no_file(start, folder, large, ending):
    before = files(folder)
    server = start(*large, "--save", "1 1", ready=False)
    client = connect_early(server)
    assert client("PING") == LOADING
    if isinstance(ending, str):
        client.send(encode(*ending.split()))
    else:
        server.process.send_signal(ending)
    assert server.process.wait(30) == 0 and files(folder) == before
    assert "Loaded" not in server.log() and "Ready" not in server.log()


def test_clients_are_held_to_the_memory_limit_while_loading(start, folder):
    slow = encode("COPY", "a", "b", "REPLACE") + encode("APPEND", "b", "x")
    lay_out(folder, encode("SET", "a", bytes(MIB)) + slow * 300_000)
    server = start(*LOG, "--maxmemory", "64mb", ready=False, cap_mib=1024)
    client = connect_early(server)
    with contextlib.suppress(ConnectionError):
        server.connect().send(encode("SET", "k", bytes(90 * MIB))[:-1])
    assert client("PING") == LOADING and server.memory("VmHWM") < 32 * MIB


def test_a_stop_while_a_torn_end_is_copied_touches_no_file(start, folder, disk):
    lay_out(folder, encode("SET", "a", 1) + encode("SET", "k", b"x" * 20 * MIB)[:-1])
    before = files(folder)
    server = start(*LOG, ready=False, env=disk.env | {"DISK_SPEED": str(2 * MIB)})
    wait_until(lambda: any(folder.glob("*/*.cut-*")))
    assert connect_early(server)("PING") == LOADING
    server.stop()
    assert files(folder) == before


@pytest.mark.parametrize("closed", [[0], [1], [2], [0, 1, 2]], ids=str)
def test_standard_streams_may_be_closed(start, folder, closed):
    port = free_port()
    with subprocess.Popen([RELEASE / "levee-server", "--port", str(port), *LOG], cwd=folder,
                          env=environment(), stdout=subprocess.DEVNULL,
                          preexec_fn=lambda: [os.close(number) for number in closed]) as process:
        try:
            wait_until(lambda: is_listening(port))
            with contextlib.closing(Client(("127.0.0.1", port))) as client:
                wait_until(lambda: client("SET", "k", 1) == "OK")
        finally:
            process.terminate()
    assert process.returncode == 0 and start(*LOG).connect()("GET", "k") == b"1"


def test_too_few_descriptors_give_an_error_and_no_crash(launch):
    outcomes = set()
    for most in range(4, 48):
        server = launch([RELEASE / "levee-server", "--port", free_port(), *LOG], None,
                        limits={resource.RLIMIT_NOFILE: most})
        wait_until(lambda: "Ready" in server.log() or server.process.poll() is not None)
        outcomes.add(server.process.poll())
        assert "Ready" in server.log() or "levee-server: " in server.log()
        server.kill()
    assert outcomes == {None, 1}


@pytest.mark.parametrize("flags", [["--save", "3600 1"], ["--save", "", *LOG]])
def test_without_threads_a_server_that_must_save_says_so(folder, disk, flags):
    disk.fail("p")
    done = run(RELEASE / "levee-server", "--port", free_port(), *flags, cwd=folder, env=disk.env)
    assert done.returncode == 1 and "cannot start a thread" in done.stderr and not files(folder)


def test_without_threads_a_cache_serves(start, disk):
    disk.fail("p")
    client = start(env=disk.env, cap_mib=512).connect()
    assert client("SET", "k", 1) == "OK" and client("SAVE") == "OK"
    for command in ("BGSAVE",), ("BGREWRITEAOF",), ("CONFIG", "SET", "appendonly", "yes"):
        assert "cannot start a thread" in client(*command)
    disk.mend()
    assert client("BGSAVE") == "Background saving started"


@pytest.mark.parametrize("ending", ["SHUTDOWN", "kill"])
def test_a_restart_need_not_wait_for_the_old_process_to_be_gone(start, folder, ending):
    port = free_port()
    flags = [*LOG, "--appendfsync", "no", "--unixsocket", folder / "socket"]
    for count in range(1, 7):
        server = start(*flags, port=port, cap_mib=2048)
        client = server.connect()
        assert client("INCR", "starts") == count
        client.pipeline([("SETRANGE", "a", 100 * MIB, "x"), ("COPY", "a", "b"),
                         ("APPEND", "b", "x"), ("DEL", "a", "b"), ("BGSAVE",)])
        if ending == "kill":
            server.process.kill()
            last = start(*flags, port=port, cap_mib=2048)
            server.kill()
        else:
            with pytest.raises(ConnectionError):
                client("SHUTDOWN")
            last = start(*flags, port=port, cap_mib=2048)
        last.stop()


@pytest.mark.parametrize("held", ["port", "files", "unix socket"])
def test_a_start_waits_a_moment_for_what_another_server_still_holds(start, folder, held):
    port = free_port()
    flags = {"port": [], "files": LOG, "unix socket": ["--unixsocket", folder / "socket"]}[held]
    old = start(*flags, port=port, cap_mib=512)
    new = start(*flags, port=port if held == "port" else None, cap_mib=512, ready=False)
    time.sleep(0.2)
    old.stop()
    assert new.wait_until_ready().connect()("PING") == "PONG"


def test_a_server_that_is_refused_the_files_does_not_disturb_their_owner(start):
    owner = start("--save", "3600 1")
    client = owner.connect()
    assert "another server is using" in start().connect()("SAVE")
    successor = start("--save", "3600 1", ready=False)
    wait_until(lambda: is_listening(successor.port))
    assert client.pipeline([("SET", "k", 1), ("SAVE",), ("INCR", "k")]) == ["OK", "OK", 2]
    owner.stop()
    assert successor.wait_until_ready().connect()("GET", "k") == b"2"
