"""TLS: real clients, certificates and their renewal, and the bytes on their way."""

import base64
import json
import random
import shutil
import socket
import ssl

import pytest
import redis

from kit import MIB, ROOT, bench, encode, free_port, output, run, wait_until
from socket_kit import far_end
from tls_kit import Authority

REFUSED = (ssl.SSLError, ConnectionError)
either_way = pytest.mark.parametrize("identified", [True, False])


def asking(identified):
    return "--tls-auth-clients", "yes" if identified else "no"


def subject(client):
    return client.socket.getpeercert()["subject"][0][0][1]


@either_way
def test_redis_cli(start_tls, authority, identified):
    server = start_tls(*asking(identified), "--requirepass", "pw")
    flags = authority.cli_flags(identified)
    assert output("redis-cli", "-p", server.port, *flags, "-a", "pw", "incr", "n") == "1\n"
    url = f"rediss://default:pw@127.0.0.1:{server.port}"
    assert output("redis-cli", *flags[1:], "-u", url, "incr", "n") == "2\n"


@either_way
def test_redis_py(start_tls, authority, identified):
    server = start_tls(*asking(identified), "--requirepass", "pw")
    own = dict(zip(["ssl_certfile", "ssl_keyfile"], authority.client)) if identified else {}
    with redis.from_url(f"rediss://:pw@127.0.0.1:{server.port}/1", ssl_ca_certs=authority.file,
                        **own) as r:
        r.mset({f"k{i}": i for i in range(20_000)})
        assert len(set(r.scan_iter(count=1000))) == 20_000
        assert r.pipeline().incr("k1").expire("k1", 100).ttl("k1").execute() == [2, True, 100]


@either_way
def test_node_clients(start_tls, authority, identified):
    server = start_tls(*asking(identified), "--requirepass", "pw")
    own = dict(zip(["TLS_CERT", "TLS_KEY"], map(str, authority.client))) if identified else {}
    report = output("node", "--test", "--test-reporter=tap", "tls.test.js", timeout=120,
                    cwd=ROOT / "tests/clients",
                    env={"REDIS_URL": f"rediss://:pw@127.0.0.1:{server.port}",
                         "TLS_CA": str(authority.file), **own})
    assert "# pass 2" in report


@either_way
def test_levee_bench(start_tls, authority, identified):
    port = start_tls(*asking(identified)).port
    done = bench("run", "-p", port, *authority.cli_flags(identified), "--count", 300, "-n", 1000,
                 "-c", 4, "-P", 32, "-d", 20_000, "--json")
    assert done.returncode == 0 and json.loads(done.stdout), done.stderr


def test_levee_bench_says_why_a_handshake_fails(start_tls, authority):
    port = start_tls().port
    assert "certificate" in bench("metrics", "-p", port, "--tls").stderr
    assert "certificate required" in bench("metrics", "-p", port, "--tls", "--insecure").stderr
    assert "go with --tls" in bench("metrics", "-p", port, "--insecure").stderr
    assert "no.crt" in bench("metrics", "-p", port, "--tls", "--cacert", "no.crt").stderr
    system = {"env": {"SSL_CERT_FILE": str(authority.file)}}
    flags = "metrics", "-p", port, "--tls", *authority.cli_flags()[3:]
    assert bench(*flags, **system).returncode == 0
    assert "mismatch" in bench(*flags, "--sni", "other.test", **system).stderr


def test_both_ports_serve_the_same_data_and_neither_speaks_the_other(start_tls, authority):
    server = start_tls()
    assert server.connect(server.plain)("SET", "a", 1) == "OK"
    assert server.connect(tls=authority.context())("GET", "a") == b"1"
    mistaken = server.connect()
    mistaken.send(encode("SET", "a", 2))
    assert b"OK" not in mistaken.file.read()
    assert server.connect(server.plain).info()["tls_failed_handshakes"] == 1
    assert "The TLS handshake with 127.0.0.1" in server.log()


@pytest.mark.parametrize("mode, admitted", [
    ("yes", ["own"]), ("optional", ["own", "none"]), ("no", ["own", "none", "foreign"])])
def test_client_certificates(start_tls, authority, tmp_path, mode, admitted):
    server = start_tls("--tls-auth-clients", mode)
    for name, identity in {"own": True, "none": None,
                           "foreign": Authority(tmp_path / "foreign").client}.items():
        for version in ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3:
            context = authority.context(identity)
            context.maximum_version = version
            try:
                served = server.connect(tls=context)("PING") == "PONG"
            except REFUSED:
                served = False
            assert served == (name in admitted), (name, version)


def test_authorities_may_be_in_a_folder(start_tls, authority, folder):
    shutil.copy(authority.file, folder)
    output("openssl", "rehash", folder)
    server = start_tls("--tls-ca-cert-file", "", "--tls-ca-cert-dir", folder)
    assert server.connect(tls=authority.context())("PING") == "PONG"


def test_protocols_and_ciphers(start_tls, authority):
    server = start_tls("--tls-protocols", "TLSv1.2", "--tls-ciphers",
                       "ECDHE-ECDSA-CHACHA20-POLY1305:ECDHE-ECDSA-AES256-GCM-SHA384",
                       "--tls-ciphersuites", "TLS_AES_128_GCM_SHA256")
    admin = server.connect(server.plain)

    def agreed():
        return server.connect(tls=authority.context()).socket.cipher()[:2]

    assert agreed() == ("ECDHE-ECDSA-AES256-GCM-SHA384", "TLSv1.2")
    admin("CONFIG", "SET", "tls-prefer-server-ciphers", "yes")
    assert agreed() == ("ECDHE-ECDSA-CHACHA20-POLY1305", "TLSv1.2")
    admin("CONFIG", "SET", "tls-protocols", "TLSv1.3")
    assert agreed() == ("TLS_AES_128_GCM_SHA256", "TLSv1.3")
    older = authority.context()
    older.maximum_version = ssl.TLSVersion.TLSv1_2
    with pytest.raises(ssl.SSLError, match="PROTOCOL_VERSION"):
        server.connect(tls=older)


def test_dhe_is_offered_only_with_parameters(start_tls, authority, tmp_path):
    if "no cipher match" in run("openssl", "ciphers", "DHE").stderr:
        pytest.skip("DHE was not tried: this system's OpenSSL has no such cipher")
    certificate, key = authority.issue("with-rsa", "rsa")
    output("openssl", "genpkey", "-genparam", "-algorithm", "DH", "-pkeyopt", "group:ffdhe2048",
           "-out", tmp_path / "dh")
    server = start_tls("--tls-cert-file", certificate, "--tls-key-file", key,
                       "--tls-ciphers", "DHE")
    context = authority.context()
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers("DHE-RSA-AES128-GCM-SHA256")
    with pytest.raises(ssl.SSLError):
        server.connect(tls=context)
    server.connect(server.plain)("CONFIG", "SET", "tls-dh-params-file", tmp_path / "dh")
    assert server.connect(tls=context)("PING") == "PONG"


@pytest.mark.parametrize("caching", ["yes", "no"])
def test_a_session_is_resumed_until_the_certificates_change(start_tls, authority, caching):
    server, context = start_tls("--tls-session-caching", caching), authority.context()
    first = server.connect(tls=context)
    first("PING")

    def resumes():
        with socket.create_connection(("127.0.0.1", server.port)) as raw, context.wrap_socket(
                raw, server_hostname="localhost", session=first.socket.session) as again:
            return again.session_reused

    assert resumes() == (caching == "yes")
    assert first("CONFIG", "SET", "tls-ca-cert-file", authority.file) == "OK" and not resumes()


@pytest.fixture(scope="module")
def spoiled(authority):
    """A folder of files that will not do."""
    folder = authority.folder
    authority.issue("expired", dates=("-startdate", "200101000000Z", "-enddate", "200201000000Z"))
    authority.issue("early", dates=("-startdate", "490101000000Z", "-enddate", "490201000000Z"))
    authority.issue("rsa", "rsa")
    authority.openssl("pkey", "-in", "server.key", "-aes128", "-passout", "pass:open sesame",
                      "-out", "locked.key")
    (folder / "torn.crt").write_bytes(authority.server[0].read_bytes() +
                                      authority.file.read_bytes()[:300])
    (folder / "empty").touch()
    output("mkfifo", folder / "pipe")
    return folder


FAULTS = [
    ("tls-cert-file", "absent", "No such file"), ("tls-cert-file", "empty", "no usable cert"),
    ("tls-cert-file", "server.key", "no usable cert"), ("tls-cert-file", "torn.crt", "no usable"),
    ("tls-cert-file", "expired.crt", "has expired"), ("tls-cert-file", "early.crt", "not valid"),
    ("tls-cert-file", "pipe", "not a regular"), ("tls-key-file", "server.crt", "no private key"),
    ("tls-key-file", "client.key", "not the key of"), ("tls-key-file", "rsa.key", "not the key of"),
    ("tls-key-file", "locked.key", "tls-key-file-pass"), ("tls-ca-cert-file", "empty", "no cert"),
    ("tls-ca-cert-dir", "empty", "Not a directory"), ("tls-dh-params-file", "empty", "no usable"),
    ("tls-protocols", "SSLv3", "TLSv1.3"), ("tls-ciphers", "NONSUCH", "no cipher"),
    ("tls-ciphersuites", "NONSUCH", "no cipher"), ("tls-client-cert-file", "absent", "No such"),
    ("tls-client-key-file", "absent", "No such"),
]


@pytest.mark.parametrize("name, file, cause", FAULTS)
def test_a_bad_file_stops_the_start(refusal, authority, spoiled, name, file, cause):
    line = refusal("--tls-port", free_port(), *authority.flags(), f"--{name}", spoiled / file)
    assert f"{name} {spoiled / file}: " in line and cause in line


def test_the_key_of_the_clients_certificate_is_checked_too(refusal, authority):
    line = refusal("--tls-port", free_port(), *authority.flags(), "--tls-client-cert-file",
                   authority.client[0], "--tls-client-key-file", authority.server[1])
    assert "tls-client-key-file" in line and "not the key of" in line


@pytest.mark.parametrize("name", ["--tls-client-cert-file", "--tls-client-key-file"])
def test_half_of_the_clients_identity_is_unused_as_in_redis(start_tls, authority, name):
    assert start_tls(name, authority.client[0]).connect(tls=authority.context())("PING") == "PONG"


def test_an_error_has_the_whole_path_but_no_key_that_stands_in_its_place(refusal, authority):
    flags = "--tls-port", free_port(), *authority.flags(), "--tls-key-file"
    path = "folder/" * 140 + "absent.key"
    assert f"{path}: No such file" in refusal(*flags, path)
    key = base64.b64encode(authority.server[1].read_bytes())[:1000].decode()
    assert "takes the path of a file" in refusal(*flags, key)


def test_an_expired_certificate_of_the_health_check_stops_nothing(start_tls, spoiled):
    server = start_tls("--tls-client-cert-file", spoiled / "expired.crt",
                       "--tls-client-key-file", spoiled / "expired.key")
    assert server.connect(server.plain)("CONFIG", "SET", "tls-protocols", "TLSv1.3") == "OK"


def test_a_bad_file_leaves_the_old_one_in_use(start_tls, authority, spoiled):
    server = start_tls()
    admin = server.connect(tls=authority.context())
    before = admin("CONFIG", "GET", "*")
    for name, file, cause in FAULTS:
        error = admin("CONFIG", "SET", "timeout", 99, name, spoiled / file)
        assert f"{name} {spoiled / file}: " in error and cause in error
    assert admin("CONFIG", "GET", "*") == before
    assert server.connect(tls=authority.context())("PING") == "PONG"


def test_a_secret_in_the_wrong_place_is_not_repeated(start_tls, authority):
    server = start_tls("--requirepass", "s3cret")
    key = authority.server[1].read_text()
    replies = server.connect(server.plain).pipeline([
        ("AUTH", "s3cret"), ("CONFIG", "SET", "tls-key-file", key),
        ("CONFIG", "SET", "tls-ciphers", "s3cret")])
    seen = str(replies) + server.log()
    assert seen.count("Unable to update") == 4
    assert "s3cret" not in seen and key.splitlines()[1][:20] not in seen


def test_old_certificates_are_charged_and_bounded(start_tls, authority, folder):
    """The same authority again would be left out, so each copy has another signature."""
    der = ssl.PEM_cert_to_DER_cert(authority.file.read_text())
    copies = (ssl.DER_cert_to_PEM_cert(der[:-2] + n.to_bytes(2, "big")) for n in range(1000))
    (folder / "many.crt").write_text("".join(copies))
    server = start_tls("--tls-ca-cert-file", "many.crt", "--tls-auth-clients", "no")
    admin, holders = server.connect(server.plain), []
    while len(holders) < 40 and admin("CONFIG", "SET", "tls-session-caching", "yes") == "OK":
        holders.append(server.connect(tls=authority.context()))
    assert "earlier certificates" in server.log()
    assert 32 * MIB < admin.info()["mem_other"] < 40 * MIB
    for holder in holders:
        holder.close()
    wait_until(lambda: admin.info()["mem_other"] < 8 * MIB)
    assert admin("CONFIG", "SET", "tls-session-caching", "yes") == "OK"


def test_what_is_missing_is_named(refusal, authority):
    port, flags = free_port(), authority.flags()
    assert "needs tls-cert-file" in refusal("--tls-port", port)
    assert "needs tls-key-file" in refusal("--tls-port", port, *flags[:2])
    assert "set tls-auth-clients to no" in refusal("--tls-port", port, *flags[:4])
    assert "set port to 0" in refusal("--tls-port", port, *flags, port=port)


def test_a_key_may_have_a_passphrase_which_stays_out_of_the_slowlog(start_tls, authority, spoiled):
    server = start_tls("--tls-key-file", spoiled / "locked.key", "--tls-key-file-pass",
                       "open sesame", "--slowlog-log-slower-than", 0)
    client = server.connect(tls=authority.context())
    assert client("CONFIG", "SET", "tls-key-file-pass", "open sesame") == "OK"
    assert client("SLOWLOG", "GET")[0][3][-1] == b"(redacted)"


def test_new_certificates_need_no_restart(start_tls, authority, folder):
    def install(pair):
        for source, name in zip(pair, ["own.crt", "own.key"]):
            shutil.copy(source, folder / name)

    install(authority.server)
    server = start_tls("--tls-cert-file", "own.crt", "--tls-key-file", "own.key")
    old = server.connect(tls=authority.context())
    install(authority.issue("renewed"))
    assert subject(server.connect(tls=authority.context())) == "server"
    assert old("CONFIG", "SET", "tls-cert-file", "own.crt") == "OK"
    assert subject(server.connect(tls=authority.context())) == "renewed" and old("PING") == "PONG"


def test_a_transaction_that_is_undone_changes_no_certificate(start_tls, authority):
    server = start_tls("--script-time-limit", 10)
    admin = server.connect(server.plain)
    certificate, key = authority.client
    change = "CONFIG", "SET", "tls-cert-file", certificate, "tls-key-file", key
    assert "undone" in admin.transact([change, ("EVAL", "while true do end", 0)])
    assert subject(server.connect(tls=authority.context())) == "server"
    assert admin.transact([change]) == ["OK"]
    assert subject(server.connect(tls=authority.context())) == "client"


@pytest.mark.parametrize("flags", [[], ["--io-uring", "no", "--maxmemory", "256mb"],
                                   ["--appendonly", "yes"]])
def test_values_of_every_size_reach_clients_that_read_late(start_tls, authority, flags):
    server, generator = start_tls(*flags), random.Random(1)
    values = [generator.randbytes(size) for size in
              [0, 1, 4000, 15_001, 16_384, 16_385, 65_536, 200_000, MIB, 5 * MIB]]
    clients = [server.connect(tls=authority.context()) for _ in range(5)]
    clients[0].pipeline(("SET", number, value) for number, value in enumerate(values))
    asked = [[generator.randrange(most) for _ in range(count)]
             for most, count in [(3, 9000), (4, 900), (7, 400), (10, 30), (10, 30)]]
    for client, numbers in zip(clients, asked):
        client.send(b"".join(encode("GET", number) for number in numbers))
    for client, numbers in zip(clients, asked):
        assert all(client.read() == values[number] for number in numbers)


def test_a_socket_that_takes_little_at_a_time(start_tls, authority):
    server, value = start_tls(), random.Random(1).randbytes(300_000)
    client = server.connect(tls=authority.context(), receive_buffer=2048)
    with far_end(server, client) as end:
        end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    assert client.pipeline([("SET", "k", value), ("GET", "k"), ("PING",)]) == ["OK", value, "PONG"]


def test_the_last_replies_come_before_a_proper_goodbye(start_tls, authority):
    server, context = start_tls(), authority.context()
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    with socket.create_connection(("127.0.0.1", server.port)) as raw, context.wrap_socket(
            raw, server_hostname="localhost", suppress_ragged_eofs=False) as secure:
        secure.sendall(b"PING\r\n*x\r\n")
        assert secure.makefile("rb").read().startswith(b"+PONG\r\n-ERR Protocol error")


def test_small_records_and_a_change_of_keys(start_tls, authority):
    server = start_tls()
    server.connect(server.plain)("SET", "k", "x" * 200_000)
    done = run("sh", "-c", "(echo K; sleep 0.3; echo GET k; echo quit; sleep 1) | \"$@\"", "sh",
               "openssl", "s_client", "-connect", f"127.0.0.1:{server.port}", "-maxfraglen", 512,
               "-cert", authority.client[0], "-key", authority.client[1])
    assert "KEYUPDATE" in done.stderr and "x" * 200_000 in done.stdout


def test_tls_settings_without_a_port_are_kept_and_unused(start_with_file):
    server = start_with_file(b'tls-port 0\ntls-cert-file absent.crt\ntls-auth-clients no\n'
                             b'tls-protocols "TLSv1.2 TLSv1.3"\ntls-replication yes\n')
    client = server.connect()
    assert client("CONFIG", "GET", "tls-protocols")[1] == b"TLSv1.2 TLSv1.3"
    assert client("CONFIG", "SET", "tls-key-file", "absent.key") == "OK"


def test_a_port_check_is_no_failure_and_leaves_no_memory(start_tls, authority):
    server = start_tls()
    admin = server.connect(server.plain)
    before = admin.info()["mem_connections"]
    secure = [server.connect(tls=authority.context()) for _ in range(10)]
    assert all(client("PING") == "PONG" for client in secure)
    assert admin.info()["mem_connections"] > before + 10 * 8000
    for client in *secure, server.connect():
        client.close()
    wait_until(lambda: admin.info()["mem_connections"] == before and
               admin.info()["connected_clients"] == 1)
    assert admin.info()["tls_failed_handshakes"] == 0 == admin.info()["mem_strangers"]
