"""What tests take from Debian's packages."""

import shutil

import pytest

from kit import BUILD


def stock_redis_config():
    """The bytes of redis.conf as Debian ships it, which tools/stock-config has fetched."""
    if not shutil.which("apt-get"):
        pytest.skip("there is no apt to fetch Debian's redis.conf with")
    return (BUILD / "stock-redis.conf").read_bytes()
