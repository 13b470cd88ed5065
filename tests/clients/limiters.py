"""Usage: limiters.py NAME PORT ATTEMPTS LIMIT. Prints how many attempts were allowed."""

import sys

from race import wait_for_start


def limits(url, limit):
    from limits import RateLimitItemPerHour
    from limits.storage import storage_from_string
    from limits.strategies import FixedWindowRateLimiter

    storage = storage_from_string(url)
    return lambda: FixedWindowRateLimiter(storage).hit(RateLimitItemPerHour(limit), "visitor")


def flask_limiter(url, limit):
    from flask import Flask
    from flask_limiter import Limiter

    app = Flask(__name__)
    app.add_url_rule("/", "home", lambda: "welcome")
    Limiter(lambda: "visitor", app=app, storage_uri=url, default_limits=[f"{limit} per hour"])
    return lambda: {200: True, 429: False}[app.test_client().get("/").status_code]


LIMITERS = {"limits": limits, "flask-limiter": flask_limiter}

name, port, attempts, limit = sys.argv[1:]
attempt = LIMITERS[name](f"redis://127.0.0.1:{port}", int(limit))
wait_for_start()
print(sum(attempt() for _ in range(int(attempts))))
