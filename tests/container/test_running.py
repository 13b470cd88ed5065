"""The server in its container: settings, the health check, and the tools beside it."""

import json

from container_kit import LIMITS, SLOW_LOG, engine
from kit import output


def test_the_password_is_needed_and_the_health_check_passes(start):
    container = start("-e", "LEVEE_REQUIREPASS=pw")
    assert "NOAUTH" in output("redis-cli", "-p", container.port, "ping")
    assert "PONG" in output("redis-cli", "-p", container.port, "-a", "pw", "ping")
    assert container.execute("levee-health").returncode == 0


def test_it_listens_everywhere_but_says_that_it_is_closed(start):
    log = start("--network", "none").log()
    assert "Listening on * -::* port 6379" in log and "LEVEE_REQUIREPASS" in log


def test_a_config_file_and_a_password_file_are_followed_by_the_health_check(start, tmp_path):
    tmp_path.chmod(0o755)
    (tmp_path / "levee.conf").write_text("bind 127.0.0.1\nport 7001\n")
    (tmp_path / "secret").write_text("pw\n")
    container = start("--network", "none", "-v", f"{tmp_path}:/conf:ro", "-e",
                      "LEVEE_REQUIREPASS_FILE=/conf/secret",
                      arguments=["/usr/bin/valkey-server", "/conf/levee.conf", "--appendonly yes"])
    assert "Listening on 127.0.0.1 port 7001" in container.log()
    assert container.execute("levee-health").returncode == 0
    (tmp_path / "levee.conf").write_text("port 7002\n")
    assert "does not answer" in container.execute("levee-health").stdout
    (tmp_path / "levee.conf").write_text("prot 7001\n")
    assert "unknown setting" in container.execute("levee-health").stdout
    assert container.execute("levee-health", "--live").returncode == 0


def test_the_health_check_finds_a_server_that_was_started_by_its_path(start):
    container = start("--entrypoint", "/usr/local/bin/levee-server")
    assert container.execute("levee-health").returncode == 0


def test_any_user_can_run_a_cache_that_keeps_nothing(start):
    container = start("--user", "1000:1000", arguments=["redis-server", "--save", ""])
    assert output("redis-cli", "-p", container.port, "incr", "n") == "1\n"


def test_the_health_check_fails_while_data_loads_behind_a_password(start, tmp_path):
    (tmp_path / "appendonly.aof").write_bytes(SLOW_LOG)
    tmp_path.chmod(0o777)
    container = start("-e", "LEVEE_REQUIREPASS=pw", "-v", f"{tmp_path}:/data",
                      arguments=["--appendonly", "yes"], until="Loading")
    assert "still loading" in container.execute("levee-health").stdout
    container.stop()


def test_a_replica_without_its_primary_is_healthy_if_it_serves_reads(start):
    orphan = ["--replicaof", "127.0.0.1", 7001]
    assert start("--network", "none", arguments=orphan).execute("levee-health").returncode == 0
    strict = start("--network", "none", arguments=[*orphan, "--replica-serve-stale-data", "no"])
    assert "lost its primary" in strict.execute("levee-health").stdout
    assert strict.execute("levee-health", "--live").returncode == 0


def test_a_flood_is_beaten_inside_the_container(start, image):
    container = start("--network", "none", arguments=["--enable-debug-command", "local"])
    done = container.execute("levee-bench", "run", "--keys", "leaked", "--count", 20_000, "-P", 32,
                             "--json")
    result = json.loads(done.stdout)
    assert result["redraws"] == 1 and result["longest_chain"] <= 16 and done.returncode == 0
    assert "leaked, guard on" in engine("run", "--rm", "--network", "none", *LIMITS, image,
                                        "levee-bench", "demo", "--count", 500, "-n", 1000)
