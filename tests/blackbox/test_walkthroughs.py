"""The commands of the manual's pages, run as they stand but for their ports."""

import os
import re

from kit import ROOT, SANITIZED, free_port, output

PATH = {"PATH": f"{SANITIZED}:{os.environ['PATH']}"}


def follow(page, ports, launch, folder, server=None, side_by_side=False):
    """Yields each line, with what it has printed or the server that it has started."""
    text = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S))
    for line in re.sub("|".join(ports), lambda found: str(ports[found[0]]), text).splitlines():
        if "docker compose" in line:
            continue  # tests/container runs it.
        if line.split()[0].endswith("-server"):
            assert side_by_side or not server or server.process.wait(60) == 0
            server = launch(["sh", "-c", f"exec {line}"], int(next(iter(ports.values()))), env=PATH)
            yield line, server.wait_until_ready()
        else:
            yield line, output("sh", "-ec", line, cwd=folder, env=PATH)


def test_the_page_on_tls(launch, folder):
    results = [result for _, result in follow("tls.md", {"6380": free_port()}, launch, folder)]
    assert results[2] == "PONG\n" and "hits" in results[3] and results[4] == "OK\n"


def test_from_redis_and_back(launch, folder):
    port = free_port()
    (folder / "redis.conf").write_text(f"bind 127.0.0.1\nport {port}\nappendonly yes\n")
    redis = launch(["redis-server", "redis.conf"], port).wait_until_ready()
    client = redis.connect()
    client.fill(2000, "a key:", "v", "PXAT", 2**42)
    assert client("CONFIG", "REWRITE") == "OK"
    expected, programs = client.contents(), []
    for line, result in follow("from-redis.md", {"6379": port}, launch, folder, redis):
        if line.split()[0].endswith("-server"):
            client = result.connect()
            programs.append("levee_version" in client.info())
            assert client.contents() == expected
            client.pipeline([("INCR", "moves"), ("CONFIG", "REWRITE")])
            expected = client.contents()
        elif "--bigkeys" in line:
            assert "2000 strings" in result
    assert programs == [True, False]


def test_the_page_on_replication(launch, start_redis, folder, tmp_path):
    redis = start_redis("--dir", tmp_path, "--repl-diskless-sync-delay", 0)
    ports = {"6379": redis.port} | {port: free_port() for port in ("7000", "7001", "7002")}
    old = redis.connect()
    old.fill(2000)
    printed = []
    for line, result in follow("replication.md", ports, launch, folder, side_by_side=True):
        printed += [result.strip()] if isinstance(result, str) else []
        if "grep -x master" in line:
            assert output("redis-cli", "-p", ports["7002"], "set", "moved", 1) == "OK\n"
    assert printed == ["OK", "1", "1", "connected", "OK", "master", "OK", "1", "OK", "OK", "OK"]
    assert old("DBSIZE") == 2001 and old("ROLE")[0] == b"master"
