"""The operator is told of commands that Redis has and Levee lacks."""


def test_the_first_use_is_logged_with_the_library_and_all_are_counted(server, client):
    client("CLIENT", "SETINFO", "LIB-NAME", "some-limiter")
    client("CLIENT", "SETINFO", "LIB-VER", "1.2")
    client.pipeline([("HSET", "a", "b", "c"), ("hset",), ("CLIENT", "TRACKING", "ON"), ("typo",),
                     ("CLIENT", "typo"), ("EVAL", "redis.pcall('zadd', 'a', 1, 'b')", 0)])
    warnings = [line for line in server.log().splitlines() if "was refused" in line]
    assert [line.split(" # ")[1].split(" was")[0] for line in warnings] == [
        "HSET", "CLIENT TRACKING", "ZADD"]
    assert "no hashes" in warnings[0] and "lib-name=some-limiter lib-ver=1.2" in warnings[2]
    assert client.info()["missing_command_calls"] == 4
    assert client.info()["missing_commands"] == "hset=2,zadd=1,client|tracking=1"
    client("CONFIG", "RESETSTAT")
    assert (client.info()["missing_command_calls"], client.info()["missing_commands"]) == (0, "")


def test_a_stranger_is_not_counted(start):
    server = start("--requirepass", "secret")
    client = server.connect()
    client.pipeline([("HSET", "a", "b", "c"), ("AUTH", "secret")])
    assert client.info()["missing_command_calls"] == 0 and "HSET" not in server.log()


def test_every_command_of_redis_is_either_there_or_counted(client, start_redis):
    ours = set(client("COMMAND", "LIST"))
    theirs = set(start_redis().connect()("COMMAND", "LIST"))
    parents = {name.split(b"|")[0] for name in theirs if b"|" in name}
    lacking = theirs - ours - parents
    client.pipeline(name.split(b"|") for name in lacking)
    assert client.info()["missing_command_calls"] == len(lacking) > 200
