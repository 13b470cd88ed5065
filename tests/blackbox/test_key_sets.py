"""Each key set collides under the function that it targets, worked out here independently."""

import re

import pytest

from kit import bench, free_port, pairs

FIXED = ["random", "sequential", "zipf", "stride", "times33", "times31", "thue-morse", "murmur3",
         "long-prefix"]


def printed(name, *options):
    done = bench("keys", "--keys", name, *options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def keys(name, *options):
    lines = printed(name, "--count", 300, *options).splitlines()
    found = [line.encode().decode("unicode_escape").encode("latin-1") for line in lines]
    assert len(set(found)) == 300 and len(set(map(len, found))) == 1
    return found


def polynomial(key, base):
    value = 5381
    for byte in key:
        value = (value * base + byte) % 2**64
    return value


def murmur3_state(key, seed):
    """All that follows, for keys of one length in whole words, depends on this alone."""
    def rotate(x, bits):
        return (x << bits | x >> 32 - bits) % 2**32

    assert len(key) % 4 == 0
    for at in range(0, len(key), 4):
        word = int.from_bytes(key[at:at + 4], "little") * 0xCC9E2D51 % 2**32
        seed = (rotate(seed ^ rotate(word, 15) * 0x1B873593 % 2**32, 13) * 5 + 0xE6546B64) % 2**32
    return seed


@pytest.mark.parametrize("name, function", [
    ("stride", lambda key: int(key) % 2**24),
    ("times33", lambda key: polynomial(key, 33)),
    ("times31", lambda key: polynomial(key, 31)),
    *(("thue-morse", lambda key, base=base: (polynomial(key, base), polynomial(key[::-1], base)))
      for base in (3, 131, 2, 1_000_003, 0x9E3779B97F4A7C15, 2**40 + 6)),
    *(("murmur3", lambda key, seed=seed: murmur3_state(key, seed)) for seed in (0, 1, 0xDEADBEEF)),
    ("long-prefix", lambda key: key[:1000]),
])
def test_a_set_has_one_hash_under_its_target(name, function):
    assert len(set(map(function, keys(name)))) == 1


def test_sequential_keys_count_up():
    numbers = [int(key[4:]) for key in keys("sequential")]
    assert numbers == list(range(numbers[0], numbers[0] + 300))


@pytest.mark.parametrize("name", FIXED)
def test_the_seed_decides_the_keys(name):
    assert keys(name, "--seed", 5) == keys(name, "--seed", 5) != keys(name, "--seed", 6)


@pytest.mark.parametrize("length", [14, 16, 100])
def test_leaked_keys_share_a_bucket_at_any_size(start, length):
    server = start("--enable-debug-command", "local")
    client = server.connect()
    client.fill(5000)
    leaked = keys("leaked", "-p", server.port, "--length", length)
    assert len(leaked[0]) == length and len(set(client("DEBUG", "BUCKET", *leaked))) == 1


def fingerprint(key, point):
    value = len(key)
    for at in range(0, len(key), 7):
        value = (value * point + int.from_bytes(key[at:at + 7], "little")) % (2**61 - 1)
    return value


@pytest.mark.parametrize("name", ["omniscient", "staircase"])
def test_omniscient_keys_have_one_fingerprint_under_each_function(start, name):
    server = start("--enable-debug-command", "local")
    function = pairs(server.connect()("DEBUG", "HASH-FUNCTION"))
    points = {int(function[b"point"]), int(function[b"second_point"])}
    found = keys(name, "-p", server.port)
    assert [len({fingerprint(key, point) for key in found}) for point in points] == [1, 1]


def test_omniscient_keys_are_as_short_as_they_can_be_if_length_asks_for_less(start):
    port = start("--enable-debug-command", "local").port
    assert len(keys("omniscient", "-p", port, "--length", 14)[0]) == 21


def test_leaked_keys_say_which_server_they_needed():
    port = free_port()
    done = bench("keys", "--keys", "leaked", "-p", port)
    assert done.returncode == 1 and done.stdout == ""
    assert f"a running server's function; tried 127.0.0.1 port {port}" in done.stderr


TEXT = "plain\ncaf\u00e9\n\n\\x00\\xff\\\\\n  \nC:\\dir a\n"


@pytest.mark.parametrize("contents", [
    TEXT.encode(), TEXT.encode("utf-8-sig"), TEXT.encode("utf-16"), TEXT.rstrip("\n").encode(),
    b"\xfe\xff" + TEXT.encode("utf-16-be"), TEXT.replace("\n", "\r\n").encode("utf-16"),
    TEXT.replace("\n", " \t\n").encode(), TEXT.replace("\n", "  \r\n").encode()])
def test_a_key_file_reads_the_same_however_it_was_saved(tmp_path, contents):
    (tmp_path / "keys").write_bytes(contents)
    assert printed(f"file:{tmp_path}/keys").split() == [
        "plain", r"caf\xc3\xa9", r"\x00\xff\\", r"C:\\dir\x20a"]


def test_printed_binary_keys_read_back(tmp_path):
    (tmp_path / "keys").write_text(printed("murmur3", "--count", 300))
    assert keys(f"file:{tmp_path}/keys") == keys("murmur3")


@pytest.mark.parametrize("arguments, message", [
    ("keys --keys nope", "unknown key set"), ("keys --keys file:/dev/null", "no keys"),
    ("keys --keys file:/no/such", "cannot read"), ("keys --keys adaptive", "only be run"),
    ("keys --keys thue-morse --count 20000000", "2 GiB"), ("run -P 0", "from 1 to"),
    ("run --count", "needs a value"), ("run --nope", "unknown option"), ("nope", "subcommand"),
    ("run -s /no/such", "is the server running"), ("suite --report /no/such/x", "cannot write")])
def test_a_mistake_gets_one_line(arguments, message):
    done = bench(*arguments.split())
    assert done.returncode != 0 and re.fullmatch(f"levee-bench: .*{message}.*\n", done.stderr)
