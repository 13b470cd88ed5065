import contextlib
import os
from pathlib import Path

import pytest

from container_kit import (ENGINE, HAS_DOCKER, Container, build, engine, new_network_namespace,
                           run_command, unique_name)
from kit import run

os.environ["CONTAINERS_CONF"] = str(Path(__file__).with_name("containers.conf"))


@pytest.fixture(scope="session")
def image():
    """`make bench` knows it by this name."""
    return build("levee-test")


@pytest.fixture(scope="session")
def slim_image():
    return build("levee-test-slim", "--build-arg", "TLS=OFF")


@pytest.fixture(scope="session")
def trixie_image():
    return build("levee-test-trixie", base="debian:trixie-slim")


@pytest.fixture(scope="session")
def proxy_image():
    return build("levee-test-proxy", dockerfile="docker/Dockerfile.proxy")


@pytest.fixture(scope="session")
def sentinel_image():
    return build("levee-test-sentinel", dockerfile="docker/Dockerfile.sentinel")


@pytest.fixture
def volume():
    name = unique_name()
    yield name
    run(ENGINE, "volume", "rm", "--force", name)


@pytest.fixture
def start(image, volume):
    """Starts a container. It asks for `volume` so that it is removed before that is."""
    with contextlib.ExitStack() as stack:
        def start(*options, arguments=(), until="Ready to accept", image=image):
            container = Container(unique_name())
            stack.callback(container.remove)
            engine(*run_command(container, image, options, arguments))
            return container.wait_for(until) if until else container

        yield start


@pytest.fixture
def own_network():
    """Keeps Podman's bridges and firewall rules, and the ports that it publishes, off the machine.

    Rootless Podman has a namespace of its own for bridges, and Docker's are its daemon's affair.
    Gives whether it made one.
    """
    is_needed = os.geteuid() == 0 and not HAS_DOCKER
    with new_network_namespace() if is_needed else contextlib.nullcontext():
        if is_needed:
            # Without udev, a bridge's hardware address changes as containers come and go. Those
            # that are not told lose their name server for half a minute.
            Path("/proc/sys/net/ipv4/conf/default/arp_notify").write_text("1")
        yield is_needed
