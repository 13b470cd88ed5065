"""kill -9 at random moments, under writes, rewrites and saves. CRASHES sets how many."""

import contextlib
import os
import random
import threading
import time

from kit import wait_until

CRASHES = int(os.environ.get("CRASHES", 20))
WRITERS = 3
DRAFT = "appendonlydir/temp-appendonly.aof.incr"


def write_until_cut_off(client, name, acknowledged):
    with contextlib.suppress(OSError, ValueError):
        while True:
            replies = client.pipeline([("MULTI",), ("INCR", f"{name}:a"),
                                       ("SET", f"{name}:pad", bytes(20_000)), ("INCR", f"{name}:b"),
                                       ("EXEC",)])
            acknowledged[name] = replies[-1][0]


def test_no_acknowledged_write_is_lost_and_no_transaction_is_halved(start, folder):
    generator = random.Random(1)
    acknowledged = dict.fromkeys(range(WRITERS), 0)
    cut_rewrites = 0
    for crash in range(CRASHES + 1):
        server = start("--appendonly", "yes", "--appendfsync", "always", "--save", "1 1",
                       "--auto-aof-rewrite-min-size", "1mb", cap_mib=1024)
        client = server.connect()
        if crash == 0:
            client.fill(50_000)
        assert client("DBSIZE") >= 50_000
        for name, count in acknowledged.items():
            a, b = (int(value or 0) for value in client("MGET", f"{name}:a", f"{name}:b"))
            assert a == b and count <= a <= count + 1
            acknowledged[name] = a
        threads = [threading.Thread(target=write_until_cut_off,
                                    args=[server.connect(), name, acknowledged])
                   for name in acknowledged]
        for thread in threads:
            thread.start()
        for _ in range(generator.randint(1, 3)):
            client(generator.choice(["BGREWRITEAOF", "BGSAVE", "PING"]))
            time.sleep(generator.random() ** 2 / 5)
        if crash % 2:
            wait_until(lambda: "started" in client("BGREWRITEAOF"))
            time.sleep(generator.random() ** 3 / 50)
        server.process.kill()
        for thread in threads:
            thread.join()
        server.kill()
        cut_rewrites += (folder / DRAFT).exists()
    print(f"{cut_rewrites} of {CRASHES + 1} kills came during a rewrite")
    assert cut_rewrites > CRASHES // 10
    assert min(acknowledged.values()) > CRASHES
    assert start().connect()("DBSIZE") >= 50_000
