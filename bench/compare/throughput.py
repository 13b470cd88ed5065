"""Commands per second of server CPU, what they wait, and bytes per key."""

import contextlib
import functools
import time
from collections.abc import Sequence

from .load import (MILLION, SET, SET_WITH_TTL, DEL, ask, benchmark, drive, in_turns, pour,
                   print_head, print_rates, print_row, wait_for)
from .servers import Program, running

HEAD = "thousand commands per CPU-second (ratio)"
CASES = [("get", 32, 3 * MILLION), ("set", 32, 3 * MILLION), ("get", 1, 200_000)]
SETTLING_SECONDS = 3


def speed(programs: Sequence[Program]) -> None:
    print_head(HEAD, [program.name for program in programs])
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(running(program)) for program in programs]
        for program, server in zip(programs, servers):
            if program.name != "limit":
                pour(server, SET, MILLION)
        for test, depth, requests in CASES:
            measure = functools.partial(benchmark, test=test, depth=depth, requests=requests)
            print_rates(f"{test.upper()}, depth {depth}", in_turns(servers, measure))
        waits = in_turns(servers, lambda s: float(drive(s, "get", 1, 100_000)["p50_latency_ms"]))
        print_row("its median latency, ms", (f"{wait:.2f}" for wait in waits))


def bytes_per_key(program: Program, template: bytes, deleted: int = 0) -> float:
    with running(program) as server:
        pour(server, template, MILLION)
        pour(server, DEL, deleted)
        time.sleep(SETTLING_SECONDS)
        return server.resident_bytes() / MILLION


def memory(programs: Sequence[Program]) -> None:
    print_head("resident bytes per key stored", [program.name for program in programs])
    for label, template, deleted in [("plain", SET, 0), ("with a TTL", SET_WITH_TTL, 0),
                                     ("after deleting the oldest 90%", SET, 900_000)]:
        print_row(label, (f"{bytes_per_key(p, template, deleted):.1f}" for p in programs))


def scale(levee: Program) -> None:
    print_head(HEAD, ["a million keys", "a million, frozen", "ten million"])
    with running(levee) as small, running(levee) as frozen, running(levee) as large:
        subjects = [(small, MILLION), (frozen, MILLION), (large, 10 * MILLION)]
        for server, keys in subjects:
            pour(server, SET, keys)
        ask(frozen, "HASHTABLE", "FREEZE")
        wait_for(lambda: "mode=perfect" in ask(frozen, "INFO", "hashtable"))
        wait_for(lambda: "rehashing=0" in ask(large, "INFO", "hashtable"))
        for test in "get", "set":
            print_rates(f"{test.upper()}, depth 32",
                        in_turns(subjects, lambda s: benchmark(s[0], test, 32, 3 * MILLION, s[1])))
        print_row("resident bytes per key",
                  (f"{server.resident_bytes() / keys:.1f}" for server, keys in subjects))


def heavy(programs: Sequence[Program]) -> None:
    print_head(HEAD, [program.name for program in programs])
    log = ["--appendonly", "yes", "--appendfsync", "everysec", "--auto-aof-rewrite-percentage", "0"]
    plain: list[str] = []
    cases = [("4 KiB", plain, ["set", "get"], 8, 300_000, 20_000, 4096),
             ("1 MiB", plain, ["set", "get"], 1, 2000, 100, 1 << 20),
             ("everysec", log, ["set"], 32, MILLION, MILLION, 32),
             ("everysec", log, ["set"], 1, 100_000, MILLION, 32)]
    for label, flags, tests, depth, requests, keys, size in cases:
        with contextlib.ExitStack() as stack:
            servers = [stack.enter_context(running(program, flags)) for program in programs]
            for test in tests:
                measure = functools.partial(benchmark, test=test, depth=depth, requests=requests,
                                            keys=keys, size=size)
                print_rates(f"{test.upper()}, {label}, depth {depth}", in_turns(servers, measure))
