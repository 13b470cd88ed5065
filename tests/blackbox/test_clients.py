"""Real clients with their default options."""

import pytest
import redis

from kit import ROOT, encode, output, run


def cli(server, *arguments, **options):
    return output("redis-cli", "-p", server.port, *arguments, **options)


@pytest.fixture
def stocked(server, client):
    client.fill(300)
    client("SET", "largest", "x" * 5000)
    return server


@pytest.mark.parametrize("arguments, expected", [
    ("get key:1", "v\n"), ("-3 hello", "proto 3"), ("-3 --no-raw get absent", "(nil)"),
    ("--scan --pattern key:299", "key:299\n"), ("--bigkeys", """'"largest"' has 5000 bytes"""),
    ("--memkeys", """Biggest string found '"largest"'"""), ("-n 1 dbsize", "0"),
    ("help set", "key value [NX|XX|IFEQ old-value] [GET] [EX seconds|"),
    ("help mset", "key value [key value ...]"), ("help @string", "INCRBYFLOAT")])
def test_redis_cli(stocked, arguments, expected):
    assert expected in cli(stocked, *arguments.split())


def test_redis_cli_stat(stocked):
    done = run("timeout", 2, "stdbuf", "-oL", "redis-cli", "-p", stocked.port, "--stat", "-i", 0.1)
    keys, _, clients, blocked = done.stdout.splitlines()[2].split()[:4]
    assert (keys, clients, blocked) == ("301", "2", "0")


def test_redis_cli_pipe(server):
    requests = b"".join(encode("SET", i, i) for i in range(5)).decode()
    assert "errors: 0, replies: 5" in cli(server, "--pipe", input=requests)


def test_redis_benchmark(server, client):
    done = run("redis-benchmark", "-p", server.port, "-t", "ping,set,get,incr,mset", "-P", 32, "-n",
               3200, "--csv")
    assert (done.returncode, done.stderr, len(done.stdout.splitlines())) == (0, "", 7)
    assert int(client("GET", "counter:__rand_int__")) >= 3200


def test_redis_py(start):
    server = start("--requirepass", "pw")
    with redis.Redis(port=server.port, host="127.0.0.1", password="pw", db=1,
                     client_name="py") as r:
        r.mset({f"k{i}": i for i in range(200_000)})
        assert len(set(r.scan_iter(count=1000, _type="string"))) == 200_000
        assert r.pipeline().incr("k1").expire("k1", 100).ttl("k1").execute() == [2, True, 100]
        with r.pipeline() as transaction, pytest.raises(redis.WatchError):
            transaction.watch("k2")
            r.delete("k2")
            transaction.multi()
            transaction.get("k2").execute()
        assert r.info()["db1"]["keys"] == 199_999 and r.client_info()["name"] == "py"
        assert r.info("hashtable")["db1_table"]["mode"] == "chained"
        assert r.command()["get"]["arity"] == 2 and r.slowlog_get() is not None


@pytest.mark.parametrize("password", ["", "pw"])
def test_node_clients(start, password):
    server = start("--requirepass", password)
    url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{server.port}"
    report = output("node", "--test", "--test-reporter=tap", "clients.test.js",
                    cwd=ROOT / "tests/clients", env={"REDIS_URL": url}, timeout=120)
    assert "# pass 4" in report
