"""Writes each fuzz target's starting inputs into folders under the one that is named."""

import random
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "blackbox"))

import random_commands  # noqa: E402
from kit import encode  # noqa: E402
from rdb_kit import pair, snapshot  # noqa: E402
from sample_scripts import SCRIPTS  # noqa: E402

OTHERS = [b"HASHTABLE FREEZE", b"HASHTABLE STATS", b"HASHTABLE REDRAW", b"INFO all", b"RANDOMKEY",
          b"CLIENT LIST ID 1", b"CLIENT KILL ID 2", b"COMMAND DOCS set", b"DEBUG BUCKET a", b"QUIT",
          b"CONFIG SET maxmemory 100000 maxmemory-policy allkeys-lfu", b"SET a 1 PX 1 IFEQ 1",
          b"CONFIG SET slowlog-log-slower-than 0", b"SLOWLOG GET", b"DELEX a IFEQ v", b"TTL a",
          b"CONFIG SET requirepass v", b"HELLO 3 AUTH default v",
          b"COMMAND LIST FILTERBY PATTERN *", b"MONITOR", b"DUMP a", b"OBJECT IDLETIME a",
          b"MEMORY STATS", b"CLIENT PAUSE 9999 WRITE", b"CONFIG REWRITE", b"SUBSCRIBE a b",
          b"PSUBSCRIBE * a", b"PUBLISH a v", b"UNSUBSCRIBE", b"PUBSUB CHANNELS", b"RESET"]
CONFIG = """port 1\nbind 127.0.0.1 -::1\nsave 1 2\nsave ""\nmaxmemory 1GB\nmaxmemory-clients 5%
requirepass "a\\x20b"\nunixsocketperm 700\nappendfsync always\nhz 10\ntls-port 0\n# note
slaveof a 1\nclient-output-buffer-limit replica 1mb 0 0\n"""
USER = f'user default on ">a b" <c #{"0" * 64} resetchannels ~* &* +@all\ntls-protocols TLSv1.2'


def requests(generator, count):
    made = (encode(*random_commands.make(generator)) for _ in range(count))
    return b"".join(request for request in made if len(request) < 400 and b"\0" not in request)


def seeds(generator):
    for _ in range(60):
        yield "parser", bytes([generator.randrange(256)]) + requests(generator,
                                                                     3) + b'a "b\\n" \'c\'\n'
        yield "commands", b"\0".join(bytes([generator.randrange(8)]) + requests(generator, 8) +
                                     generator.choice(OTHERS) + b"\n" for _ in range(5))
        yield "script", bytes([generator.randrange(0, 256, 2)]) + generator.randbytes(60)
    for script in SCRIPTS:
        yield "script", bytes([generator.randrange(1, 256, 2)]) + script.encode()
    for pattern in random_commands.PATTERNS:
        yield "glob", pattern.encode() + b"\nabcab"
    for text in CONFIG, CONFIG + "include other\n", "requirepass-file x", USER:
        yield from (("config", text.encode(encoding)) for encoding in ("utf-8", "utf-16"))
    unchecked = snapshot(b"\xfa\x01a\xc0\x01\xfe\x01\xfb\x01\x01\xfc" + b"\x01" * 8, pair(b"k"),
                         b"\xf8\x01\xf9\x01\x00\xc1\x01\x02\xc3\x05\x20\x00a\xe0\x16\x00")
    unchecked = unchecked[:-8] + bytes(8)
    yield "snapshot", unchecked
    yield "snapshot", b"VALKEY080" + unchecked[9:]
    for record in b"\xf3\x01abcd\x05\x01x\x00", b"\xf7\x01", b"\xf5\x01f", b"\x07\x01k\x01":
        yield "snapshot", snapshot(record, pair(b"k"), version=14)
    for body in b"\0\1v", b"\0\xc2\1\2\3\4", b"\0\xc3\x05\x20\x00a\xe0\x16\x00", b"\4\1":
        yield "restore", body + b"\x0a\0"
    log = b"".join(encode(*command.split()) for command in [
        "SELECT 1", "MULTI", "SET a 1 PXAT 9", "INCR a", "EXEC", "COPY a b DB 2", "SETRANGE b 5 x"])
    yield "log", b"".join(encode(*command.split()) for command in [
        "MSETEX 2 a 1 b 2 PXAT 9", "SET a 2 IFNE 3 KEEPTTL", "SETBIT a 77 1", "DELEX a IFDNE 1",
        "SCRIPT LOAD x", "RESTORE c 5 \0\1v0123456789 ABSTTL"])
    for data in log, unchecked + b"#TS:1\r\n" + log, b"file a seq 1 type b\nfile b seq 2 type i\n":
        yield "log", data
    carrying = b"REDIS0010\xfa\x0erepl-stream-db\xc0\x01\xfa\x0clevee-stream\x14" + log[:20]
    others = b"".join(encode(*command.split()) for command in [
        "PING", "PUBLISH a b", "REPLCONF GETACK *", "MSETEX 1 a 1 PX 9", "FLUSHALL", "HSET h f v"])
    for sync in (b"$%d\r\n%s" % (len(unchecked), unchecked) + log[:20],
                 b"\n$EOF:%s\r\n%s%s%s" % (b"m" * 40, carrying, unchecked[9:], b"m" * 40)):
        for size in 0, 6:
            yield "primary", (bytes([size]) + b"+PONG\r\n+OK\r\n-ERR\r\n" +
                              b"+FULLRESYNC %s 5\r\n" % (b"a" * 40) + sync + log[20:] + others)


for number, (target, data) in enumerate(seeds(random.Random(1))):
    folder = Path(sys.argv[1], target)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"seed-{number}").write_bytes(data)
