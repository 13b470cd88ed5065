"""Levee and Debian's redis-server get the same commands, and must send the same bytes."""

import os
import random

import pytest

import random_commands
from kit import pairs

ROUNDS = int(os.environ.get("DIFFERENTIAL_ROUNDS", 10_000))
OWN_COMMANDS = {b"delifeq", b"delex", b"client|setinfo", b"hashtable", b"debug"}


def is_unordered(command):
    return command[0].lower() in ("keys", "scan")


def comparable(client, command):
    reply = client(*command)
    if is_unordered(command) and isinstance(reply, list):
        return sorted(reply) if command[0].lower() == "keys" else (reply[0], sorted(reply[1]))
    return bytes(client.raw)


@pytest.mark.parametrize("seed, protocol", [(1, 2), (2, 3), (3, 2), (4, 3)])
def test_random_commands_get_the_same_replies(server, start_redis, seed, protocol):
    redis = start_redis()
    sides = [(server.connect(), redis.connect()) for _ in range(2)]
    queuing = [False, False]
    generator = random.Random(seed)
    history = []
    for ours, theirs in sides:
        ours("HELLO", protocol), theirs("HELLO", protocol)
    for _ in range(ROUNDS):
        side = generator.random() < 0.2
        command = random_commands.make(generator)
        if queuing[side] and is_unordered(command):
            continue
        history.append((side, [word[:20] for word in map(str, command)]))
        ours, theirs = (comparable(client, command) for client in sides[side])
        assert ours == theirs, history[-12:]
        name = command[0].lower()
        if name in ("multi", "exec", "discard", "reset") and len(command) == 1:
            queuing[side] = name == "multi"
    assert server.connect().contents() == redis.connect().contents()


@pytest.mark.parametrize("protocol", [2, 3])
def test_hello_has_the_shape_that_redis_gives_it(client, start_redis, protocol):
    ours, theirs = (pairs(c("HELLO", protocol)) for c in (client, start_redis().connect()))
    assert list(ours) == list(theirs) and ours[b"version"] == b"7.0.0"
    assert [ours[k] == theirs[k] for k in ours if k not in (b"id", b"version")] == [True] * 5


def described(info):
    """Without the notes that Redis adds to some key specifications, or subcommands."""
    return info[:8] + [[spec[-6:] for spec in info[8]]]


def test_command_info_agrees_on_every_shared_command(client, start_redis):
    redis = start_redis().connect()
    names = [name for name in client("COMMAND", "LIST")
             if name not in OWN_COMMANDS and name.split(b"|")[0] not in OWN_COMMANDS]
    assert len(names) > 90
    for name in names:
        ours, theirs = (described(c("COMMAND", "INFO", name)[0]) for c in (client, redis))
        assert ours == theirs


def test_shared_settings_have_the_defaults_of_redis(client, start_redis):
    ours, theirs = (pairs(c("CONFIG", "GET", "*")) for c in (client, start_redis().connect()))
    assert {name for name in ours if ours[name] != theirs.get(name, ours[name])} == {b"port"}
