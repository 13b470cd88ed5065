"""Passwords, protected mode, and requests from browsers."""

import pytest

from kit import KIB, SANITIZED, Error, encode, output, pairs, wait_until

PASSWORD = "correct-horse"


@pytest.fixture
def server(start):
    return start("--requirepass", PASSWORD, "--loglevel", "debug")


def test_nothing_but_a_login_works_before_one(server, client):
    admin = server.connect()
    admin("AUTH", PASSWORD)
    for info in admin("COMMAND"):
        name, arity, flags = info[:3]
        if "no_auth" not in flags:
            assert isinstance(client(name, *["x"] * (abs(arity) - 1)), Error), name
    assert client("GET", "a") == "NOAUTH Authentication required."
    assert client("HELLO", 3).startswith("NOAUTH HELLO must be called")


@pytest.mark.parametrize("login", [
    ("AUTH", PASSWORD), ("AUTH", "default", PASSWORD), ("HELLO", 3, "AUTH", "default", PASSWORD)])
def test_each_form_of_login_lasts_until_reset(client, login):
    replies = client.pipeline([login, ("SET", "k", "x" * 100_000), ("RESET",), ("GET", "k")])
    assert replies[1:] == ["OK", "RESET", "NOAUTH Authentication required."]


def test_hello_logs_in_and_switches_protocol(client):
    assert pairs(client("HELLO", 3, "AUTH", "default", PASSWORD))[b"proto"] == 3
    assert client("GET", "a") is None and client.raw == b"_\r\n"


@pytest.mark.parametrize("login", [
    ("",), (PASSWORD[:-1],), (PASSWORD + "\0",), (PASSWORD.upper(),), ("admin", PASSWORD)])
def test_a_near_miss_is_refused(client, login):
    assert client("AUTH", *login).startswith("WRONGPASS")
    assert client("PING").startswith("NOAUTH")


def test_a_password_file_may_end_in_a_newline(start, tmp_path):
    (tmp_path / "secret").write_bytes(b"from a file\r\n")
    client = start(env={"LEVEE_REQUIREPASS_FILE": str(tmp_path / "secret")}).connect()
    assert client("PING").startswith("NOAUTH") and client("AUTH", "from a file") == "OK"


def test_an_empty_password_file_stops_the_start(refusal, folder):
    (folder / "secret").write_text("\n")
    assert "empty" in refusal("--requirepass-file", "secret")


def test_passwords_stay_out_of_errors_the_slowlog_and_the_log(server, client):
    replies = client.pipeline([
        ("AUTH", PASSWORD), ("CONFIG", "SET", "slowlog-log-slower-than", 0), ("AUTH", "guess-1"),
        ("AUHT", PASSWORD), ("HELLO", 3, "AUTH", PASSWORD), ("HELLO", 2, "AUTH", "x", "guess-2"),
        ("CONFIG", "SET", "requirepass", "guess-3", "nope", 1), ("CLIENT", PASSWORD),
        ("CONFIG", "SET", "requirepass", PASSWORD), ("SLOWLOG", "GET", -1), ("INFO", "all")])
    seen = repr(replies) + server.log()
    assert "(redacted)" in seen and PASSWORD not in seen and "guess-" not in seen


def test_requests_are_small_before_login(server, client):
    assert client("AUTH", "x" * (16 * KIB)).startswith("WRONGPASS")
    assert client("MGET", *"123456789").startswith("NOAUTH")
    for header, error in (b"*2\r\n$16385\r\n", "bulk length"), (b"*11\r\n", "multibulk length"):
        other = server.connect()
        other.send(header)
        assert other.read() == f"ERR Protocol error: unauthenticated {error}" and other.is_closed()


def test_a_client_that_does_not_log_in_is_closed(start):
    server = start("--requirepass", PASSWORD, "--login-timeout", 2)
    member, loiterer = server.connect(), server.connect()
    member("AUTH", PASSWORD)
    wait_until(lambda: "login-timeout" in loiterer("RESET"))
    assert loiterer.is_closed()
    assert member("PING") == "PONG"


@pytest.mark.parametrize("head", [b"POST / HTTP/1.1\r\n", b"GET /a HTTP/1.1\r\nHost: x\r\n",
                                  b"PUT /a HTTP/1.0\r\n", b"SET / HTTP/1.1\r\nhost: x\r\n"])
def test_the_body_of_an_http_request_never_runs(start, head):
    server = start()
    browser = server.connect()
    browser.send(head + b"\r\n" + encode("SET", "owned", 1))
    assert browser.is_closed() and server.connect()("EXISTS", "owned") == 0


@pytest.mark.parametrize("name", ["dir", "dbfilename", "logfile", "appenddirname", "appendfilename",
                                  "unixsocket", "requirepass-file"])
def test_config_set_changes_no_path(client, name):
    client("AUTH", PASSWORD)
    assert "can't set" in client("CONFIG", "SET", name, "x")


def in_own_network(folder, flags, host, command):
    """Runs redis-cli where loopback also has an address that is not a loopback one."""
    script = f"""
        ip link set lo up && ip address add 192.0.2.1/32 dev lo || exit
        timeout --foreground --kill-after 5 60 \
            {SANITIZED}/levee-server --save '' --bind '*' '::*' {flags} > log &
        until grep -qs Ready log; do kill -0 $! || exit; sleep 0.05; done
        redis-cli -h {host} {command} 2>&1
        kill $! && wait $!"""
    (folder / "log").unlink(missing_ok=True)
    return output("unshare", "--map-root-user", "--net", "sh", "-c", script, cwd=folder)


def test_protected_mode_refuses_other_hosts_and_says_how_to_proceed(folder):
    refusal = in_own_network(folder, "", "192.0.2.1", "ping")
    assert "DENIED" in refusal and "--requirepass" in refusal and "--protected-mode no" in refusal
    assert "LEVEE_REQUIREPASS" in (folder / "log").read_text()


def test_protected_mode_says_so_over_tls_too(folder, authority):
    flags = " ".join(map(str, ["--port 0 --tls-port 6379", *authority.flags()]))
    command = " ".join(map(str, ["-p 6379", *authority.cli_flags(), "ping"]))
    assert "DENIED" in in_own_network(folder, flags, "192.0.2.1", command)


@pytest.mark.parametrize("flags, host, command", [
    ("", "127.0.0.1", "ping"), ("", "::1", "ping"), ("--protected-mode no", "192.0.2.1", "ping"),
    ("--requirepass pw", "192.0.2.1", "-a pw ping")])
def test_protected_mode_lets_in(folder, flags, host, command):
    assert "PONG" in in_own_network(folder, flags, host, command)


def test_local_debug_is_not_for_other_hosts(folder):
    flags = "--protected-mode no --enable-debug-command local"
    assert "not allowed" in in_own_network(folder, flags, "192.0.2.1", "debug hash-function")
