"""The server under a container's limit on memory."""

import os
import re

import pytest

from kit import MIB, Client


@pytest.mark.parametrize("flags", [[], ["--appendonly", "yes"]])
def test_filling_a_small_container_gets_errors_and_no_kill(start, flags):
    container = start("--memory", "128m", "--memory-swap", "128m", arguments=flags)
    assert re.search(f"maxmemory is set to .* 75% .* limit of {128 * MIB}", container.log())
    client = Client(("127.0.0.1", container.port))
    for turn in range(200):
        replies = client.pipeline(("SET", f"{turn}:{i}", bytes(1000)) for i in range(1000))
    assert all(reply.startswith("OOM") for reply in replies) and client("GET", "0:0") == bytes(1000)
    client.close()
    container.stop()


@pytest.mark.parametrize("save", ["BGSAVE", "BGREWRITEAOF"])
def test_a_full_cache_saves_under_writes_in_a_small_container(start, save):
    container = start("--memory", "96m", "--memory-swap", "96m",
                      arguments=["--maxmemory-policy", "allkeys-lru", "--appendonly", "yes",
                                 "--auto-aof-rewrite-percentage", "0"])
    client = Client(("127.0.0.1", container.port))
    for turn in range(250):
        if turn >= 100:
            client(save)
        client.fill(1000, f"{turn % 90}:", os.urandom(1000))
    info = client.info()
    assert info["evicted_keys"] > 0 and info["rdb_saves"] + info["aof_rewrites"] > 1
    client.close()
    container.stop()
