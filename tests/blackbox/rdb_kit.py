"""Builds snapshots byte by byte, for what Debian's Redis cannot be made to write."""

from kit import wait_until

END = b"\xff"


def crc64(data):
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0x95AC9329AC4BC9B5 if value & 1 else 0)
    return value


def string(data):
    return (bytes([len(data)]) if len(data) < 64 else b"\x80" + len(data).to_bytes(4, "big")) + data


def pair(key, value=b"v", kind=0):
    return bytes([kind]) + string(key) + string(value)


def snapshot(*records, magic=b"REDIS", version=10):
    body = magic + b"%0*d" % (9 - len(magic), version) + b"".join(records) + END
    return body + crc64(body).to_bytes(8, "little")


def payload(body, version=10):
    """As DUMP gives it."""
    body += version.to_bytes(2, "little")
    return body + crc64(body).to_bytes(8, "little")


def save_in_background(client):
    assert client("BGSAVE") == "Background saving started"
    wait_until(lambda: client.info()["rdb_bgsave_in_progress"] == 0)
    return client.info()["rdb_last_bgsave_status"]


def fill_with_variety(client):
    """Every encoding that Redis has for a string, in several databases, some with an expiry."""
    values = [b"", b"v", 0, -1, 127, 128, -32769, 2**31, -2**63, "007", b"ab" * 40,
              bytes(range(256)),
              b"xyz" * 6000, bytes(i * i % 251 for i in range(20_000))]
    for database in 0, 1, 15:
        client("SELECT", database)
        for i, value in enumerate(values):
            client("SET", f"key:{i}", value, *(["PXAT", 4_000_000_000_000 + i] if i % 2 else []))
            client("SET", value, i)
    client("SELECT", 0)


def write_with_every_command(client):
    script = """
        SET s v|SETNX nx v|SETEX ex 100000 v|PSETEX px 100000000 v|GETSET s w|APPEND s x
        |APPEND new y|SETRANGE s 9 z|SETRANGE gap 20000 z|INCR n|DECRBY n 5|INCRBYFLOAT f 0.1
        |MSET a 1 b 2 c 3 d 4 e 5 g 6|MSETNX h 7 i 8|GETDEL a|UNLINK b|EXPIRE c 100000|PERSIST ex
        |GETEX d EX 100000|RENAME c renamed|COPY px copied DB 2|MOVE e 3|EXPIRE g -1|SELECT 4
        |SET doomed 1|FLUSHDB|SET swapped 1|SWAPDB 4 5|MULTI|INCR t|SELECT 0|INCR t|EXEC"""
    for command in script.split("|"):
        assert "ERR" not in str(client(*command.split()))
