"""A driver's side of `race` in tests/blackbox/test_libraries.py."""

import sys


def wait_for_start():
    print("ready", flush=True)
    sys.stdin.read()
