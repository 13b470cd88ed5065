"""Real rate limiters, locks and sessions, raced by the drivers in tests/clients."""

import contextlib
import subprocess
import sys
from pathlib import Path

import pytest

from kit import PATIENCE, ROOT, environment

INTERPRETERS = {".py": sys.executable, ".js": "node", ".php": "php"}
RACERS = 4


@pytest.fixture
def race(server, tmp_path):
    """Runs copies of a driver, such as "locks.js redlock", and returns the number each prints.

    A driver says "ready" once it has loaded its library, and starts when its input closes.
    """
    def race(driver, *arguments, racers=RACERS):
        file, *name = driver.split()
        command = ["timeout", PATIENCE, INTERPRETERS[Path(file).suffix],
                   ROOT / "tests/clients" / file, *name, server.port, *arguments]
        with contextlib.ExitStack() as stack:
            processes = [stack.enter_context(subprocess.Popen(
                [str(word) for word in command], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                text=True, cwd=tmp_path, env=environment())) for _ in range(racers)]
            greetings = [process.stdout.readline() for process in processes]
            for process in processes:
                process.stdin.close()
            printed = [process.stdout.read() for process in processes]
        assert greetings == ["ready\n"] * racers
        assert [process.returncode for process in processes] == [0] * racers, printed
        return [int(text) for text in printed]

    return race


def all_keys_expire(client):
    return min(client("TTL", key) for key in client("KEYS", "*")) > 0


@pytest.mark.parametrize("driver", [
    "limiters.py limits", "limiters.py flask-limiter",
    "limiters.js rate-limiter-flexible", "limiters.js express-rate-limit",
    "limiters.php laravel-funnel", "limiters.php symfony"])
def test_a_limiter_allows_exactly_its_limit(race, client, driver):
    attempts, limit = 50, 75
    assert sum(race(driver, attempts, limit)) == limit
    assert all_keys_expire(client)


def test_laravel_allows_three_attempts_of_eight(race):
    assert race("limiters.php laravel-attempt", 8, 3, racers=1) == [3]


def test_laravel_allows_exactly_its_limit(race, client):
    attempts, limit = 50, 75
    # On any server, Laravel can lose hits that race with a window's first.
    assert race("limiters.php laravel-hit", 1, limit, racers=1) == [1]
    assert sum(race("limiters.php laravel-hit", attempts, limit)) == limit - 1
    assert all_keys_expire(client)


@pytest.mark.parametrize("driver", [
    "locks.py redis-py", "locks.py django-redis", "locks.py dogpile.cache",
    "locks.js redlock", "locks.js redis-semaphore",
    "locks.php laravel", "locks.php malkusch-phpredis", "locks.php malkusch-predis"])
def test_a_lock_has_one_holder_and_is_released(race, client, driver):
    assert max(race(driver, 25)) == int(client("GET", "counter")) == RACERS * 25
    assert client("KEYS", "*") == [b"counter"]


def test_django_redis_loses_no_increment(race, client):
    assert max(race("counter.py", 500)) == int(client("GET", ":1:counter")) == 2000


def test_a_locked_php_session_keeps_every_write_and_is_released(race, client):
    assert max(race("sessions.php", 25)) == 100
    assert client("KEYS", "*") == [b"PHPREDIS_SESSION:visitor"]
    assert client("GET", "PHPREDIS_SESSION:visitor") == b"visits|i:100;"
