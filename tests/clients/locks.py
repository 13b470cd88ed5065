"""Usage: locks.py NAME PORT ROUNDS. Counts in two steps under a lock; prints its last count."""

import sys
import time

import redis

from race import wait_for_start

# Longer than any test, so that only a release can free a lock.
LEASE_SECONDS = 3600
RETRY_SECONDS = 0.002


def redis_py(url):
    return redis.from_url(url).lock("lock", timeout=LEASE_SECONDS, sleep=RETRY_SECONDS)


def django_redis(url):
    from django_cache import django_cache

    return django_cache(url).lock("lock", timeout=LEASE_SECONDS, sleep=RETRY_SECONDS)


def dogpile(url):
    from dogpile.cache import make_region

    region = make_region().configure("dogpile.cache.redis", arguments={
        "url": url, "distributed_lock": True, "thread_local_lock": False,
        "lock_timeout": LEASE_SECONDS, "lock_sleep": RETRY_SECONDS})
    return region.backend.get_mutex("lock")


LOCKS = {"redis-py": redis_py, "django-redis": django_redis, "dogpile.cache": dogpile}

name, port, rounds = sys.argv[1:]
url = f"redis://127.0.0.1:{port}"
client, lock = redis.from_url(url), LOCKS[name](url)
wait_for_start()
for _ in range(int(rounds)):
    assert lock.acquire()
    count = int(client.get("counter") or 0) + 1
    time.sleep(0.001)
    client.set("counter", count)
    lock.release()
print(count)
