"""levee-bench against Levee, against Redis, and against servers that misbehave."""

import json
import signal
import subprocess
import time
import xml.etree.ElementTree

import pytest

from kit import MIB, SANITIZED, bench, wait_until

SMALL = ["--count", 3000, "-n", 6000, "-P", 16, "-c", 4]


@pytest.fixture
def server(start):
    return start("--enable-debug-command", "local")


def figures(subcommand, server, *options):
    done = bench(subcommand, "-p", server.port, "--json", *SMALL, *options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def long_run(server, client):
    """A run that has stored its keys and is reading them."""
    command = [SANITIZED / "levee-bench", "run", "-p", server.port, *SMALL, "-n", 10**9, "--json"]
    processes = []

    def long_run(*options):
        processes.append(subprocess.Popen([str(word) for word in command + list(options)],
                                          text=True,
                                          stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        wait_until(lambda: client.info()["keyspace_hits"] > 2000)
        return processes[-1]

    yield long_run
    for process in processes:
        process.kill()
        process.communicate()


FLOODS = {"leaked", "adaptive", "renumber", "omniscient", "staircase"}


def test_only_sets_that_know_the_function_cause_redraws(server, client, tmp_path):
    page, chart = tmp_path / "report.html", tmp_path / "chart.svg"
    suite = figures("suite", server, "--repeat", 1, "--report", page, "--chart", chart)
    sets = {row["key_set"]: row for row in suite["sets"]}
    redrawn = {name for name, row in sets.items() if row["redraws"]}
    assert len(sets) == 20 and {"leaked", "adaptive"} <= redrawn <= FLOODS
    assert sets["leaked"]["redraws"] == 1 < sets["adaptive"]["redraws"]
    assert sets["leaked"]["first_redraw_cpu_seconds"] > 0
    for name, row in sets.items():
        assert row["key_bytes"] == row["baseline"]["key_bytes"]
        assert all(figure["requests"] == row["baseline"]["operations"][operation]["requests"]
                   for operation, figure in row["operations"].items())
        if name not in ("resize", "renumber", "long-chain", "long-twin"):
            assert row["requests"] == 9000 and row["operations"]["miss"]["requests"] == 6000
            assert row["slowdowns"].pop("worst") == max(row["slowdowns"].values())
            assert list(row["slowdowns"]) == ["insert", "hit", "miss", "delete"]
    assert [(row["key_set"], row["redraws"] > 1) for row in suite["drills"]] == [("trickle", True)]
    assert client("DBSIZE") == 0 and "cmdstat_flushall" not in client.info()
    assert "trickle" in page.read_text() and "nan" not in page.read_text()
    assert "thue-morse" in "".join(xml.etree.ElementTree.parse(chart).getroot().itertext())


def test_a_report_marks_a_redraw_and_its_chart_shows_the_control(server, start, tmp_path):
    control = start("--enable-debug-command", "local", "--hash-guard", "no")
    page, chart = tmp_path / "report.html", tmp_path / "chart.svg"
    suite = figures("suite", server, "--keys", "leaked", "--count", 500, "--repeat", 1,
                    "--control", control.port, "--report", page, "--chart", chart)
    assert suite["sets"][0]["longest_chain"] <= 16 < suite["control"]["sets"][0]["longest_chain"]
    assert "class='redraw'" in page.read_text()
    assert "guard on" in chart.read_text() and "guard off" in chart.read_text()


def test_the_server_sees_the_hits_misses_and_deletes_that_are_reported(server, client):
    operations = figures("run", server, "--keys", "times33")["operations"]
    assert [figure["requests"] for figure in operations.values()] == [3000, 6000, 6000, 3000]
    assert client.info()["keyspace_misses"] == 6000


@pytest.mark.parametrize("name, chain", [("lists", 5), ("crowds", 6), ("long-chain", 16)])
def test_groups_fill_buckets_as_far_as_they_say_and_trip_no_rule(start, name, chain):
    server = start("--enable-debug-command", "local")
    result = figures("run", server, "--keys", name, "--innocent", 5000)
    grouped = result["operations"]["insert"]["requests"]
    assert result["redraws"] == 0 and grouped % chain == 0 and grouped >= 32
    assert result["colliding_pairs"] >= grouped * (chain - 1) / 2 + 700


def test_a_set_that_follows_the_function_is_measured_with_its_chain_in_place(server):
    row = figures("suite", server, "--keys", "adaptive", "--length", 16384, "--count", 1500,
                  "-n", 100, "--repeat", 1, "--innocent", 70_000)["sets"][0]
    assert row["most_colliding_pairs"] >= 1500 * 1499 / 2 and not row["outrun"]


def test_a_flood_at_maxmemory_evicts_nothing(start):
    server = start("--enable-debug-command", "local", "--maxmemory", "24mb", "--maxmemory-policy",
                   "allkeys-lru", cap_mib=512)
    result = figures("run", server, "--keys", "maxmemory")
    assert (result["redraws"], result["evicted_keys"], result["errors"]) == (1, 0, 0)
    assert server.connect().info()["used_memory_peak"] > 22 * MIB


def test_a_flood_in_one_database_leaves_another_its_redraw(server, client):
    result = figures("run", server, "--keys", "databases", "--innocent", 50_000)
    assert result["redraws"] >= 1 and result["redraw_seconds"] > 0
    assert client.info()["total_redraws"] > result["redraws"] and client.contents() == {}


def test_a_suite_that_skips_every_set_fails(start):
    done = bench("suite", "-p", start().port, "--keys", "leaked,trickle")
    assert done.returncode == 1 and "every key set was skipped" in done.stderr


def test_a_suite_gives_a_key_files_own_count(server, tmp_path):
    (tmp_path / "keys").write_text("a\nb\nc\n")
    done = bench("suite", "-p", server.port, "--keys", f"file:{tmp_path}/keys", "-n", 10)
    assert done.returncode == 0 and ": 3 keys," in done.stdout and "100000" not in done.stdout


def test_threshold_stays_just_under_both_rules(server):
    result = figures("run", server, "--keys", "threshold", "--innocent", 5000)
    assert (result["redraws"], result["longest_chain"]) == (0, 16)
    assert 0 <= result["pair_limit"] - result["colliding_pairs"] < 120


@pytest.mark.parametrize("name", ["leaked", "adaptive"])
def test_without_the_guard_the_whole_flood_is_one_chain(start, name):
    server = start("--enable-debug-command", "local", "--hash-guard", "no")
    assert figures("run", server, "--keys", name, "--count", 500)["longest_chain"] >= 500


def test_redis_is_tested_with_the_sets_that_need_no_leak(start_redis):
    redis = start_redis("--requirepass", "pw")
    sets = figures("suite", redis, "-a", "pw", "--repeat", 1, "--keys", "murmur3,leaked")["sets"]
    assert sets[0]["slowdown"] > 0 and "DEBUG" in sets[1]["skipped"]
    for options, message in (["-a", "pw", "--keys", "leaked"], "Levee's DEBUG"), ([], "-a"):
        done = bench("run", "-p", redis.port, *options)
        assert done.returncode == 1 and message in done.stderr


def test_keys_that_were_there_are_neither_changed_nor_removed(server, client, tmp_path):
    path = tmp_path / "<b>\"keys"
    path.write_text("theirs\nours\nours\n")
    client("SET", "theirs", "precious")
    result = figures("suite", server, "--keys", f"file:{path}", "--report",
                     tmp_path / "r")["sets"][0]
    assert (result["keys"], result["keys_skipped"]) == (1, 2)
    assert client.contents() == {(0, b"theirs"): (b"precious", -1)}
    assert "<b>" not in (tmp_path / "r").read_text()


def test_a_wrong_reply_fails_the_run(client, long_run):
    process = long_run("--keys", "sequential", "--seconds", 2)
    client.pipeline(("SET", key, "sixteen bytes :)") for key in client("KEYS", "key:*"))
    assert json.loads(process.communicate()[0])["wrong_replies"] > 0 and process.returncode == 1


def test_an_error_reply_fails_the_run(start):
    done = bench("run", "-p", start("--maxmemory", "2mb").port, *SMALL, "-d", 2000)
    assert done.returncode == 1 and "OOM" in done.stderr


def test_a_lost_server_fails_the_run(server, long_run):
    process = long_run()
    server.kill()
    assert "lost the server" in process.communicate()[1] and process.returncode == 1


def test_an_interrupted_run_still_cleans_up(client, long_run):
    process = long_run()
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 1 and client("DBSIZE") == 0


def test_a_fixed_rate_charges_a_stall_to_the_requests_that_it_delayed(server, long_run):
    process = long_run("--rate", 5000, "-c", 1, "-P", 1, "--count", 100, "--seconds", 3)
    server.process.send_signal(signal.SIGSTOP)
    time.sleep(0.5)
    server.process.send_signal(signal.SIGCONT)
    result = json.loads(process.communicate()[0])
    assert result["latency_ms"]["p99"] > 300 and result["bystander_latency_ms"]["max"] > 300
    assert result["cut_short"] and result["requests"] <= 100 + 5000 * 3.2


def test_the_demo_shows_three_cases():
    done = bench("demo", "--count", 500, "-n", 2000, "--repeat", 1)
    chains = [int(word) for word in done.stdout.split("longest chain")[1].split()[:3]]
    assert done.returncode == 0 and chains[1] >= 500 and max(chains[0], chains[2]) <= 16


def test_theory_holds_for_the_universal_families_and_not_for_division():
    done = bench("theory", "--draws", 200)
    assert done.returncode == 0 and all(f"\nT{n} " in done.stdout for n in range(1, 8))
    assert "32256.0000!" in done.stdout
