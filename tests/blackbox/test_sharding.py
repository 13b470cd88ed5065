"""Levee behind twemproxy, held to what docs/sharding.md says.

A new command that the proxy passes needs its name on that page, and a line in EXAMPLES.
"""

import hashlib
import re
import shlex

import pytest

from kit import BUILD, ROOT, Error, free_port, is_listening, output, wait_until

PAGE = (ROOT / "docs/sharding.md").read_text()
CLIENTS = ROOT / "tests/clients"
# Every shard has some of these, and the first and the last are apart.
KEYS = list("abcdeg")
TAGGED = ["{user}" + key for key in KEYS]
FAR_SECONDS = 4_000_000_000
SCRIPT = "return redis.call('MSET', KEYS[1], ARGV[1], KEYS[2], ARGV[1])"
SCRIPT_SHA = hashlib.sha1(SCRIPT.encode()).hexdigest()

# {0} to {5} are keys. All but the last hold a number, and the first has an expiry.
EXAMPLES = [
    "APPEND {0} x", "DECR {0}", "DECRBY {0} 3", "DEL {0} {1} {2} {3} {4} {5}", "DUMP {0}",
    "EXPIRE {1} 5000", f"EXPIREAT {{1}} {FAR_SECONDS}", "GET {0}", "GETDEL {0}",
    "GETEX {0} PERSIST", "GETRANGE {0} 1 1", "GETSET {0} x", "INCR {0}", "INCRBY {0} 3",
    "INCRBYFLOAT {0} 0.5", "MGET {5} {4} {3} {2} {1} {0} {4}",
    "MSET {0} u {1} v {2} w {3} x {4} y {5} z", "PERSIST {0}", "PEXPIRE {1} 5000000",
    f"PEXPIREAT {{1}} {FAR_SECONDS}000", "PSETEX {5} 5000000 x", "PTTL {0}",
    "RESTORE {5} 0 {dump}", "SET {0} x IFEQ 10 GET KEEPTTL", "SETEX {5} 5000 x", "SETNX {5} x",
    "SETRANGE {0} 4 x", "STRLEN {0}", "TOUCH {0} {1} {2} {3} {4} {5}", "TTL {0}", "TYPE {0}",
    "UNLINK {0} {1} {2} {3} {4} {5}", "EXISTS {0} {1} {2} {3} {4} {5}", "COPY {0} {5}",
    f'EVAL "{SCRIPT}" 2 {{0}} {{5}} x', f"EVALSHA {SCRIPT_SHA} 2 {{0}} {{5}} x", "COMMAND", "PING",
]


def quoted_in_row(title):
    """What the page's table of commands has in backticks, in the row that starts so."""
    return re.findall("`(.*?)`", re.search(rf"\n\| {title}.*? \| (.*) \|\n", PAGE)[1])


@pytest.fixture
def start_sharded(start, launch, folder):
    proxies = []

    def start_sharded(password=""):
        shards, port = [start("--requirepass", password) for _ in range(3)], free_port()
        config = (ROOT / "deploy/nutcracker.yml").read_text()
        config = config.replace("0.0.0.0:6379", f"127.0.0.1:{port}")
        for number, shard in enumerate(shards, 1):
            config = config.replace(f"shard{number}:6379", f"127.0.0.1:{shard.port}")
        if password:
            config += f"  redis_auth: {password}\n"
        (folder / "proxy.yml").write_text(config)
        proxy = launch(["/usr/sbin/nutcracker", "--conf-file=proxy.yml", "--output=",
                        "--stats-addr=127.0.0.1", f"--stats-port={free_port()}"], port)
        proxies.append(proxy)
        wait_until(lambda: is_listening(port) or proxy.process.poll() is not None)
        assert is_listening(port), proxy.log()
        return shards, proxy

    yield start_sharded
    for proxy in proxies:
        proxy.kill()


def hangs_up(proxy, *words):
    client = proxy.connect()
    try:
        client(*words)
    except ConnectionError:
        return True
    finally:
        client.close()
    return False


def test_keys_spread_and_a_lost_shard_takes_only_its_own(start_sharded):
    shards, proxy = start_sharded()
    client = proxy.connect()
    keys = [b"key:%d" % i for i in range(3000)]
    client.pipeline(("SET", key, key) for key in keys)
    held = [shard.connect()("KEYS", "*") for shard in shards]
    assert sorted(sum(held, [])) == sorted(keys) and min(map(len, held)) > 700
    assert client("MGET", *keys) == keys
    shards[0].kill()
    assert isinstance(client("GET", held[0][0]), Error)
    assert client("MGET", *held[1], *held[2]) == held[1] + held[2]
    assert isinstance(client("MSET", held[0][0], "new", held[1][0], "new"), Error)
    assert client("GET", held[1][0]) == b"new"
    assert isinstance(client("MGET", held[1][0], held[0][0]), Error) and client.is_closed()


def test_the_proxy_hides_why_a_full_shard_refuses(start_sharded):
    shards, proxy = start_sharded()
    for shard in shards:
        shard.connect()("CONFIG", "SET", "maxmemory", 1)
    reply = proxy.connect()("SET", "a", 1)
    assert isinstance(reply, Error) and f"`{reply}`" in PAGE


def passing_commands(shard, proxy):
    """Tries every command and subcommand of the server's, with its fewest arguments."""
    passing = set()
    for entry in shard.connect()("COMMAND"):
        for name, arity, *_ in [entry, *entry[-1]]:
            words = name.decode().upper().split("|")
            padded = words + [1] * (abs(arity) - len(words))
            # The proxy wants a script to have a key.
            if not (hangs_up(proxy, *padded) and hangs_up(proxy, *padded, 1)):
                passing.add(" ".join(words))
    return passing - {"AUTH"}


def test_the_page_lists_the_commands_that_pass_and_no_others(start_sharded):
    shards, proxy = start_sharded()
    listed = quoted_in_row("right") + quoted_in_row("split") + quoted_in_row("wrong")
    assert sorted(passing_commands(shards[0], proxy)) == sorted(listed)


def outcome(client, example, keys, dump):
    """The example's reply, and what it leaves in the keys."""
    client("DEL", *keys)
    client.pipeline(("SET", key, 10 + i) for i, key in enumerate(keys[:-1]))
    client("EXPIREAT", keys[0], FAR_SECONDS + 1_000_000)
    words = [dump if word == "{dump}" else word.format(*keys) for word in shlex.split(example)]
    reply = client(*words)
    assert not isinstance(reply, Error), example
    if words[0] in ("TTL", "PTTL"):
        reply = pytest.approx(reply, rel=1e-6)
    return reply, client("MGET", *keys), [client("TTL", key) for key in keys]


def is_same(got, wanted):
    """Expiries may differ by the time between the two runs."""
    lives = [pytest.approx(life, abs=60 if life > 0 else 0) for life in wanted[2]]
    return got == (wanted[0], wanted[1], lives)


def test_each_command_gives_what_one_server_gives_or_the_page_warns_of_it(start_sharded, client):
    shards, proxy = start_sharded()
    proxied, direct = proxy.connect(), [shard.connect() for shard in shards]
    proxied.pipeline(("SET", key, 1) for key in KEYS)
    assert all(0 < shard("EXISTS", *KEYS) and shard("EXISTS", KEYS[0], KEYS[5]) < 2
               for shard in direct)
    for server in client, *direct:
        server("SCRIPT", "LOAD", SCRIPT)
    client("SET", "dumped", "x")
    dump = client("DUMP", "dumped")

    wrong, split = set(), set()
    for name in quoted_in_row("right") + quoted_in_row("split") + quoted_in_row("wrong"):
        example, = (line for line in EXAMPLES if line.split()[0] == name)
        for keys in TAGGED, KEYS:
            wanted = outcome(client, example, keys, dump)
            got = outcome(proxied, example, keys, dump)
            if not is_same(got, wanted):
                assert keys == KEYS, (example, got, wanted)
                wrong.add(name)
        if len(set(re.findall(r"{\d}", example))) > 1 and name not in wrong:
            split.add(name)
    assert (wrong, split) == (set(quoted_in_row("wrong")), set(quoted_in_row("split")))


def test_every_command_of_several_keys_is_tried_with_several(client):
    for example in EXAMPLES:
        entry, = client("COMMAND", "INFO", example.split()[0])
        if entry:
            takes_several = entry[3] != entry[4] or "movablekeys" in entry[2]
            assert takes_several == (len(set(re.findall(r"{\d}", example))) > 1), example


def test_the_proxy_hangs_up_on_the_forms_that_the_page_names(start_sharded, client):
    _, proxy = start_sharded()
    forms = re.findall("`(.*?)`", PAGE.split("It also hangs up on these forms:")[1].split(".")[0])
    assert forms
    for form in map(shlex.split, forms):
        assert hangs_up(proxy, *form) and not isinstance(client(*form), Error), form
    inline = proxy.connect()
    inline.send(b"PING\r\n")
    assert inline.is_closed()


def test_a_script_is_cached_only_on_the_shard_that_ran_it(start_sharded):
    _, proxy = start_sharded()
    client = proxy.connect()
    assert client("EVAL", SCRIPT, 2, "a", "{a}2", "x") == "OK"
    assert client("EVALSHA", SCRIPT_SHA, 2, "a", "{a}2", "y") == "OK"
    assert client("EVALSHA", SCRIPT_SHA, 2, "b", "{b}2", "y").startswith("NOSCRIPT")
    assert client("MGET", "a", "{a}2", "b") == [b"y", b"y", None]


def shown_for(library, port, password):
    """The page's code that follows the library's name, for this proxy."""
    code = re.search(rf"\n{library}\b.*:\n\n```\w+\n((?s:.*?))```", PAGE)[1]
    assert "6379" in code
    if not password:
        code = "".join(line for line in code.splitlines(True) if "PASSWORD" not in line)
    return code.replace("6379", str(port)).replace("PASSWORD", password)


def redis_py():
    python = BUILD / "peers/redis-py/bin/python"
    if not python.exists():
        pytest.skip("a current redis-py is not installed; tools/peers does that")
    return [python, "-c"]


NODE = ["node", "--input-type=module", "--eval"]
PHP = ["php", "-r"]
# How to run each library's code, and what to do with its `client`: store six keys, and print them.
USES = {
    "node-redis": (lambda: NODE, """
        for (const key of "abcdef") await client.set(key, key);
        console.log((await client.mGet([..."abcdef"])).join(""));
        client.destroy();"""),
    "ioredis": (lambda: NODE, """
        for (const key of "abcdef") await client.set(key, key);
        console.log((await client.mget(..."abcdef")).join(""));
        client.disconnect();"""),
    "redis-py": (redis_py, """
pipeline = client.pipeline(transaction=False)
for key in "abcdef":
    pipeline.set(key, key)
pipeline.execute()
print(b"".join(client.mget(*"abcdef")).decode())"""),
    "phpredis": (lambda: PHP, """
        foreach (str_split('abcdef') as $key) $client->set($key, $key);
        echo implode($client->mget(str_split('abcdef'))), "\n";"""),
    "Predis": (lambda: ["php", "-d", "error_reporting=E_ALL&~E_DEPRECATED", "-r"], """
        foreach (str_split('abcdef') as $key) $client->set($key, $key);
        echo implode($client->mget(str_split('abcdef'))), "\n";"""),
}


@pytest.mark.parametrize("password", ["", "pw"])
@pytest.mark.parametrize("library", USES)
def test_a_library_works_with_the_settings_that_the_page_shows(start_sharded, library, password):
    interpreter, use = USES[library]
    command = interpreter()
    _, proxy = start_sharded(password)
    prelude = "require 'Predis/autoload.php';" if library == "Predis" else ""
    code = prelude + shown_for(library, proxy.port, password) + use
    assert output(*command, code, cwd=CLIENTS, timeout=60) == "abcdef\n"
    assert "parsed" not in proxy.log(), "the proxy hung up, and the library hid it"
    assert isinstance(proxy.connect()("GET", "a"), Error) == bool(password)


@pytest.mark.parametrize("password", ["", "pw"])
def test_redis_cli_works_as_the_page_shows(start_sharded, password):
    _, proxy = start_sharded(password)
    line, = re.findall(r"\nredis-cli -.*", PAGE)
    words = shlex.split(line.replace("6379", str(proxy.port)))
    login = {"REDISCLI_AUTH": password} if password else {}
    assert output(*words[:words.index("mget")], "mset", "a", 1, "b", 2, env=login) == "OK\n"
    assert output(*words, env=login) == "1\n2\n"


def test_a_lock_of_redis_py_cannot_be_released_since_it_loads_its_script(start_sharded):
    python = redis_py()
    _, proxy = start_sharded()
    code = shown_for("redis-py", proxy.port, "") + """
lock = client.lock("a")
print(lock.acquire())
try:
    lock.release()
except redis.ConnectionError:
    print("hung up")"""
    assert output(*python, code) == "True\nhung up\n"
    assert "parsed unsupported command 'SCRIPT'" in proxy.log()
