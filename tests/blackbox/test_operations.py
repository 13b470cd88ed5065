"""Levee with Prometheus's exporters."""

import json
import re
import urllib.request

import pytest

from kit import ROOT, bench, free_port, is_listening, output, wait_until


@pytest.fixture
def helper(launch):
    """Starts a program that is not Levee, so its exit status does not matter."""
    started = []

    def helper(port, *command):
        started.append(launch(command, port))
        wait_until(lambda: is_listening(port) or started[-1].process.poll() is not None)
        assert is_listening(port), started[-1].log()
        return started[-1]

    yield helper
    for program in started:
        program.kill()


def scrape(port):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{port}/metrics") as page:
        return page.read().decode()


def test_the_redis_exporter_scrapes_without_error(start, helper):
    server, port = start("--requirepass", "pw", "--appendonly", "yes"), free_port()
    server.connect().pipeline([("AUTH", "pw"), ("SET", "a", 1), ("GET",)])
    exporter = helper(port, "prometheus-redis-exporter", f"-web.listen-address=127.0.0.1:{port}",
                      f"-redis.addr=127.0.0.1:{server.port}", "-redis.password=pw")
    page = scrape(port)
    for line in ["redis_up 1", 'redis_exporter_last_scrape_error{err=""} 0', "redis_aof_enabled 1",
                 'redis_db_keys{db="db0"} 1', 'redis_commands_total{cmd="set"} 1']:
        assert line in page.splitlines()
    assert "level=error" not in exporter.log()


def test_a_flood_reaches_prometheus_through_the_node_exporter(start, helper, folder):
    server, port = start("--enable-debug-command", "local"), free_port()
    client = server.connect()
    client.fill(1000)
    assert bench("run", "-p", server.port, "--keys", "leaked", "--count", 99, "-n",
                 9).returncode == 0
    wait_until(lambda: client.table()["rehashing"] == 0)
    metrics = bench("metrics", "-p", server.port).stdout
    output("promtool", "check", "metrics", input=metrics)
    (folder / "levee.prom").write_text(metrics)
    helper(port, "prometheus-node-exporter", f"--web.listen-address=127.0.0.1:{port}",
           "--collector.disable-defaults", "--collector.textfile",
           f"--collector.textfile.directory={folder}")
    page = scrape(port).splitlines()
    assert "levee_redraws_total 1" in page
    assert 'levee_colliding_pairs{db="db0"} %d' % client.table()["colliding_pairs"] in page
    assert 'levee_condemned{db="db0"} 0' in page
    rules = (ROOT / "deploy/alerts.yml").read_text()
    assert all(f"\n{name}" in metrics for name in re.findall(r"levee_\w+", rules))


def test_the_metrics_show_a_condemned_function_in_its_own_database(start):
    server = start("--enable-debug-command", "local")
    client = server.connect()
    client.pipeline([("SET", "a", 1), ("SELECT", 1)])
    client.fill(400_000)
    for _ in range(2):
        wait_until(lambda: client.table(1)["rehashing"] == 0)
        client.pipeline(("SET", key, 1) for key in client.colliding_keys(17))
    wait_until(lambda: "waiting" in client.table(1))
    lines = bench("metrics", "-p", server.port).stdout.splitlines()
    assert {f'levee_{name}{{db="db{database}"}} {database}' for name in ("condemned", "waiting")
            for database in (0, 1)} <= set(lines)


def test_the_alerts_fire_during_an_attack_and_not_before(tmp_path):
    series = {"levee_redraws_total": "0x10 1x10", "levee_colliding_pairs": "2400x10 4900x10",
              "levee_pair_limit": "5064x21", "levee_keys": "5000x21",
              "levee_condemned": "0x10 1x5 0x4"}
    firing = {"9m": [], "12m": ["LeveeHashFlood"], "20m": ["LeveeCollisionsNearLimit"],
              "16m": ["LeveeCollisionsNearLimit", "LeveeRedrawWaiting"]}
    (tmp_path / "cases.yml").write_text(json.dumps({
        "rule_files": [str(ROOT / "deploy/alerts.yml")],
        "tests": [{
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in series.items()],
            "promql_expr_test": [{
                "expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": time,
                "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1}
                                for name in names],
            } for time, names in firing.items()]}]}))
    assert "SUCCESS" in output("promtool", "test", "rules", tmp_path / "cases.yml")
