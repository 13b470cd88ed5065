"""The load of `make bench` counts what the server counts, and stops at an error."""

import json
import signal
import subprocess
import threading

import pytest

from kit import KIB, RELEASE, encode


def play(server, folder, tapes, depth, rate=0):
    paths = [folder / f"tape-{number}" for number in range(len(tapes))]
    for path, requests in zip(paths, tapes):
        path.write_bytes(b"".join(encode(*request) for request in requests))
    return subprocess.run([RELEASE / "load-generator", *paths], text=True, capture_output=True,
                          input=f"{server.port} {server.process.pid} 5 {depth} {rate} 100 0\n",
                          timeout=60)


@pytest.mark.parametrize("size", [0, 30, 100 * KIB])
def test_replies_of_every_kind_are_counted_once(server, client, folder, size):
    client("SET", "held", b"\r\n-$*"[:size].ljust(size, b"\n"))
    batch = [("GET", "held"), ("GET", "absent"), ("MGET", "absent", "held", "absent"),
             ("INCR", "batches")]
    report = json.loads(play(server, folder, [batch * 16], 4).stdout)
    assert 0 < report["requests"] == 4 * report["nulls"] < 4 * int(client("GET", "batches"))
    assert report["next"] % 64 == 4 * int(client("GET", "batches")) % 64


def test_a_miss_is_refilled_with_its_own_key(server, client, folder):
    client.pipeline([("SET", key, "old") for key in range(0, 64, 3)])
    tapes = [[("GET", key) for key in range(64)], [("SET", key, key) for key in range(64)]]
    assert play(server, folder, tapes, 8).returncode == 0
    assert client("MGET", *range(16)) == [b"%d" % key if key % 3 else b"old" for key in range(16)]


def test_a_rate_is_not_passed(server, folder):
    assert json.loads(play(server, folder, [[("PING",)] * 64], 1, 500).stdout)["requests"] < 100


def test_requests_that_a_stall_holds_past_the_end_count_from_when_they_were_due(server, folder):
    server.process.send_signal(signal.SIGSTOP)
    waking = threading.Timer(1, server.process.send_signal, [signal.SIGCONT])
    waking.start()
    report = json.loads(play(server, folder, [[("PING",)] * 64], 1, 500).stdout)
    waking.join()
    assert report["median_us"] > 0 and report["next"] > 5


def test_an_error_reply_ends_the_run(server, folder):
    result = play(server, folder, [[("PING",)] * 63 + [("NONSENSE",)]], 64)
    assert result.returncode == 1 and result.stdout == "" and "unknown command" in result.stderr
