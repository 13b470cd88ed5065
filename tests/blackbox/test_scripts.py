"""What scripts can see and leave behind, their cache, and their effects in the log."""

import hashlib
import re
import shlex

import pytest

from kit import ALWAYS, KIB, ROOT, Error, encode, is_refusal, output
from log_kit import INCREMENT, LOG

PAGE = (ROOT / "docs/scripts.md").read_text()


def sha(script):
    return hashlib.sha1(script.encode()).hexdigest()


def names_in(client, table):
    script = f"local t = {{}} for name in pairs({table}) do t[#t + 1] = name end return t"
    return {name.decode() for name in client("EVAL", script, 0)}


def test_a_script_sees_exactly_the_names_that_the_manual_lists(client):
    rows = re.findall(r"\n\| `(\w+)` \| ((?:`\w+` ?)+) \|", PAGE)
    assert len(rows) == 7
    for table, names in rows:
        assert names_in(client, table) == set(re.findall(r"\w+", names))
    assert client("EVAL", "return server == redis and getmetatable('').__index == string", 0) == 1


def test_the_manuals_example_runs(server):
    command = shlex.split(re.search(r"```sh\n(.*?)```", PAGE, re.S)[1].replace("\\\n", ""))
    assert [output(command[0], "-p", server.port, *command[1:]) for _ in "12"] == ["1\n", "2\n"]
    assert 0 < server.connect()("PTTL", command[-2]) <= int(command[-1])


@pytest.mark.parametrize("command", [
    ("EVAL", "return cmsgpack.pack(1)", 0), ("EVAL", "return struct.pack('b', 1)", 0),
    ("EVAL", "return coroutine.running()", 0), ("FCALL", "f", 0), ("FUNCTION", "LOAD", "x"),
    ("SCRIPT", "DEBUG", "YES")])
def test_what_is_left_out_says_so(client, command):
    assert re.search("^ERR .*Levee (leaves|has no)", client(*command))


def test_bytecode_and_the_ffi_are_out_of_reach(client):
    # LuaJIT's bytecode for an empty chunk.
    bytecode = b"\x1bLJ\x02\x0a\x0b\x02\x00\x01\x00\x00\x00\x01K\x00\x01\x00\x00"
    assert "wrong mode" in client("EVAL", bytecode, 0)
    assert b"wrong mode" in client("EVAL", "return select(2, loadstring(ARGV[1]))", 0, bytecode)
    for number in "1LL", "1ULL", "1i", "1LL +":
        assert "malformed number" in client("EVAL", f"return {number}", 0)
        assert client("EVAL", f"return loadstring('return {number}') == nil", 0) == 1
    assert client("EVAL", "return loadstring('return 1')()", 0) == 1


@pytest.mark.parametrize("text", [
    "local _ = '::'", 'local _ = "\\"::\\\\"', "local _ = [==[ ]] :: ]=] ]==]", "-- :: '\r",
    "--[[ ::\n' ]]", "--[= :: [[\n", "local _ = ({})[ [[::]] ]"])
def test_labels_are_refused_but_not_their_look_in_text(client, text):
    assert client("EVAL", f"{text} return 1", 0) == 1
    assert "no labels" in client("EVAL", f"{text} ::label:: return 1", 0)


CHANGES = [
    "leak = 1", "rawset(_G, 'leak', 1)", "rawset(string, 'leak', 1)", "table.insert(math, 1)",
    "table.insert(_G, 1, 1)", "setmetatable(string, nil)", "string.len = nil", "_G.type = nil",
    "rawset(getmetatable(''), '__index', {})", "getmetatable(_G).__newindex = nil",
    "rawset(getmetatable('').__index, 'leak', 1)", "select(2, pairs(_G)).leak = 1",
    "select(2, pairs(string)).leak = 1", "rawget(_G, 'string').leak = 1", "KEYS.leak = 1",
    "select(2, pairs(getmetatable(''))).__index.leak = 1", "setmetatable(ARGV, {__index = _G})",
    "rawset(getmetatable(bit), 1, 1)", "loadstring('leak = 1')()", "redis.setresp(3)",
    "redis.call('select', 1)", "collectgarbage('stop')", "cjson.encode_number_precision(1)",
    "cjson.encode_sparse_array(true)", "cjson.decode_max_depth(1)", "cjson.encode_max_depth(1)",
    "cjson.encode_invalid_numbers(true)", "cjson.decode_invalid_numbers(false)",
]
SURVEY = """
for i = 1, 1e5 do local garbage = {} end
return {pcall(function() return leak end) or 0, string.leak or 0, (''):len(), ('').leak or 0,
        #math, #_G, KEYS.leak or 0, ARGV.type or 0, #getmetatable(bit), type(redis.call('get', 0)),
        redis.call('get', 'here'), gcinfo() < 1000, cjson.encode(cjson.decode('[[1.25, 0x10]]')),
        pcall(cjson.encode, {[99] = 1}) or 0, pcall(cjson.encode, 0/0) or 0}
"""


def test_nothing_that_a_script_changes_reaches_the_next(client):
    client("SET", "here", "yes")
    untouched = client("EVAL", SURVEY, 0)
    assert untouched == [0] * 9 + [b"boolean", b"yes", 1, b"[[1.25,16]]", 0, 0]
    for change in CHANGES:
        reply = client("EVAL", change, 0)
        assert reply is None or "readonly table" in reply, change
        assert client("EVAL", SURVEY, 0) == untouched, change


def test_a_seed_does_not_reach_the_next_script(client):
    def draw_after_a_seed():
        client("EVAL", "math.randomseed(1)", 0)
        return client("EVAL", "return math.random(2^31 - 1)", 0)

    assert len({draw_after_a_seed() for _ in range(5)}) > 1


def test_a_reply_that_holds_itself_ends_in_an_error(client):
    client.send(encode("EVAL", "local t = {} t[1] = t return t", 0) + encode("PING"))
    expected = b"*1\r\n" * 1000 + b"-ERR reached lua stack limit\r\n+PONG\r\n"
    assert client.file.read(len(expected)) == expected


def test_a_loaded_script_outlives_those_that_only_ran(start):
    client = start("--script-cache-limit", "64kb").connect()
    loaded = client("SCRIPT", "LOAD", "return 'loaded'")
    client("EVAL", "return 'loaded later'", 0), client("SCRIPT", "LOAD", "return 'loaded later'")
    client("EVAL", "return 'in use'", 0)
    for i in range(5000):
        assert client.pipeline([("EVAL", f"return {i}", 0),
                                ("EVALSHA", sha("return 'in use'"), 0)]) == [i, b"in use"]
    assert client("EVALSHA", loaded, 0) == b"loaded"
    assert client("SCRIPT", "EXISTS", sha("return 'loaded later'"), sha("return 0"),
                  sha("return 4999")) == [1, 0, 1]
    info = client.info()
    assert 60 * KIB < info["used_memory_scripts"] < 100 * KIB and info["used_memory_lua"] < 2 << 20


def test_scripts_that_only_ran_are_few(client):
    client.pipeline(("EVAL", f"return {i}", 0) for i in range(1500))
    assert client.info()["number_of_cached_scripts"] == 1000
    assert client("SCRIPT", "EXISTS", *(sha(f"return {i}") for i in range(1500))).index(1) == 500


def test_a_cache_full_of_loaded_scripts_refuses_more_but_runs_them(start):
    client = start("--script-cache-limit", "1kb").connect()
    replies = [client("SCRIPT", "LOAD", f"return {i}") for i in range(20)]
    assert "script-cache-limit" in replies[-1] and client("EVALSHA", replies[0], 0) == 0
    assert client("EVAL", "return 19", 0) == 19 and client("SCRIPT", "FLUSH") == "OK"
    assert client.info()["used_memory_scripts"] == client.info()["used_memory_lua"] == 0
    assert client("SCRIPT", "LOAD", "return 19") == sha("return 19").encode()


def test_a_lowered_limit_holds_for_scripts_that_are_cached_already(client):
    client.pipeline(("EVAL", f"return {i}", 0) for i in range(20))
    client("CONFIG", "SET", "script-cache-limit", "1kb")
    replies = client.pipeline(("SCRIPT", "LOAD", f"return {i}") for i in range(20))
    assert "script-cache-limit" in replies[-1]


def test_a_flush_is_undone_with_its_transaction(start):
    client = start("--script-time-limit", 10).connect()
    old, new = client("SCRIPT", "LOAD", "return 1"), sha("return 2")
    changes = [("SCRIPT", "FLUSH"), ("SCRIPT", "LOAD", "return 2"), ("SCRIPT", "EXISTS", old, new)]
    assert "undone" in client.transact([*changes, *changes, ("EVAL", "while true do end", 0)])
    assert client(*changes[-1]) == [1, 0] and client("EVALSHA", old, 0) == 1
    assert client.transact(changes)[-1] == client(*changes[-1]) == [0, 1]


def test_one_setting_turns_scripts_off(start):
    server = start("--enable-scripts", "no")
    client = server.connect()
    for command in ("EVAL", "return 1", 0), ("EVALSHA_RO", sha(""), 0), ("SCRIPT", "LOAD", ""):
        assert re.search("^ERR unknown command.*'enable-scripts'", client(*command))
    assert "immutable" in client("CONFIG", "SET", "enable-scripts", "yes")
    assert client("COMMAND", "INFO", "eval") == [None] and "EVAL was refused" in server.log()


def test_an_allowlist_admits_only_its_scripts(start):
    listed = [sha(f"return {i}") for i in range(96)]
    server = start(env={"LEVEE_SCRIPT_ALLOWLIST": " ".join(listed).upper()})
    client = server.connect()
    assert client("EVAL", "return 95", 0) == 95
    assert client("SCRIPT", "LOAD", "return 0") == listed[0].encode()
    for command in ("EVAL", "return 96", 0), ("SCRIPT", "LOAD", "return 96"):
        assert client(*command) == f"NOPERM script {sha('return 96')} is not in 'script-allowlist'"
    assert client("EVALSHA", sha("return 96"), 0).startswith("NOSCRIPT")
    assert sha("return 96") in server.log()
    assert client("CONFIG", "GET", "script-allowlist")[1].decode().split() == listed
    assert "immutable" in client("CONFIG", "SET", "script-allowlist", "")


@pytest.mark.parametrize("items, reason", [
    (["a" * 39], "40 hex"), (["a" * 41], "40 hex"), (["g" * 40], "40 hex"),
    (["a" * 40 + "," + "b" * 40], "40 hex"), (["a" * 40] * 97, "more than 96")])
def test_a_bad_allowlist_stops_the_start(refusal, items, reason):
    assert reason in refusal("--script-allowlist", *items)


def test_the_log_gets_a_scripts_effects_as_one_transaction(start, folder):
    server = start(*LOG)
    client = server.connect()
    script = "redis.set_repl(0) redis.call('incr', 'a') redis.call('incr', 'b') error('its own')"
    assert "its own" in client("EVAL", script, 0)
    client("EVAL", "return redis.call('get', 'a')", 0)
    assert (folder / INCREMENT).read_bytes() == b"".join(encode(*command.split()) for command in [
        "MULTI", "SELECT 0", "SET a 1", "SET b 1", "EXEC"])
    server.kill()
    assert start(*LOG).connect()("MGET", "a", "b") == [b"1", b"1"]


WRITING, READING = (("EVAL", f"return redis.call('{verb}', 'n')", 0) for verb in ("incr", "get"))


@pytest.mark.parametrize("queued, write", [([], WRITING), ([("MULTI",), WRITING], ("EXEC",))])
def test_no_reply_shows_a_write_that_the_disk_did_not_take(start, disk, queued, write):
    client = start(*ALWAYS, env=disk.env).connect()
    client.pipeline([("SET", "n", 1), READING, *queued])
    disk.fail("w")
    refused, read, _ = client.pipeline([write, ("EVALSHA", sha(READING[1]), 0),
                                        ("SCRIPT", "FLUSH")])
    assert is_refusal(refused) and read == b"1" and is_refusal(client(*WRITING))
    disk.mend()


def test_a_script_spoils_a_watch_only_if_it_is_kept(start):
    server = start("--script-time-limit", 10)
    watcher, other = server.connect(), server.connect()
    for ending, outcome in ("while true do end", []), ("return", None):
        watcher("WATCH", "a")
        other("EVAL", "redis.call('set', 'a', 1) " + ending, 0)
        assert watcher.transact([]) == outcome


def test_a_scripts_text_stays_text_and_its_lines_are_few(server, client):
    client("EVAL", "for i = 1, 1e4 do redis.log(redis.LOG_WARNING, 'a\\nb', i) end", 0)
    assert server.log().count(": a\\x0ab ") == 100 and "are not logged" in server.log()
    for code in "x\r\ny:1 z", *(f"CODE{i} text" for i in range(200)):
        assert isinstance(client("EVAL", "return {err = ARGV[1]}", 0, code), Error)
    client("EVALSHA", "", 0)
    errors = client.info("errorstats")
    assert errors["errorstat_CODE0"] == errors["errorstat_NOSCRIPT"] == "count=1"
    assert "y" not in errors and len(errors) < 70
