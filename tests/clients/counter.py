"""Usage: counter.py PORT ROUNDS. Counts with django-redis, and prints the last count it saw."""

import sys

from django_cache import django_cache
from race import wait_for_start

port, rounds = sys.argv[1:]
cache = django_cache(f"redis://127.0.0.1:{port}")
cache.add("counter", 0, timeout=None)
wait_for_start()
print(max(cache.incr("counter") for _ in range(int(rounds))))
