"""The variables and files of set-ups that were made for Redis."""

import hashlib
import re

import pytest

from kit import BUILD, SANITIZED, free_port, is_listening, pairs, run, wait_until

SERVICE = {"SERVICE_HOST": "192.0.2.1", "SERVICE_PORT": "6379", "SERVICE_PORT_REDIS": "6379",
           "PORT": "tcp://192.0.2.1:6379", "PORT_6379_TCP": "tcp://192.0.2.1:6379",
           "PORT_6379_TCP_PROTO": "tcp", "PORT_6379_TCP_PORT": "6379", "SERVICE_PORT_AUTH": "80"}
APPLICATION = {"HOST": "cache", "DB": "0", "NAME": "x", "USER": "default", "DATABASE": "1",
               "URL": "redis://cache:6379/0", "TLS": "true", "SENTINEL": "mymaster",
               "CLUSTER_ENABLED": "false", "ALLOW_EMPTY_PASSWORD": "yes", "AUTH": "none",
               "TOKEN_TTL": "60", "NO_AUTH": "true", "DISABLE_AUTH": "1",
               "SENTRY_DSN": "https://id@sentry.example/1", "PASS_THROUGH": "yes",
               "OTHER_URL": "redis://cache/0?client_name=a@b", "QUEUE": "default->high",
               "THIRD_URL": "redis://cache:6379/0?client_name=a@b", "THEME": "default,#fff",
               "EMPTY_URL": "redis://@cache:6379", "USER_URL": "redis://default:@cache"}
EVERYTHING = "~* &* +@all"


def hashed(password):
    return "#" + hashlib.sha256(password.encode()).hexdigest()


def admitted(server, passwords):
    """Those that let a client in; "" stands for none."""
    if server.connect()("PING") == "PONG":
        return [""]
    return [word for word in passwords if server.connect()("AUTH", word) == "OK"]


def warnings(server):
    return [line for line in server.log().splitlines() if " # " in line]


@pytest.mark.parametrize("prefix, variables", [
    ("LEVEE_", APPLICATION),
    *((f"LEVEE_{name}", SERVICE) for name in ["", "0_", "TLS_", "AUTH_", "SENTINEL_",
                                              "PASSWORD_RESET_"])])
def test_variables_of_others_are_listed_in_one_warning(start, prefix, variables):
    server = start(env={prefix + name: value for name, value in variables.items()})
    warning, = warnings(server)
    assert set(re.findall(r"LEVEE_\w+", warning)) == {prefix + name for name in variables}
    assert server.connect()("PING") == "PONG"


def test_a_misspelled_variable_gets_a_hint_and_a_safeguard_still_stops(start, refusal):
    assert "LEVEE_APPEND_ONLY(appendonly?)" in start(env={"LEVEE_APPEND_ONLY": "yes"}).log()
    assert "cluster mode" in refusal(env={"LEVEE_CLUSTER_ENABLED": "yes"})


@pytest.mark.parametrize("name, value", [
    *((name, "s3cret") for name in [
        "LEVEE_PASSWORD", "LEVEE_PASS", "LEVEE_PASSWD", "LEVEE_PWD", "LEVEE_AUTH", "levee_password",
        "LEVEE_PASSWORD_FILE", "LEVEE_REQUIRE_PASS", "LEVEE_REQUIREPAS", "LEVEE_REDIS_PASSWORD",
        "LEVEE_AUTH_TOKEN", "LEVEE_PASWORD", "REDIS_PASSWORD", "VALKEY_PASSWORD_FILE",
        "LEVEE_REQUIREPASSFILE", "LEVEE_PASSWORD_PATH", "REDIS_PASS", "VALKEY_REQUIREPASS",
        "LEVEE_PW_FILE", "LEVEE_AUTH_KEY_FILE", "LEVEE_PASWORD_FILE", "levee_requirepass",
        "Levee_Requirepass_File", "LEVEE_CREDENTIALS", "LEVEE_PASS_PROD", "LEVEE_SECRET_PATH",
        "LEVEE_ACL_FILE", "REDIS_ACLFILE", "REDIS_PASSWD", "REDIS_AUTH"]),
    ("LEVEE_URL", "redis://s3cret@cache"), ("LEVEE_URL", "tcp://cache:6379?auth=s3cret"),
    ("LEVEE_PASSWORD", "No_One"), ("REDIS_ARGS", "--aclfile users.acl"),
    ("REDIS_EXTRA_ARGS", "--REQUIREPASS s3cret"), ("levee_user", "default on >s3cret"),
    ("LEVEE_TLS_URL", "rediss://:s3cret@cache"), ("LEVEE_CONNECTION", "cache,password=s3cret"),
    ("LEVEE_OPTS", "--requirepass s3cret"), ("VALKEY_ARGS", "--user default on >s3cret"),
    *(("REDIS_ARGS", form) for form in [
        "--user 'default on >s3cret ~* +@all'", '--user "default" on >s3cret',
        "--user  default\ton '>s3cret'", "--user=default on #s3cret",
        "--user,default,>s3cret",
        "--user default on >s3cret" + " --save 900 1" * 100]),
    *(("LEVEE_URL", url) for url in [
        "redis://s3cret/x==@cache", "redis://s3cret?x@cache:6379", '"redis://s3cret@cache"',
        "redis://:@s3cret@cache", "redis://me:1?a=s3cret@cache", "redis://1/?a=s3cret@cache",
        "redis://one?name=a@b,redis://s3cret@two", "redis://s3cret@cache/" + "0" * 1000]),
    ("LEVEE_PORT", "tcp://:s3cret@cache"), ("LEVEE_CACHE_PORT", "tcp://me:s3cret@cache:6379"),
    ("LEVEE_Cache:Password", "s3cret"), ("levee_user", "default on >s3cret-user"),
    ("LEVEE_URL", "redis://:s3cret@cache"), ("REDIS_ARGS", "--requirepass s3cret")])
def test_a_password_that_was_meant_never_leaves_the_server_open(refusal, start, name, value):
    line = refusal("--user", "default on nopass " + EVERYTHING, env={name: value})
    assert name in line and "LEVEE_REQUIREPASS" in line and "s3cret" not in line
    server = start(env={name: value, "LEVEE_REQUIREPASS": "real"})
    assert admitted(server, ["s3cret", "real"]) == ["real"] and "s3cret" not in server.log()


@pytest.mark.parametrize("unseen", ["\ufeff", " \t"])
def test_what_an_editor_hides_before_a_variable_is_passed_over(start, unseen):
    assert admitted(start(env={unseen + "LEVEE_REQUIREPASS": "a"}), "a") == ["a"]


@pytest.mark.parametrize("name", ["REDIS_PASSWORD ", "LEVEE_AUTH\t", "LEVEE_REQUIREPASS ",
                                  "LEVEE_REQUIREPASS: s3cret"])
def test_a_name_ends_at_a_blank_but_then_sets_nothing(refusal, name):
    line = refusal(env={name: "s3cret"})
    assert "seems to ask for a password" in line and "s3cret" not in line


@pytest.mark.parametrize("blank", " \t")
def test_a_users_rules_in_a_variable_set_the_password(start, blank):
    rules = f"default on >a {EVERYTHING}".replace(" ", blank)
    assert admitted(start(env={"LEVEE_USER": rules}), "ab") == ["a"]


def test_a_warning_says_where_nopass_would_have_left_redis_open(start_with_file):
    server = start_with_file(f"user default on nopass {EVERYTHING}\nrequirepass a".encode())
    assert "nopass(outranked-by-requirepass)" in warnings(server)[0]


@pytest.mark.parametrize("text, expected", [
    (f"user default on nopass {EVERYTHING}", [""]),
    ("user default on >a %R~* %W~* +@all", ["a"]),
    ("user default on nopass sanitize-payload ~* +@all", [""]),
    ("user default on >a ~* resetchannels +@all", ["a"]),
    (f"user default on {hashed('a')} ~* &* alldbs +@all", ["a"]),
    (f'user default on >a ">b c" >d <d {hashed("d")} !{hashed("d")[1:]} {EVERYTHING}',
     ["a", "b c"]),
    ("user default reset ON >a allkeys resetchannels allchannels -@all allcommands", ["a"]),
    (f"user default on >a {EVERYTHING}\nrequirepass d", ["a"]),
    (f"requirepass d\nuser default on nopass {EVERYTHING}", ["d"]),
])
def test_a_user_line_that_allows_everything_gives_its_passwords(start_with_file, text, expected):
    assert admitted(start_with_file(text.encode()), ["a", "b c", "d"]) == expected


def test_a_later_source_or_config_set_replaces_those_passwords(start_with_file):
    text = f"user default on >a >b {EVERYTHING}".encode()
    assert admitted(start_with_file(text, "--save", "", "--requirepass", "c"), "abc") == ["c"]
    server = start_with_file(text, "--save", "", "--requirepass", "")
    assert admitted(server, "abc") == ["a", "b"]
    server.connect().pipeline([("AUTH", "b"), ("CONFIG", "SET", "requirepass", "c")])
    assert admitted(server, "abc") == ["c"]


@pytest.mark.parametrize("rules, cause", [
    (f"off >s3cret {EVERYTHING}", "not 'on'"), ("on >s3cret ~app:* &* +@all", "keys"),
    ("on >s3cret %R~* &* +@all", "keys"), (f"on >s3cret {EVERYTHING} -flushall", "commands"),
    ("on >s3cret ~* &* +get", "commands"), ("on >s3cret", "keys"),
    ("on >s3cret ~* &news +@all", "channels"),
    (f"on >s3cret {EVERYTHING} db=0", "databases"),
    (f"on {EVERYTHING}", "nobody could log in"), (f"on s3cret {EVERYTHING}", "rule 2"),
    (f"on #s3cret {EVERYTHING}", "64 hexadecimal"),
])
def test_a_rule_that_restricts_stops_the_start(refusal, folder, rules, cause):
    (folder / "a.conf").write_text(f"user default {rules}\n")
    line = refusal("a.conf")
    assert "a.conf:1" in line and cause in line and "s3cret" not in line


@pytest.mark.parametrize("text, arguments, message", [
    ("include conf.d/*.conf # mine", [], "takes one value"),
    ("jemalloc-bg-thread yesrequirepass s3cret", [], "takes one value"),
    ("", ["--daemonize no --requirepass s3cret"], "takes one value"),
    ("", ["--daemonize", "no", "redis.conf"], "takes one value"),
    ("", ["--daemonize", "redis.conf"], "before the flags"),
    ("", ["--oom-score-adj-values", 0, 200, 800, "redis.conf"], "before the flags"),
    ("", ["--daemonize", "folder/" * 100 + "redis.conf"], "before the flags"),
    ("", ["--daemonize", "-"], "before the flags"),
    ("", ["--tls-protocols", "TLSv1.3", "redis.conf"], "before the flags"),
    ("client-output-buffer-limit normal 0 0 0 requirepass s3cret", [], "has run into"),
    ("client-output-buffer-limit normal 0 0 0requirepass s3cret", [], "has run into"),
    ("", ["--client-output-buffer-limit normal 0 0 0 --user default on >s3cret"], "has run into"),
    ("", ["--daemonize=no --requirepass=s3cret"], "has run into"),
    ("", ["--dbfilename=a --requirepass=s3cret"], "has run into"),
    ("", ["--tls-protocols TLSv1.3 --requirepass s3cret"], "has run into"),
    ("requirepass\u00a0s3cret", [], "'requirepass VALUE'"),
    ('requirepass"s3cret"', [], "'requirepass VALUE'"),
    ("masterauth\ns3cret", [], "the password is missing"),
    ("", ["--masterauth", "--requirepass-file", "absent"], "cannot read absent"),
    ("", ["--masterauth", "--s3cret"], "the password is missing"),
    (f"user default on >a {EVERYTHING}\nuser default on nopass {EVERYTHING}", [], "keep one")])
def test_a_slip_that_would_lose_a_password_stops_the_start(refusal, folder, text, arguments,
                                                           message):
    (folder / "a.conf").write_text(text)
    line = refusal("a.conf", *arguments)
    assert message in line and "s3cret" not in line


@pytest.mark.parametrize("line", [
    "client-output-buffer-limit normal 0 0 0 # from redis.conf", "daemonize no # --requirepass a",
    'proc-title-template "{title} /etc/redis/redis.conf"', "syslog-ident redis.conf",
    'dbfilename "a user"', "dbfilename a.conf", 'masterauth "a --user"'])
def test_a_line_that_only_looks_like_such_a_slip_is_taken(start_with_file, line):
    server = start_with_file(f'{line}\nrequirepass "a --user b.conf"'.encode())
    assert admitted(server, ["a --user b.conf"]) == ["a --user b.conf"]


def test_an_ignored_flag_may_lack_its_value(start):
    assert "daemonize masterauth" in warnings(start("--daemonize", "--masterauth"))[0]


@pytest.fixture(params=["redis-7.0", "redis-6.2", "redis-8.8", "valkey-9.1"])
def peer_with_file(request, launch, tmp_path):
    """Runs from levee.conf."""
    name, port = request.param, free_port()
    program = "redis-server" if name == "redis-7.0" else \
        BUILD / "peers" / name / "bin" / f"{name.split('-')[0]}-server"
    if name != "redis-7.0" and not program.exists():
        pytest.skip(f"{name} is not installed; tools/peers does that")
    (tmp_path / "levee.conf").write_text('save ""\nbind 127.0.0.1\n')
    return launch([program, tmp_path / "levee.conf", "--port", port], port).wait_until_ready()


@pytest.mark.parametrize("change, expected", [
    (("PING",), [""]), (("CONFIG", "SET", "requirepass", "a"), ["a"]),
    (("ACL", "SETUSER", "default", ">a", ">b"), ["a", "b"])])
def test_a_file_that_another_server_rewrote(peer_with_file, start_with_file, change, expected):
    replies = peer_with_file.connect().pipeline([
        change, ("CONFIG", "SET", "slowlog-log-slower-than", 77), ("CONFIG", "REWRITE")])
    server = start_with_file(None)
    assert replies[1:] == ["OK", "OK"] and admitted(server, "ab") == expected
    replies = server.connect().pipeline([("AUTH", "a"), ("CONFIG", "GET", "slowlog-log-*")])
    assert replies[1][1] == b"77"


def test_every_setting_of_another_server_is_known(peer_with_file, start_with_file):
    settings = pairs(peer_with_file.connect()("CONFIG", "GET", "*"))
    server = start_with_file(b"".join(b'%s "%s"\n' % setting for setting in settings.items()))
    assert len(settings) > 150 and len(warnings(server)) == 1


@pytest.mark.parametrize("name", ["redis-6.2", "redis-8.8"])
def test_a_stock_file_starts(start_with_file, name):
    path = BUILD / "peers" / name / "etc/redis.conf"
    if not path.exists():
        pytest.skip(f"{name} is not installed; tools/peers does that")
    server = start_with_file(path.read_bytes(), "--dir", ".", "--logfile", "")
    assert len(warnings(server)) == 1


@pytest.mark.parametrize("head, base", [("", "."), ("dir sub[1]\n", "sub[1]")])
def test_an_include_takes_wildcards_in_order(start_with_file, folder, head, base):
    (folder / "conf.d").mkdir()
    (folder / "conf.d/a.conf").write_text("timeout 9")
    (folder / base / "conf.d/folder.conf").mkdir(parents=True)
    for name, text in {"b.conf": "timeout 2", "a.conf": "timeout 1\ndatabases 3", "c": "x"}.items():
        (folder / base / "conf.d" / name).write_text(text)
    server = start_with_file(f"{head}include conf.d/*.conf\ninclude absent/*.conf\n".encode())
    assert pairs(server.connect()("CONFIG", "GET", "timeout", "databases")) == {
        b"timeout": b"2", b"databases": b"3"}


def test_a_folder_is_no_match_for_an_include(start_with_file, folder):
    (folder / "data/conf.d/old").mkdir(parents=True)
    (folder / "conf.d").mkdir()
    (folder / "conf.d/secret").write_text("requirepass a")
    assert admitted(start_with_file(b"dir data\ninclude conf.d/*"), "a") == ["a"]


def test_an_include_that_cannot_be_read_stops_the_start(refusal, folder):
    (folder / "loop").symlink_to("loop")
    (folder / "self.conf").write_text("include s*.conf")
    assert "absent.conf: No such file" in refusal("--include", "absent.conf")
    assert "cannot search for loop/*.conf" in refusal("--include", "loop/*.conf")
    assert "nest more than" in refusal("self.conf")


@pytest.mark.parametrize("arguments", ["- --save=", "a.conf - --save=", "a.conf --maxclients 9 -"])
def test_a_dash_reads_standard_input_after_the_file(launch, folder, arguments):
    port = free_port()
    (folder / "a.conf").write_text("port 1\n")
    script = f"exec {SANITIZED}/levee-server {arguments} <<end\nport {port}\nend"
    server = launch(["sh", "-c", script], port)
    assert server.wait_until_ready().connect()("PING") == "PONG"


def test_a_dash_may_still_be_a_value_and_a_fault_on_standard_input_is_placed(start):
    assert start("--requirepass", "-").connect()("AUTH", "-") == "OK"
    done = run(SANITIZED / "levee-server", "-", input="port 0\nnope 1\n")
    assert "standard input:2: unknown setting" in done.stderr


def test_loglevel_nothing(start):
    server = start("--loglevel", "nothing", "--hash-guard", "no", ready=False)
    wait_until(lambda: is_listening(server.port))
    wait_until(lambda: server.connect()("PING") == "PONG")
    server.stop()
    assert server.log() == ""


def test_errors_within_a_transaction_hide_a_password_that_is_a_hash(start):
    client = start("--user", f"default on {hashed('s3cret')} {EVERYTHING}",
                   "--slowlog-log-slower-than", 0).connect()
    replies = str(client.pipeline([("AUTH", "s3cret"), ("MULTI",), ("EXPIRE", "k", 1, "s3cret"),
                                   ("EXEC",), ("SLOWLOG", "GET")]))
    assert "Unsupported option" in replies and "s3cret" not in replies
