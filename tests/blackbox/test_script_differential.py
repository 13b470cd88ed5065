"""Levee and Debian's redis-server run the same scripts, and must send the same bytes."""

import os
import random

import pytest

from sample_scripts import SCRIPTS

ROUNDS = int(os.environ.get("DIFFERENTIAL_ROUNDS", 3000))

FIRST_LINES = ["#!lua", "#!lua flags=", "#!lua flags=no-writes", "#!lua flags=allow-oom,no-cluster",
               "#!lua flags=allow-stale flags=no-writes", "#!lua flags=no-writes,", "#!lua flags=x",
               "#!lua name=a", "#!js", "#!", "#!lua 'flags=", '#!lua "flags=no-writes"\r']


@pytest.fixture
def sides(client, start_redis):
    return client, start_redis().connect()


def sent(client, command):
    client(*command)
    return bytes(client.raw)


def differences(sides, commands):
    replies = ([sent(side, command) for side in sides] for command in commands)
    return [(command, *pair) for command, pair in zip(commands, replies) if pair[0] != pair[1]]


@pytest.mark.parametrize("protocol", [2, 3])
def test_scripts_get_the_same_replies(sides, protocol):
    for side in sides:
        side("HELLO", protocol)
    assert differences(sides, [("EVAL", script, 1, "key", "x", "") for script in SCRIPTS]) == []
    assert sides[0].contents() == sides[1].contents()


def test_the_commands_around_scripts_get_the_same_replies(sides):
    sha = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"
    commands = [(verb, f"{line}\nlocal reply = redis.call('{command}', 'a')\nreturn reply", 0)
                for line in FIRST_LINES for verb in ("EVAL", "EVAL_RO")
                for command in ("get", "del")]
    commands += [(verb, name, *rest) for verb in ("EVALSHA", "EVALSHA_RO")
                 for name in (sha, sha.upper()) for rest in ([0], [1], [-1], ["x"], [1, "a"], [])]
    commands += [("EVAL", "#!lua", 0), ("EVAL", "\n\nerror('third')\n", 0), ("EVAL", "", 0),
                 ("EVAL", "if false then return 1 end\nreturn redis.call('nope')\n", 0),
                 ("EVALSHA", "short", 0), ("SCRIPT", "LOAD", "return ("), ("SCRIPT", "KILL"),
                 ("SCRIPT", "EXISTS", sha, sha.upper(), "x"), ("SCRIPT", "FLUSH", "x"), ("SCRIPT",),
                 ("SCRIPT", "nope"), ("MULTI",), ("EVAL", "error('x')", 0), ("EVALSHA", sha, 0),
                 ("EXEC",), *(("COMMAND", "GETKEYS", "EVAL", "", n, "a", "b") for n in range(4))]
    commands = [*commands, ("SCRIPT", "LOAD", "return 1"), *commands, ("SCRIPT", "FLUSH", "ASYNC"),
                ("EVALSHA", sha, 0)]
    assert differences(sides, commands) == []


PATTERN_PIECES = ["a", "b", "a", ".", "%a", "%d", "%W", "%s", "%z", "%.", "[ab]", "[^a]", "[a-c]",
                  "[%d_]", "[]]", "[a-]", "[^]a]", "*", "+", "-", "?", "*", "(", ")", "()", "(a*)",
                  "(.-)", "%1", "%2", "%0", "%b()", "%baa", "%f[%w]", "%f[^a]", "^", "$", "%", "[",
                  "]", "%f", "%b"]
SEARCH = """
local subject, pattern, number, template = unpack(ARGV)
local function all()
  local found = {}
  for first, second in subject:gmatch(pattern) do found[#found + 1] = {first, second} end
  return found
end
return {{pcall(string.find, subject, pattern, number)}, {pcall(string.match, subject, pattern)},
        {pcall(string.find, subject, pattern, number, true)}, {pcall(all)},
        {pcall(string.gsub, subject, pattern, template)},
        {pcall(string.gsub, subject, pattern, '', number)}}
"""


def test_random_patterns_match_as_in_lua(sides):
    generator = random.Random(1)
    commands = [("EVAL", SEARCH, 0,
                 "".join(generator.choices("aaabbc1_ ().]-\0", k=generator.randrange(12))),
                 "".join(generator.choices(PATTERN_PIECES, k=generator.randrange(6))),
                 generator.randint(-4, 14), generator.choice(["<%0>", "%1", "%2%%", "%x", "x%"]))
                for _ in range(ROUNDS)]
    assert differences(sides, commands)[:3] == []
