"""Usage: failover.py COUNTER PASSWORD SENTINEL_PORT... Writes until its input closes."""

import select
import sys

import redis

PAUSE_SECONDS = 0.001

counter, password, *ports = sys.argv[1:]
sentinel = redis.Sentinel([("127.0.0.1", int(port)) for port in ports], password=password,
                          sentinel_kwargs={"password": password})
primary = sentinel.master_for("levee")
while not select.select([sys.stdin], [], [], PAUSE_SECONDS)[0]:
    try:
        count = primary.incr(counter)
        primary.set(f"{counter}:{count}", count, ex=3600)
    except redis.ConnectionError:
        continue
