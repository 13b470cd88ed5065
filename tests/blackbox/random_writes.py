"""Seeded writes whose effects depend on the clock and on chance, so that a replica can only get
them right by being told. Each goes to one of many groups of keys, since a key that is soon
overwritten would hide a difference."""

import random_commands
from kit import KIB

GROUPS = 150
DATABASES = [0, 0, 1, 2, 15]
# A flush would hide differences, and the others are about the connection or the server.
LEFT_OUT = {"flushall", "flushdb", "multi", "exec", "discard", "watch", "reset", "client", "config",
            "hello", "auth", "shutdown", "keys", "scan", "command"}
SCRIPTS = [
    "local n = redis.call('incr', KEYS[1]) "
    "if n == 1 then redis.call('pexpire', KEYS[1], ARGV[1]) end return n",
    "redis.call('set', KEYS[1], redis.call('time')[2], 'px', ARGV[1]) "
    "return redis.call('append', KEYS[2], redis.call('pttl', KEYS[1]))",
    "return redis.call('set', KEYS[1], redis.call('randomkey') or 'none')",
    "redis.call('append', KEYS[1], 'here') redis.call('select', 2) "
    "return redis.call('append', KEYS[2], 'there')",
    "redis.call('append', KEYS[1], 'kept') error('halfway')",
    "for i = 1, 40 do redis.call('incrbyfloat', KEYS[1] .. ':sum', i / 7) end",
]


def lifetime(random):
    """In milliseconds: over before the next command, within an outage, after one, or never."""
    return random.randint(1, random.choice([3, 50, 50, 500, 3000, 10**8]))


def large_value(random):
    size = random.randint(10 * KIB, random.choice([20, 20, 70, 300]) * KIB)
    return random.randbytes(size) if random.random() < 0.5 else b"ab" * (size // 2)


def borrowed(random, group):
    while (command := random_commands.make(random))[0].lower() in LEFT_OUT:
        pass
    return [group + (word if isinstance(word, bytes) else word.encode())
            if word and word in random_commands.KEYS else word for word in command]


def write(random, group):
    if random.random() < 0.4:
        return borrowed(random, group)
    key, other = (group + name for name in random.choices([b"a", b"b", b"c"], k=2))
    value, time = random.randrange(3), lifetime(random)
    if random.random() < 0.02:
        return random.choice([("SET", key, large_value(random)),
                              ("SET", key, large_value(random), "PX", time),
                              ("APPEND", key, large_value(random))])
    if random.random() < 0.15:
        return "EVAL", random.choice(SCRIPTS), 2, key, other, time
    return random.choice([
        ("SET", key, value), ("SET", key, value, "PX", time), ("PSETEX", key, time, value),
        ("SET", key, value, random.choice(["NX", "XX"]), "GET", "PX", time),
        ("SET", key, value, "KEEPTTL"), ("SETEX", key, 1 + time // 1000, value),
        ("PEXPIRE", key, time), ("PEXPIRE", key, time, random.choice(["NX", "XX", "GT", "LT"])),
        ("EXPIRE", key, time // 1000), ("GETEX", key, "PX", time), ("PERSIST", key),
        ("RESTORE", key, time, random_commands.SLOTS["R"][0], "REPLACE"), ("GET", key),
        ("INCR", key), ("INCRBYFLOAT", key, 0.1), ("APPEND", key, value), ("SETNX", key, value),
        ("SETRANGE", key, random.randrange(300), value), ("MSETNX", key, value, other, value),
        ("RENAME", key, other), ("RENAMENX", key, other), ("MOVE", key, random.choice(DATABASES)),
        ("COPY", key, other, "DB", random.choice(DATABASES)), ("SET", key, 2, "IFEQ", value),
        ("DELIFEQ", key, value), ("DELEX", key, "IFEQ", value), ("PUBLISH", key, value)])


def burst(random):
    """Some dozens of commands, which leave no transaction open."""
    commands = []
    for _ in range(8):
        group = b"%d:" % random.randrange(GROUPS)
        writes = [write(random, group) for _ in range(random.randint(1, 10))]
        writes.insert(random.randrange(len(writes)), ("SELECT", random.choice(DATABASES)))
        if random.random() < 0.3:
            writes = [("MULTI",), *writes, ("EXEC" if random.random() < 0.9 else "DISCARD",)]
        commands += writes
    return commands
