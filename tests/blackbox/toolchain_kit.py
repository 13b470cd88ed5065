"""What tools/toolchains has installed."""

import pytest

from kit import BUILD

TOOLCHAINS = BUILD / "toolchains"
BUILD_SECONDS = 1800


def toolchain(name):
    if not (TOOLCHAINS / f"{name}.stamp").exists():
        pytest.skip(f"{name} is not installed; tools/toolchains does that")
    return TOOLCHAINS / name
