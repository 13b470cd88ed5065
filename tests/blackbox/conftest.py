import contextlib
import resource

import pytest

from kit import BUILD, MIB, RELEASE, SANITIZED, Disk, Server, free_port, run
from replica_kit import FakePrimary
from tls_kit import Authority

CPU_SECONDS = 600


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "data"
    path.mkdir()
    return path


@pytest.fixture
def launch(folder):
    """Starts any server command, and expects a clean exit from it when the test ends."""
    with contextlib.ExitStack() as stack:
        def launch(command, port, folder=folder, **options):
            server = Server(command, folder, port, **options)
            stack.callback(server.stop)
            return server

        yield launch


@pytest.fixture
def start(launch):
    """Starts Levee: sanitized, or else the release build under a cap on memory and CPU time."""
    def start(*flags, cap_mib=None, limits=None, port=None, ready=True, **options):
        port = port or free_port()
        program = (RELEASE if cap_mib else SANITIZED) / "levee-server"
        caps = {resource.RLIMIT_AS: cap_mib * MIB} if cap_mib else {}
        limits = caps | {resource.RLIMIT_CPU: CPU_SECONDS} | (limits or {})
        command = [program, "--port", port, "--save", "", *flags]
        server = launch(command, port, limits=limits, **options)
        return server.wait_until_ready() if ready else server

    return start


@pytest.fixture
def start_apart(start, tmp_path):
    """Starts Levee in a folder of its own, which a later start by the same name has again."""
    def start_apart(name, *flags, **options):
        (tmp_path / name).mkdir(exist_ok=True)
        return start(*flags, folder=tmp_path / name, **options)

    return start_apart


@pytest.fixture
def fake_primary():
    with contextlib.closing(FakePrimary()) as primary:
        yield primary


@pytest.fixture
def start_redis(launch):
    def start_redis(*flags, program="redis-server", **options):
        port = free_port()
        command = [program, "--port", port, "--bind", "127.0.0.1", "--save", "", *flags]
        return launch(command, port, **options).wait_until_ready()

    return start_redis


@pytest.fixture
def start_peer(start_redis):
    """Starts a server that tools/peers has installed, such as "valkey-9.1"."""
    def start_peer(name, *flags):
        program = BUILD / "peers" / name / "bin" / f"{name.split('-')[0]}-server"
        if not program.exists():
            pytest.skip(f"{name} is not installed; tools/peers does that")
        return start_redis(*flags, program=program)

    return start_peer


@pytest.fixture
def refusal(folder):
    """Expects Levee not to start, and returns the one line that says why."""
    def refusal(*arguments, env=None, port=None, **options):
        done = run(SANITIZED / "levee-server", *arguments, "--port", port or free_port(),
                   cwd=folder, env=env, timeout=30, **options)
        assert done.returncode == 1 and len(done.stderr.splitlines()) == 1, done.stderr
        return done.stderr

    return refusal


@pytest.fixture
def server(start):
    return start()


@pytest.fixture
def client(server):
    return server.connect()


@pytest.fixture
def disk(tmp_path):
    return Disk(tmp_path / "plan")


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture
def start_tls(start, authority):
    """Starts Levee with TLS on its port. `plain` is the address of a second port without."""
    def start_tls(*flags, **options):
        port, plain = free_port(), free_port()
        server = start("--port", plain, "--tls-port", port, *authority.flags(), *flags, port=port,
                       **options)
        server.plain = "127.0.0.1", plain
        return server

    return start_tls


@pytest.fixture
def start_with_file(launch, tmp_path):
    """Starts Levee from levee.conf, which gets `text` unless that is None."""
    def start_with_file(text, *flags, **options):
        path, port = tmp_path / "levee.conf", free_port()
        if text is not None:
            path.write_bytes(text)
        command = [SANITIZED / "levee-server", path, "--port", port, *flags]
        return launch(command, port, **options).wait_until_ready()

    return start_with_file
