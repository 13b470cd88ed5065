"""TLS in the image, with no other port."""

import pytest

from container_kit import ENGINE, SLOW_LOG, engine
from kit import Client, free_port, output, run
from tls_kit import Authority


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    authority = Authority(tmp_path_factory.mktemp("authority"))
    authority.foreign = Authority(authority.folder / "foreign")
    output("chmod", "-R", "a+rX", authority.folder)
    return authority


@pytest.fixture
def start_tls(start, authority):
    def start_tls(*options, arguments=(), **more):
        port = free_port()
        container = start("-v", f"{authority.folder}:{authority.folder}:ro", *options, arguments=[
            "--port", 0, "--tls-port", port, *authority.flags(), *arguments], **more)
        container.port = port
        return container

    return start_tls


def test_clients_and_the_tools_beside_the_server_get_in(start_tls, authority):
    container = start_tls()
    client = Client(("127.0.0.1", container.port), authority.context())
    assert client("INCR", "n") == 1 and container.execute("levee-health").returncode == 0
    assert client.info()["tls_failed_handshakes"] == 0 and "cmdstat_ping" in client.info()
    assert container.execute("levee-bench", "metrics", "-p", container.port,
                             *authority.cli_flags()).returncode == 0
    client("CLIENT", "PAUSE", 100_000)
    assert container.execute("levee-health").returncode == 1
    assert container.execute("levee-health", "--live").returncode == 0
    client.close()


def test_a_server_that_has_no_room_for_the_probe_is_alive(start_tls, authority):
    container = start_tls(arguments=["--maxclients", 1])
    client = Client(("127.0.0.1", container.port), authority.context())
    assert client("PING") == "PONG" and container.execute("levee-health").returncode == 1
    assert container.execute("levee-health", "--live").returncode == 0
    engine("kill", "--signal", "STOP", container.name)
    assert container.execute("levee-health", "--live").returncode == 1
    engine("kill", "--signal", "CONT", container.name)
    client.close()


@pytest.mark.parametrize("knows_its_certificate", [True, False])
def test_the_health_check_sees_loading_if_it_is_let_in(start_tls, authority, tmp_path,
                                                       knows_its_certificate):
    (tmp_path / "appendonly.aof").write_bytes(SLOW_LOG)
    tmp_path.chmod(0o777)
    certificate, key = authority.foreign.client
    own = ["--tls-client-cert-file", certificate, "--tls-client-key-file", key]
    container = start_tls("-v", f"{tmp_path}:/data", until="Loading", arguments=[
        "--appendonly", "yes", "--requirepass", "pw", "--tls-ca-cert-file", authority.foreign.file,
        *(own if knows_its_certificate else [])])
    assert ("still loading" in container.execute("levee-health").stdout) == knows_its_certificate
    assert container.execute("levee-health", "--live").returncode == 0
    container.stop()


def test_the_slim_image_refuses_tls_and_takes_its_other_settings(start, start_tls, slim_image):
    container = start_tls(image=slim_image, until=None)
    assert run(ENGINE, "wait", container.name).stdout == "1\n"
    assert "this build has no TLS" in container.log()
    container = start(image=slim_image, arguments=["--tls-port", 0, "--tls-cert-file", "absent"])
    assert "this build has no TLS" in container.execute("levee-bench", "metrics", "--tls", "-p",
                                                        container.port).stderr
