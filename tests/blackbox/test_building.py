"""Building with other compilers, C libraries and CMakes, and where libraries are missing."""

import json
import re
import shutil
from pathlib import Path

import pytest

from kit import RELEASE, ROOT, free_port, output, run
from toolchain_kit import BUILD_SECONDS, toolchain

DEBUG = "-DCMAKE_BUILD_TYPE=Debug"
EVERYTHING = ["-DBUILD_TESTING=ON", "-DLEVEE_BENCHMARKS=ON", "-DLEVEE_CONTAINER_TOOLS=ON"]
CONDA_GCC = "bin/x86_64-conda-linux-gnu-gcc"
FORWARDING_MODULE = """#include <dlfcn.h>
int luaopen_cjson(void *lua)
{
    int (*real)(void *) = dlsym(dlopen(REAL, RTLD_NOW), "luaopen_cjson");
    return real(lua);
}
"""


def cached(build, name):
    return re.search(rf"^{name}:\w+=(.*)", (build / "CMakeCache.txt").read_text(), re.M)[1]


def build_cleanly(build, *flags, cmake="cmake", target="all", env=None):
    """Also the linker and CMake itself must warn of nothing."""
    for arguments in (["-S", ROOT, "-B", build, "-DLEVEE_WERROR=ON", *flags],
                      ["--build", build, "-j", 2, "--target", target, "--", "-k"]):
        done = run(cmake, *arguments, env=env, timeout=BUILD_SECONDS)
        assert done.returncode == 0 and "warning" not in done.stderr.lower(), done.stderr


def with_new_libraries():
    return {"PKG_CONFIG_LIBDIR": str(toolchain("libraries") / "lib/pkgconfig")}


@pytest.fixture
def cjson():
    return Path(cached(RELEASE, "CJSON_LIBRARY"))


@pytest.fixture
def expect_to_serve(launch):
    def expect_to_serve(program):
        port = free_port()
        server = launch([program, "--port", port], port).wait_until_ready()
        client = server.connect()
        assert client("SET", "a", "x" * 3_000_000) == "OK" and client("SAVE") == "OK"
        assert client("EVAL", "return cjson.encode({#redis.call('get', 'a')})", 0) == b"[3000000]"
        assert f"laddr=127.0.0.1:{port} ".encode() in client("CLIENT", "INFO")
        server.stop()

    return expect_to_serve


def without(tmp_path, library):
    """An environment in which pkg-config knows every library but one."""
    folders = output("pkg-config", "--variable=pc_path", "pkg-config").strip().split(":")
    files = {file.name: file for name in reversed(folders) for file in Path(name).glob("*.pc")}
    del files[f"{library}.pc"]
    (tmp_path / "pkgconfig").mkdir()
    for name, file in files.items():
        shutil.copy(file, tmp_path / "pkgconfig" / name)
    return {"PKG_CONFIG_LIBDIR": str(tmp_path / "pkgconfig"), "PKG_CONFIG_PATH": ""}


def compiled_folders(build):
    commands = json.loads((build / "compile_commands.json").read_text())
    return {Path(command["file"]).relative_to(ROOT).parts[0] for command in commands}


@pytest.mark.parametrize("library", ["cmocka", "gmp"])
def test_the_unit_tests_are_left_out_only_unasked_and_aloud(tmp_path, library):
    build, env = tmp_path / "build", without(tmp_path, library)
    configure = ["cmake", "-S", ROOT, "-B", build, DEBUG]
    assert "unit tests are left out" in output(*configure, env=env)
    assert compiled_folders(build) == {"lib", "protocol", "server", "bench"}

    refused = run(*configure, "-DBUILD_TESTING=ON", env=env)
    assert refused.returncode != 0 and "-DBUILD_TESTING=OFF" in refused.stderr

    assert "left out" not in output(*configure, "-DBUILD_TESTING=AUTO")
    assert "tests" in compiled_folders(build)


def test_make_test_asks_for_the_unit_tests_in_every_build():
    configures = re.findall("cmake -S .*", output("make", "--dry-run", "test", "fuzz", cwd=ROOT))
    assert len(configures) == 3 and all("-DBUILD_TESTING=ON" in line for line in configures)


def test_lua_cjson_is_found_as_a_module(tmp_path, cjson, expect_to_serve):
    """Where only Debian has a library. libcjson is another project, and Lua 5.4's module no use."""
    libraries, build = tmp_path / "root/usr/lib", tmp_path / "build"
    for soname in [], ["-Wl,-soname,cjson.so"]:
        for name in "libcjson.so", "lua/5.1/cjson.so", "lua/5.4/cjson.so":
            (libraries / name).parent.mkdir(parents=True, exist_ok=True)
            output("cc", "-shared", "-o", libraries / name, *soname, "-fPIC", f'-DREAL="{cjson}"',
                   "-x", "c", "-", "-ldl", input=FORWARDING_MODULE)
        # Finding other libraries under this root fails, and leaves them to the linker.
        build_cleanly(build, DEBUG, "-DBUILD_TESTING=OFF",
                      "-DCMAKE_FIND_ROOT_PATH_MODE_LIBRARY=ONLY",
                      f"-DCMAKE_FIND_ROOT_PATH={tmp_path}/root")
        output("cmake", "--install", build, "--prefix", tmp_path / "installed")
        program = tmp_path / "installed/bin/levee-server"
        assert f"{libraries}/lua/5.1/cjson.so" in output("ldd", program)
        expect_to_serve(program)


def test_a_luajit_that_is_too_old_leaves_scripts_out_only_unasked_and_aloud(tmp_path):
    (tmp_path / "lualib.h").write_text("int luaopen_string(lua_State *lua);\n")
    (tmp_path / "luajit.pc").write_text(
        f"Name: LuaJIT\nDescription: old\nVersion: 2.1.0-beta3\nCflags: -I{tmp_path}\n")
    configure = ["cmake", "-S", ROOT, "-B", tmp_path / "build", DEBUG]
    env = {"PKG_CONFIG_PATH": str(tmp_path)}
    done = run(*configure, env=env)
    assert done.returncode == 0 and "Scripts are left out" in done.stderr
    assert "server/scripting" not in (tmp_path / "build/compile_commands.json").read_text()
    refused = run(*configure, "-DLEVEE_SCRIPTS=ON", env=env)
    assert refused.returncode != 0 and "Scripts were asked for" in refused.stderr


def test_the_newest_clang_cmake_and_libraries(tmp_path, cjson, expect_to_serve):
    build_cleanly(tmp_path, DEBUG, *EVERYTHING,
                  f"-DCMAKE_C_COMPILER={toolchain('new-clang')}/bin/clang",
                  f"-DCJSON_LIBRARY={cjson}", cmake=toolchain("new-cmake") / "bin/cmake",
                  env=with_new_libraries())
    expect_to_serve(tmp_path / "levee-server")


def test_the_newest_gcc_optimizing_on_glibc_2_28(tmp_path, cjson, expect_to_serve):
    build_cleanly(tmp_path, f"-DCMAKE_C_COMPILER={toolchain('new-gcc') / CONDA_GCC}",
                  f"-DCJSON_LIBRARY={cjson}", cmake=toolchain("old-cmake") / "bin/cmake",
                  target="levee-server", env=with_new_libraries())
    expect_to_serve(tmp_path / "levee-server")


def test_the_oldest_gcc_cmake_and_glibc(tmp_path, cjson, expect_to_serve):
    build_cleanly(tmp_path, DEBUG, *EVERYTHING,
                  f"-DCMAKE_C_COMPILER={toolchain('old-gcc') / CONDA_GCC}",
                  f"-DCJSON_LIBRARY={cjson}", cmake=toolchain("old-cmake") / "bin/cmake",
                  env=with_new_libraries())
    versions = re.findall(r"GLIBC_2\.(\d+)", output("objdump", "-p", tmp_path / "levee-server"))
    assert max(map(int, versions)) <= 17
    expect_to_serve(tmp_path / "levee-server")


def test_musl(tmp_path):
    """The libraries are glibc's. So all is compiled and linked, but only liblevee can run."""
    if not shutil.which("musl-gcc"):
        pytest.skip("there is no musl-gcc")
    multiarch = output("cc", "-print-multiarch").strip()
    headers = tmp_path / "include"
    headers.mkdir()
    # musl-gcc sees nothing in /usr/include, where glibc's headers lie among the others.
    for pattern in ("linux", "asm*", "uv*", "liburing*", "sha*[12].h", "sha256.h", "openssl",
                    "sodium*", "cmocka.h", f"{multiarch}/asm", f"{multiarch}/gmp.h"):
        for path in Path("/usr/include").glob(pattern):
            (headers / path.name).symlink_to(path)
    shutil.copytree(f"/usr/include/{multiarch}/openssl", tmp_path / "more/openssl")
    build = tmp_path / "build"
    build_cleanly(build, DEBUG, *EVERYTHING, "-DCMAKE_C_COMPILER=musl-gcc",
                  f"-DCMAKE_C_FLAGS=-isystem {headers} -isystem {tmp_path}/more",
                  f"-DCMAKE_LIBRARY_ARCHITECTURE={multiarch}", "-DCMAKE_SYSTEM_NAME=Linux",
                  "-DCMAKE_EXE_LINKER_FLAGS=-Wl,--allow-shlib-undefined")
    assert "ld-musl" in output("readelf", "--program-headers", build / "levee-server")
    page = (ROOT / "docs/library.md").read_text()
    source, printed = (re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("c", "text"))
    output("musl-gcc", "-o", tmp_path / "example", f"-I{ROOT}/lib/include", "-x", "c", "-",
           f"-L{build}/lib", f"-Wl,-rpath,{build}/lib", "-llevee", input=source)
    assert output(tmp_path / "example") == printed
