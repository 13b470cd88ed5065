"""Levee away from its checkout: installed, packaged, and as a library."""

import re
import shlex

import pytest

from kit import RELEASE, ROOT, free_port, output, pairs, run


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Installed in one place and then moved to another."""
    base = tmp_path_factory.mktemp("installed")
    output("cmake", "--install", RELEASE, "--prefix", base / "first")
    return (base / "first").rename(base / "second")


def expect_the_demo_to_pass(programs):
    text = output(programs / "levee-bench", "demo", "--count", 500, "-n", 2000, "--repeat", 1,
                  cwd="/")
    assert text.split("redraws")[1].split() == ["0", "0", "1"]


def documented(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.S)[1]


def server_of_unit(prefix):
    unit = (prefix / "lib/systemd/system/levee.service").read_text()
    return shlex.split(re.search("^ExecStart=(.*)", unit, re.M)[1])[0].replace("%%", "%")


def test_the_installed_programs_pass_the_demo(prefix):
    expect_the_demo_to_pass(prefix / "bin")


def test_the_package_passes_the_demo_and_needs_no_test_library(tmp_path):
    output("make", "deb", f"BUILD_DIR={tmp_path}", cwd=ROOT)
    assert not re.search("CMOCKA|GMP|SODIUM", (tmp_path / "deb/CMakeCache.txt").read_text())
    package, = tmp_path.glob("deb/levee_*.deb")
    depends = output("dpkg-deb", "--field", package, "Depends")
    assert set(re.findall(r"lib\w+", depends)) == {
        "libc6", "liblzf1", "liburing2", "libuv1", "libluajit", "libluajit2", "libmd0",
        "libssl3"}
    assert "lua-cjson" in depends
    output("dpkg-deb", "--extract", package, tmp_path / "root")
    assert server_of_unit(tmp_path / "root/usr") == "/usr/bin/levee-server"
    expect_the_demo_to_pass(tmp_path / "root/usr/bin")


def test_a_build_without_scripts_needs_no_lua_and_says_so(tmp_path, launch):
    output("cmake", "-S", ROOT, "-B", tmp_path / "slim", "-DLEVEE_SCRIPTS=OFF", "-DLEVEE_WERROR=ON",
           "-DBUILD_TESTING=OFF", "-DCMAKE_BUILD_TYPE=Debug")
    output("cmake", "--build", tmp_path / "slim", "--target", "levee-server")
    program, port = tmp_path / "slim/levee-server", free_port()
    assert not re.search("lua", output("ldd", program))
    client = launch([program, "--port", port, "--save", ""], port).wait_until_ready().connect()
    assert "Scripts are off" in client("EVAL", "return 1", 0) and client("INCR", "a") == 1


def test_the_example_builds_by_pkg_config(prefix, tmp_path):
    (tmp_path / "example.c").write_text(documented("c"))
    library = next(prefix.rglob("liblevee.so")).parent
    printed = output("sh", "-ec", documented("sh"), cwd=tmp_path,
                     env={"PKG_CONFIG_PATH": f"{library}/pkgconfig",
                          "LD_LIBRARY_PATH": str(library)})
    assert printed == documented("text")


def test_the_example_builds_by_find_package(prefix, tmp_path):
    (tmp_path / "example.c").write_text(documented("c"))
    (tmp_path / "CMakeLists.txt").write_text(documented("cmake"))
    output("cmake", ".", f"-DCMAKE_PREFIX_PATH={prefix}", "-DCMAKE_C_FLAGS=-Wall -Wextra -Werror",
           cwd=tmp_path)
    output("cmake", "--build", tmp_path)
    assert output(tmp_path / "example") == documented("text")


def test_the_library_exports_exactly_its_public_names(prefix):
    symbols = output("nm", "-D", "--defined-only", "-j", next(prefix.rglob("liblevee.so"))).split()
    headers = "".join(path.read_text() for path in (prefix / "include/levee").iterdir())
    assert set(symbols) == set(re.findall(r"^LEVEE_API[^(]*\b(levee_\w+)\(", headers, re.M))


@pytest.mark.parametrize("program", ["levee-server", "levee-bench"])
def test_a_man_page_has_every_option(prefix, program):
    done = run("man", "--warnings", "-l", prefix / f"share/man/man1/{program}.1",
               env={"LC_ALL": "C"})
    options = re.findall(r"^  (-\S+)", output(prefix / "bin" / program, "--help"), re.M)
    assert done.stderr == "" and len(options) > 15
    assert all(re.search(rf"^ +{option}\b", done.stdout, re.M) for option in options)


def test_the_example_config_shows_the_defaults(prefix, launch, tmp_path):
    text = (prefix / "share/levee/levee.conf").read_text()
    settings, port = [], free_port()
    for contents in text, re.sub(r"^#(?=\w)", "", text, flags=re.M):
        (tmp_path / "levee.conf").write_text(contents)
        server = launch([prefix / "bin/levee-server", tmp_path / "levee.conf", "--port", port],
                        port)
        settings.append(pairs(server.wait_until_ready().connect()("CONFIG", "GET", "*")))
        server.stop()
    assert settings[0] == settings[1]


@pytest.mark.parametrize("name", ["levee", "levee/", "my levee 100%"])
def test_the_unit_names_the_server_that_was_installed_with_it(tmp_path, name):
    printed = output("cmake", "--install", RELEASE, "--prefix", name, cwd=tmp_path, umask=0o077)
    unit = tmp_path / name / "lib/systemd/system/levee.service"
    assert server_of_unit(tmp_path / name) == str(tmp_path / name / "bin/levee-server")
    assert f"systemctl enable --now {unit}\n" in printed and unit.stat().st_mode & 0o777 == 0o644
    assert "levee.service" not in run("systemd-analyze", "verify", "--man=no", unit).stderr


@pytest.mark.parametrize("prefix, is_searched", [
    ("/opt/levee", False), ("/usr", True), ("/usr/local", True)])
def test_a_staged_unit_names_the_final_place(tmp_path, prefix, is_searched):
    printed = output("cmake", "--install", RELEASE, "--prefix", prefix,
                     env={"DESTDIR": str(tmp_path)})
    assert server_of_unit(tmp_path / prefix[1:]) == f"{prefix}/bin/levee-server"
    assert ("systemctl enable" not in printed) == is_searched


def test_the_systemd_unit_is_hardened(prefix):
    done = run("systemd-analyze", "security", "--offline=true", "--threshold=15",
               prefix / "lib/systemd/system/levee.service")
    assert done.returncode == 0 and "levee.service:" not in done.stderr, done.stdout + done.stderr
