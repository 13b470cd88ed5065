"""Flags, files and variables; listening; stopping."""

import re
import signal
import socket
import stat

import pytest

from debian_kit import stock_redis_config
from kit import SANITIZED, free_port, output, pairs, wait_until

PROGRAM = SANITIZED / "levee-server"


def setting(server, name):
    return server.connect()("CONFIG", "GET", name)[1].decode()


def test_help_names_every_setting_and_version_prints(client):
    text = output(PROGRAM, "--help")
    assert all(f"--{name.decode()} " in text or f" Also {name.decode()}." in text
               for name in pairs(client("CONFIG", "GET", "*")))
    assert output(PROGRAM, "--version") == f"levee-server {client.info()['levee_version']}\n"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_server_cleanly_with_clients_connected(server, client, number):
    client.pipeline([("WATCH", "a"), ("MULTI",), ("SET", "a", "1")])
    server.stop(number)
    assert "Stopped" in server.log()


def test_a_port_in_use_says_what_to_do(server, refusal):
    assert re.search("already in use.*--port", refusal("--save", "", port=server.port))


@pytest.mark.parametrize("arguments, message", [
    (["--prot", "1"], "did you mean 'port'"),
    (["--hash-guard", "maybe"], "'yes' or 'no'"),
    (["--maxmemory", "lots"], "maxmemory"),
    (["--requirepass", "--maxmemory", "128mb"], "password is missing"),
    (["--dir", "/no/such/folder"], "--dir"),
    (["--logfile", "/no/such/folder/log"], "--logfile"),
    (["--unixsocket", "/no/such/folder/s"], "its folder does not exist"),
    (["--password", "x"], "did you mean 'requirepass'"),
    (["--bind", "192.0.2.1"], "--bind"),
    (["/no/such.conf"], "/no/such.conf"),
    (["--x\ny\x1b"], "x\\x0ay\\x1b"),
])
def test_a_bad_flag_gets_one_line(refusal, arguments, message):
    assert message in refusal(*arguments)


def test_a_flag_and_its_value_may_be_one_argument(start):
    server = start("--maxmemory 10mb", "--appendonly no", "--timeout=7")
    assert (setting(server, "maxmemory"), setting(server, "timeout")) == ("10485760", "7")


def test_flags_outrank_variables_which_outrank_the_file(start_with_file):
    server = start_with_file(b"timeout 101\nmaxclients 101\ndatabases 101\n", "--databases", "103",
                             env={"LEVEE_MAXCLIENTS": "102", "LEVEE_DATABASES": "102"})
    values = [setting(server, name) for name in ("timeout", "maxclients", "databases")]
    assert values == ["101", "102", "103"]


TEXT = "# caf\u00e9\nmaxmemory 100mb\nrequirepass \"a b\"\n"


@pytest.mark.parametrize("text", [
    TEXT.encode("utf-8-sig"), TEXT.encode("utf-16"), b"\xfe\xff" + TEXT.encode("utf-16-be"),
    TEXT.replace("\n", "\r\n").encode(), TEXT.rstrip().encode(),
    b"\tMaxMemory\t100MB \n\n  REQUIREPASS 'a b'\n",
])
def test_the_file_reads_the_same_however_it_was_saved(start_with_file, text):
    client = start_with_file(text).connect()
    assert client("AUTH", "a b") == "OK"
    assert client("CONFIG", "GET", "maxmemory")[1] == b"104857600"


def test_a_wrong_line_is_named_with_the_nearest_setting(refusal, folder):
    (folder / "a.conf").write_text("port 1\n\nmaxmemroy 1mb\n")
    assert re.search(r"a\.conf:3.*maxmemroy.*'maxmemory'", refusal("a.conf"))


@pytest.mark.parametrize("line", [
    "user alice on >pw ~* +@all", "aclfile users.acl", 'rename-command CONFIG ""',
    "sentinel monitor a 127.0.0.1 1 1", "cluster-enabled yes",
])
def test_a_protection_that_levee_lacks_stops_the_start(refusal, folder, line):
    (folder / "a.conf").write_text(line + "\n")
    assert line.split()[0] in refusal("a.conf")


def test_the_stock_file_of_debian_starts_with_one_warning(start_with_file, folder):
    text = stock_redis_config()
    server = start_with_file(text, "--dir", folder, "--logfile", "")
    warnings = [line for line in server.log().splitlines() if "do not apply" in line]
    assert len(warnings) == 1 and "hash-max-listpack-entries" in warnings[0]
    assert server.connect()("PING") == "PONG"


def test_only_loopback_is_listened_on_by_default(server):
    assert setting(server, "bind") == "127.0.0.1"
    with pytest.raises(ConnectionRefusedError):
        server.connect(("127.0.0.2", server.port))


def test_several_addresses_may_be_bound_and_optional_ones_may_be_absent(start):
    server = start("--bind", "127.0.0.2", "127.0.0.3", "-192.0.2.1")
    for host in "127.0.0.2", "127.0.0.3":
        assert f"laddr={host}:".encode() in server.connect((host, server.port))("CLIENT", "INFO")


def test_a_unix_socket_alone_replaces_one_left_by_a_crash(start, refusal, tmp_path_factory):
    path = tmp_path_factory.mktemp("s") / "s"
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(path))
    server = start("--port", 0, "--unixsocket", path, "--unixsocketperm", 600)
    assert "already in use" in refusal("--save", "", "--unixsocket", path)
    assert server.connect(path)("PING") == "PONG"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with pytest.raises(ConnectionRefusedError):
        server.connect()
    server.stop()
    assert not path.exists()


def test_the_log_goes_to_its_file_at_its_level(launch, folder):
    port = free_port()
    launch([PROGRAM, "--port", port, "--logfile", "l", "--loglevel", "warning", "--hash-guard",
            "no"], port)
    wait_until(lambda: (folder / "l").exists() and "guard is off" in (folder / "l").read_text())
    assert "Listening" not in (folder / "l").read_text()
