"""The worst inputs known: the most memory that they take, and the longest that others wait."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from .load import encode, print_head, print_row
from .servers import Program, Server, running

MIB = 1 << 20
LIMIT = 64 * MIB
CACHE = ("--maxmemory", str(LIMIT), "--maxmemory-policy", "allkeys-lru")
LOG = ("--appendonly", "yes", "--auto-aof-rewrite-percentage", "0")
MOST_ARGUMENTS = MIB - 1
LAST_REPLY = b"$4\r\nover\r\n"


def sets(count: int, size: int, prefix: str = "") -> bytes:
    return b"".join(encode("SET", f"{prefix}{i:x}", bytes(size)) for i in range(count))


def transaction(requests: bytes) -> bytes:
    return encode("MULTI") + requests + encode("EXEC")


def patched_copies(count: int) -> bytes:
    return b"".join(encode("COPY", "big", i) + encode("SETRANGE", i, 0, "x") for i in range(count))


@dataclass(frozen=True)
class Case:
    name: str
    stock: Callable[[], bytes]
    requests: Callable[[], bytes]
    clients: int = 1
    reads: bool = True


def full_cache() -> bytes:
    return sets(700_000, 60, "old")


def full_with(size: int) -> Callable[[], bytes]:
    return lambda: full_cache() + encode("SET", "big", os.urandom(size))


FOR_MEMORY = [
    Case("MULTI of patched copies of 8 MB", full_with(8_000_000),
         lambda: transaction(patched_copies(60))),
    Case("100 clients leave MGETs unread", full_with(10_000),
         lambda: encode("MGET", *["big"] * 1000), 100, False),
    Case("8 clients SET 20 MB at once", full_cache, lambda: sets(4, 20_000_000), 8),
    Case("MSETs of a million arguments", full_cache,
         lambda: encode("MSET", *range(MOST_ARGUMENTS - 1)) * 2, 2),
    Case("WATCHes and long transactions", full_cache,
         lambda: (encode("WATCH", *range(50_000)) + transaction(sets(150_000, 60))) * 2, 4),
    Case("values of ever other sizes", full_cache,
         lambda: b"".join(sets(40_000_000 // (size + 40), size, f"{size}:")
                          for size in (200, 1000, 14_000, 70_000, 900_000, 8))),
    Case("the same, with save after save", full_cache,
         lambda: b"".join(encode("BGSAVE") + sets(4_000_000 // (size + 40), size, f"{size}:{turn}")
                          for size in (200, 14_000, 900_000, 8) for turn in range(20)), 4),
    Case("8 clients SET 20 MB during saves", full_with(20_000_000),
         lambda: (encode("BGSAVE") + encode("SET", "big", os.urandom(20_000_000))) * 4, 8),
    Case("9,000 clients send half a request", full_cache,
         lambda: encode("SET", "k", bytes(60_000))[:30_000], 9000, False),
]

FOR_TIME = [
    Case("MULTI of 2,000 SCANs over a 1 MiB key", lambda: encode("SET", "a" * MIB, 1),
         lambda: transaction(encode("SCAN", 0, "MATCH", "*a?b*") * 2000), 8),
    Case("MULTI of 500 KEYS", full_cache, lambda: transaction(encode("KEYS", "*x") * 500), 8),
    Case("2,000 clients pipeline GETs", full_cache,
         lambda: encode("GET", "old1") * 10_000, 2000, False),
    Case("50,000 COMMAND DOCS", bytes, lambda: encode("COMMAND", "DOCS") * 50_000),
    Case("FLUSHALL and four SETRANGEs at 512 MB",
         lambda: encode("CONFIG", "SET", "save", "3600 1") + encode("SAVE"),
         lambda: encode("FLUSHALL") + b"".join(encode("SETRANGE", i, 512 * MIB - 1, "x")
                                               for i in range(4))),
    Case("MSET of a million arguments", bytes,
         lambda: encode("MSET", *range(MOST_ARGUMENTS - 1)), 4),
]


def msets(size: int) -> bytes:
    """As many new keys as that many bytes can hold, at 15 bytes each."""
    keys = [i.to_bytes(3, "little") for i in range(size // 15 - 1000)]
    return b"".join(encode("MSET", *(word for key in keys[i:i + 100_000] for word in (key, b"")))
                    for i in range(0, len(keys), 100_000))


def at_limits(transaction_mib: int, value_mib: int) -> list[Case]:
    def set_big() -> bytes:
        return encode("SET", "big", bytes(value_mib * MIB))

    return [Case(f"MULTI of {transaction_mib} MiB of new keys", bytes,
                 lambda: transaction(msets(transaction_mib * MIB))),
            Case("the same, undone for the KEYS at its end", full_cache,
                 lambda: transaction(msets(transaction_mib * MIB) + encode("KEYS", "*x") * 200)),
            Case(f"SET of {value_mib} MiB", bytes, set_big),
            Case(f"MULTI of patched copies of {value_mib} MiB", set_big,
                 lambda: transaction(patched_copies(60)))]


def converse(connection: socket.socket, requests: bytes) -> None:
    """Sends everything, and reads until it is answered or the server hangs up."""
    def send() -> None:
        with contextlib.suppress(ConnectionError):
            connection.sendall(requests)
            connection.sendall(encode("ECHO", "over"))

    with ThreadPoolExecutor(1) as sender, contextlib.suppress(ConnectionError):
        sender.submit(send)
        tail = b""
        while not tail.endswith(LAST_REPLY) and (replies := connection.recv(MIB)):
            tail = tail[-len(LAST_REPLY):] + replies[-len(LAST_REPLY):]


@contextlib.contextmanager
def bystanding(server: Server, waits: list[float]) -> Iterator[None]:
    done = threading.Event()

    def keep_asking(connection: socket.socket) -> None:
        while not done.wait(0.001):
            start = time.monotonic()
            connection.sendall(b"GET absent\r\n")
            if connection.recv(64) != b"$-1\r\n":
                raise SystemExit("the bystander was not served")
            waits.append(time.monotonic() - start)

    with server.connect() as connection, ThreadPoolExecutor(1) as pool:
        asking = pool.submit(keep_asking, connection)
        try:
            yield
        finally:
            done.set()
        asking.result()


def measure(program: Program, flags: Sequence[str], case: Case) -> tuple[int, float]:
    """The peak of resident memory, and the bystander's longest wait."""
    waits: list[float] = []
    requests = case.requests()
    with running(program, flags) as server, contextlib.ExitStack() as stack:
        converse(stack.enter_context(server.connect()), case.stock())
        with bystanding(server, waits):
            crowd = [stack.enter_context(server.connect()) for _ in range(case.clients)]
            if case.reads:
                with ThreadPoolExecutor(case.clients) as pool:
                    list(pool.map(converse, crowd, [requests] * case.clients))
            for connection in [] if case.reads else crowd:
                with contextlib.suppress(ConnectionError):
                    connection.sendall(requests)
            time.sleep(1)
        peak = server.peak_resident_bytes()
    return peak, max(waits)


def limits(levee: Program) -> None:
    print_head("a full cache of 64 MiB: peak resident size over `maxmemory` / longest wait, s",
               ["log off", "log on"])
    for case in FOR_MEMORY:
        results = [measure(levee, flags, case) for flags in (CACHE, CACHE + LOG)]
        print_row(case.name, (f"{peak / LIMIT:.2f} / {wait:.2f}" for peak, wait in results))
    print()
    print_head("no `maxmemory`: longest wait, s", ["log off", "log on"])
    for case in FOR_TIME + at_limits(4, 64) + at_limits(64, 512):
        print_row(case.name, (f"{measure(levee, flags, case)[1]:.2f}" for flags in ((), LOG)))
