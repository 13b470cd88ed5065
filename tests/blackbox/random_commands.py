"""Seeded commands, valid and invalid, over a few keys. Expiries are past or hours away, so no
result depends on timing."""

from rdb_kit import payload

KEYS = ["a", "b", "c", "ab", "", b"\0\xff\r\n", "k" * 70]
INTEGERS = [0, 1, -1, 2, 5, -3, 10, 100, 2**31, 2**63 - 1, -2**63, 2**63, "+1", "01", "-0", " 1",
            "1 ", "", "x", "1.5"]
FLOATS = ["0.1", "-2.5e3", "1e-20", "3", "inf", "-inf", "nan", "1e5000", "0x10", ".5", "5.", " 1",
          "", "-0", "1e400", "abc"]
VALUES = ["v", "hello world", "x" * 255, "y" * 256, "z" * 15001, b"\0"] + INTEGERS + FLOATS[:4]
BAD_TIMES = [0, -1, "x", "", 2**63 - 1, -2**63, 18446744073709561]
PATTERNS = ["*", "a*", "?", "[ab]", "[^a]*", "[a-c]", "[c-a]", "*b", "\\a", "[", "a[", "", "**",
            "[\\]a]", "k*k*k", "\\", "[]", "[a-]"]
DATABASES = [0, 0, 1, 1, 2, 15, 16, -1, "x", 2**31]
SLOTS = {
    "K": KEYS, "V": VALUES, "I": INTEGERS, "F": FLOATS, "P": PATTERNS, "D": DATABASES,
    "O": [0, 1, 3, 300, 16000, -1, "x", 2**29, 2**63 - 1],
    "S": [4_000_000_000, 4_100_000_000, 4_200_000_000] * 3 + BAD_TIMES,
    "M": [4_000_000_000_123, 4_100_000_000_500, 4_200_000_000_999] * 3 + BAD_TIMES[:4],
    "B": BAD_TIMES[:4] + [2**63 - 1],
    "L": ["redis.call('set', KEYS[1], 'first') local reply = redis.call(unpack(ARGV)) return reply",
          "redis.setresp(3) return {redis.pcall(unpack(ARGV))}",
          "return redis.pcall(unpack(ARGV))"],
    "R": [payload(b"\0\1v"), payload(b"\0\xc1\0\xff"), payload(b"\0?v"), "", "x" * 12],
    "T": [0, 0, 0, -1, "x"],
    "N": ["", "name", "a b", "\n"],
}

# A capital letter is a slot. After "|" come options, of which a few are chosen.
TEMPLATES = [template.split("|") for template in [
    *["set K V|nx|xx|get|keepttl|exat S|pxat M|ex B|px B|persist|ex"] * 6, *["get K"] * 3,
    "getex K|persist|exat S|pxat M|ex B|px B|nx|keepttl", "getdel K", "getset K V", "setnx K V",
    "setex K B V", "psetex K B V", "mget K|K|K", "mset K V|K V|K", "msetnx K V|K V|K",
    "append K V", "strlen K", "getrange K I I", "substr K I I", "setrange K O V", "incr K",
    "decr K", "incrby K I", "decrby K I", "incrbyfloat K F", "del K|K", "unlink K|K",
    "exists K|K|K", "touch K|K", "type K", "rename K K", "renamenx K K", "copy K K|replace|db D|db",
    "move K D", "keys P", "select D", "swapdb D D", "dbsize",
    "scan 0 count 1000|match P|type string|type list|count 0|count x|match", "scan x",
    "expireat K S|nx|xx|gt|lt|zz", "pexpireat K M|nx|xx|gt|lt", "expire K B|nx|xx|gt|lt",
    "pexpire K B|nx|xx", "expiretime K", "pexpiretime K", "persist K", "ttl missing",
    "pttl missing", *["multi", "exec", "exec", "watch K|K"] * 2, "discard", "unwatch",
    "ping|V|V", "echo V", "client setname N", "client getname", "client nope|V",
    "function flush|sync|async|x", "memory usage missing|samples I|x", "nope|K|V", "auth V|V|V",
    "command getkeys mset K V|K V", "command getkeys rename K|K", "command getkeys nope K",
    "config get maxmemory-policy", "config set maxmemory-policy N", "config set timeout N",
    "config set databases 1", "config set nope 1|V", "slowlog get x", "hello 4", "hello x",
    "client kill id B", "client list type N", "shutdown abort|x",
    "restore K T R|replace|absttl|idletime I|freq I|freq|x", "restore K M R absttl|replace",
    "dump missing", "object freq K", "object encoding missing", "object nope K", "acl whoami|x",
    "client pause T|write|all|x", "client unpause",
]]
# Without their last word, these would stop the server or give replies that may rightly differ.
NEVER_SHORTENED = ["shutdown", "scan", "hello", "command", "slowlog"]
RARE = [["flushdb", "sync", "async", "x"], ["flushall", "sync", "async"], ["reset"]]


# Their replies are the same from a script, where nothing would sort them.
SCRIPTED = [t for t in TEMPLATES if t[0].split()[0] not in ["keys", "command", *NEVER_SHORTENED]]


def make(random):
    if random.random() < 0.1:
        verb = random.choice(["eval", "eval", "eval_ro"])
        return [verb, random.choice(SLOTS["L"]), 1, random.choice(KEYS), *fill(random, SCRIPTED)]
    return fill(random, RARE if random.random() < 0.005 else TEMPLATES)


def fill(random, templates):
    head, *options = random.choice(templates)
    chosen = random.choices(options, k=random.choice([0, 1, 1, 2, 3])) if options else []
    words = [random.choice(SLOTS[word]) if word in SLOTS else random.choice([word, word.upper()])
             for word in " ".join([head, *chosen]).split()]
    if head.startswith("config get"):
        words[2] = words[2].lower()
    if random.random() < 0.03 and len(words) > 1 and head.split()[0] not in NEVER_SHORTENED:
        words.pop()
    return words
