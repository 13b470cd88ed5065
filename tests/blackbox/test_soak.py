"""Everything at once against the sanitized server, which must then exit with no report and no
leak. SOAK_SECONDS sets how long."""

import concurrent.futures
import contextlib
import os
import random
import socket
import struct
import time

import random_commands
from kit import Client, bench, encode

SECONDS = int(os.environ.get("SOAK_SECONDS", 10))


def vanish(generator, client):
    data = b"".join(encode(*random_commands.make(generator)) for _ in range(200))
    data = encode("GET", "large") * 20 + data.replace(b"$8\r\nflushall", b"$4\r\nping")
    client.send(data[:generator.randrange(len(data))] + generator.randbytes(5))
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER,
                             struct.pack("ii", generator.randrange(2), 0))


def churn(generator, client):
    client("SET", "large", bytes(generator.randrange(500_000)))
    client.pipeline(("SET", generator.random(), bytes(int(4 ** generator.uniform(0, 7.5))), "PX",
                     generator.randint(1, 3000)) for _ in range(500))


def operate(generator, client):
    client(*generator.choice(["KEYS *1*", "BGSAVE", "BGREWRITEAOF", "HASHTABLE FREEZE", "INFO",
                              "HASHTABLE REDRAW", "CLIENT LIST", "RANDOMKEY"]).split())
    time.sleep(0.02)


def test_a_mixed_load_leaves_no_report_and_no_leak(start):
    server = start("--maxmemory", "8mb", "--maxmemory-policy", "allkeys-lru", "--appendonly", "yes",
                   "--enable-debug-command", "local")
    deadline = time.monotonic() + SECONDS

    def flood(generator, client):
        bench("run", "-p", server.port, "--keys", "adaptive", "--count", 1000, "-n", 2000, "-P", 16,
              "-c", 2, "--seed", generator.randrange(999))

    def repeat(action):
        generator = random.Random(action.__name__)
        while time.monotonic() < deadline:
            with contextlib.closing(Client(("127.0.0.1", server.port))) as client, \
                    contextlib.suppress(ConnectionError):
                action(generator, client)

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(repeat, [vanish, churn, operate, flood]))
    info = server.connect().info()
    assert all(info[name] > 0 for name in ("evicted_keys", "expired_keys", "total_redraws"))
    server.stop()
