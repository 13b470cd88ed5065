"""Beside Redis: a bystander's latency, loading, the LRU hit rate, and the tester's own cost."""

import json
import os
import random
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from .load import (CHUNK, DEL, MILLION, SET, ask, chunks, in_turns, pour, print_head, print_row,
                   wait_for)
from .servers import Program, Server, running

EXPIRE = b"*3\r\n$9\r\nPEXPIREAT\r\n$16\r\nkey:%%012d\r\n$13\r\n%d\r\n"


def bystander(server: Server, is_over: Callable[[], bool], first: bytes = b"PING") -> str:
    """Reads once a millisecond. A slow read also stands for those that it kept from being sent."""
    latencies: list[float] = []
    with server.connect() as connection:
        while not latencies or not is_over():
            for _ in range(1000):
                start = time.monotonic()
                connection.sendall(b"GET absent\r\n" if latencies else first + b"\r\n")
                connection.recv(64)
                wait = time.monotonic() - start
                latencies += [wait - missed / 1000 for missed in range(int(wait * 1000) + 1)]
                time.sleep(max(0, 0.001 - wait))
    latencies.sort()
    return f"{latencies[len(latencies) * 999 // 1000] * 1000:.1f} / {latencies[-1] * 1000:.1f}"


def while_piping(server: Server, template: bytes, count: int) -> str:
    with tempfile.TemporaryFile() as requests:
        requests.writelines(batch for batch, _ in chunks(template, count))
        requests.seek(0)
        os.fsync(requests.fileno())  # so that the kernel does not write it meanwhile
        with subprocess.Popen(["nice", "-n", "19", "redis-cli", "-p", str(server.port), "--pipe"],
                              stdin=requests, stdout=subprocess.DEVNULL) as pipe:
            return bystander(server, lambda: pipe.poll() is not None)


def upheavals(program: Program) -> list[str]:
    keys = 10 * MILLION
    with running(program) as server:
        cells = [while_piping(server, SET, keys)]
        if ask(server, "HASHTABLE", "REDRAW").startswith("OK"):
            cells.append(bystander(server, lambda: "rehashing=1" not in ask(server, "INFO")))
        else:
            cells.append("")
        cells.append(bystander(server, lambda: "bgsave_in_progress:0" in ask(server, "INFO"),
                               b"BGSAVE"))
        cells.append(while_piping(server, DEL, keys - keys // 20))
        pour(server, SET, keys)
        moment = time.time() + 30
        pour(server, EXPIRE % int(moment * 1000), keys)
        wait_for(lambda: time.time() > moment - 0.2)
        cells.append(bystander(server, lambda: int(ask(server, "DBSIZE")) < keys // 20))
        pour(server, SET, keys)
        with server.connect() as connection:
            connection.sendall(b"FLUSHALL\r\n")
            cells.append(bystander(server, lambda: "pending_objects:0" in ask(server, "INFO")))
        return cells


def pauses(programs: Sequence[Program]) -> None:
    print_head("ten million keys: bystander's p99.9 / worst, ms", [p.name for p in programs])
    labels = ["growing", "redrawing", "BGSAVE", "deleting 95%", "all expiring", "FLUSHALL"]
    for label, *cells in zip(labels, *map(upheavals, programs)):
        print_row(label, cells)


def seconds_to_load(program: Program, folder: str) -> float:
    start = time.monotonic()
    with running(program, ["--dir", folder]):
        return time.monotonic() - start


def loading(programs: Sequence[Program]) -> None:
    print_head("seconds from start to serving a snapshot", [p.name for p in programs])
    for millions in 1, 10:
        with tempfile.TemporaryDirectory() as folder:
            with running(programs[0], ["--dir", folder]) as server:
                pour(server, SET, millions * MILLION)
                ask(server, "SAVE")
            times = in_turns(programs, lambda program: seconds_to_load(program, folder))
        print_row(f"{millions} million keys", (f"{seconds:.2f}" for seconds in times))


def hit_rate(server: Server, trace: Sequence[int]) -> float:
    """A cache that stores what it misses. Paced, since Redis's LRU clock counts seconds."""
    hits = 0
    with server.connect() as connection, connection.makefile("rb") as replies:
        start = time.monotonic()
        for first in range(0, len(trace), CHUNK // 10):
            time.sleep(max(0, start + first / 50_000 - time.monotonic()))
            batch = trace[first:first + CHUNK // 10]
            connection.sendall(b"".join(b"TOUCH key:%012d\r\n" % key for key in batch))
            missed = [key for key in batch if replies.readline() == b":0\r\n"]
            connection.sendall(b"".join(SET % key for key in missed))
            replies.read(len(b"+OK\r\n") * len(missed))
            hits += len(batch) - len(missed) if first >= len(trace) // 2 else 0
    return 200 * hits / len(trace)


def fit_keys(server: Server, keys: int) -> None:
    """Sets maxmemory to what that many keys take, and leaves the server empty."""
    pour(server, SET, keys)
    time.sleep(1)
    fields = dict(line.split(":", 1) for line in ask(server, "INFO").splitlines() if ":" in line)
    limit = int(fields["used_memory"]) + int(fields.get("mem_rehash_reserve", 0))
    ask(server, "FLUSHALL")
    ask(server, "CONFIG", "SET", "maxmemory", str(limit), "maxmemory-policy", "allkeys-lru")


def eviction(programs: Sequence[Program]) -> None:
    generator = random.Random(1)
    trace = [int(MILLION ** generator.random()) for _ in range(2 * MILLION)]
    rows = []
    for program in programs:
        with running(program) as server:
            fit_keys(server, 50_000)
            rows.append((f"{hit_rate(server, trace):.1f}", ask(server, "DBSIZE").strip()))
    print_head("allkeys-lru on Zipf reads of a million keys", [p.name for p in programs])
    print_row("hit rate, %", (row[0] for row in rows))
    print_row("keys held", (row[1] for row in rows))


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def tester(levee: Program, bench: Path) -> None:
    requests = 5 * MILLION

    def ours(server: Server) -> None:
        # It sends as many misses as hits.
        report = subprocess.check_output([bench, "run", "-p", str(server.port), "-P", "32", "-d",
                                          "32", "-n", str(requests // 2), "--json"])
        if json.loads(report)["cut_short"]:
            raise SystemExit("levee-bench ran out of time")

    def theirs(server: Server) -> None:
        subprocess.run(["redis-benchmark", "-p", str(server.port), "-t", "get", "-P", "32", "-n",
                        str(requests), "-r", "100000"], check=True, capture_output=True)

    def cost(drive: Callable[[Server], None]) -> float:
        before = children_cpu_seconds()
        drive(server)
        return (children_cpu_seconds() - before) * 1e9 / requests

    with running(levee) as server:
        pour(server, SET, 100_000)
        costs = in_turns([theirs, ours], cost)
    print_head("the tester's own CPU at depth 32", ["redis-benchmark", "levee-bench"])
    print_row("ns per request", (f"{nanoseconds:.0f}" for nanoseconds in costs))
