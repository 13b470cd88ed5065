"""What the images hold, with TLS and without, and when built on Debian 13."""

import gzip
import json
import re
import shutil
import tarfile

import pytest

from container_kit import Container, engine, inspect, unique_name
from kit import ROOT, output, run

MEGABYTE = 1_000_000
LICENCES = "usr/share/licenses/"
# Debian's package for each library. Debian 13 adds "t64" to some.
PACKAGES = {"libc.so": "libc6", "libm.so": "libc6", "ld-linux": "libc6", "libgcc_s.so": "libgcc-s1",
            "libuv.so": "libuv1", "liblzf.so": "liblzf1", "liburing.so": "liburing2",
            "libluajit-5.1.so": "libluajit-5.1-2", "liblua5.1-cjson.so": "lua-cjson",
            "libmd.so": "libmd0", "libssl.so": "libssl3", "libcrypto.so": "libssl3",
            "libz.so": "zlib1g", "libzstd.so": "libzstd1"}


@pytest.fixture(params=["image", "slim_image", "trixie_image"])
def each_image(request):
    return request.getfixturevalue(request.param)


def files_of(image, folder):
    container = Container(unique_name())
    try:
        engine("create", "--name", container.name, "--network", "none", image)
        engine("export", "--output", folder / "files.tar", container.name)
    finally:
        container.remove()
    with tarfile.open(folder / "files.tar") as archive:
        return {file.name: archive.extractfile(file).read() for file in archive if file.isfile()}


def libraries_among(files):
    return {re.match(r"ld-linux|.*\.so", name.split("/")[-1])[0] for name in files
            if re.search(r"\.so\.\d", name)}


def test_the_images_are_as_small_as_the_manual_says(image, slim_image):
    page = (ROOT / "docs/deployment.md").read_text()
    bounds = [int(size) * MEGABYTE for size in re.findall(r"\| under (\d+) MB \|", page)]
    assert len(bounds) == 2
    for name, bound in zip([image, slim_image], bounds):
        assert inspect("image", name)["Size"] < bound


def test_the_default_image_has_openssl(image, tmp_path):
    assert {"libssl.so", "libcrypto.so"} <= libraries_among(files_of(image, tmp_path))


def test_the_slim_image_has_no_openssl(slim_image, tmp_path):
    libraries = libraries_among(files_of(slim_image, tmp_path))
    assert "libuv.so" in libraries and not {"libssl.so", "libcrypto.so"} & libraries


def test_it_has_the_habits_of_redis(each_image):
    details = inspect("image", each_image)
    config = details["Config"]
    assert (config["User"], config["WorkingDir"]) == ("999:999", "/data")
    assert list(config["Volumes"]) == ["/data"] and list(config["ExposedPorts"]) == ["6379/tcp"]
    assert "levee-health" in json.dumps(details)


def test_it_is_healthy_and_runs_and_stops_scripts(start, each_image):
    container = start(image=each_image)
    cli = ["redis-cli", "-p", container.port]
    assert output(*cli, "eval", "return cjson.encode({1})", 0) == "[1]\n"
    assert "script-time-limit" in output(*cli, "eval", "while true do end", 0)
    assert container.execute("levee-health").returncode == 0
    container.stop()


def test_it_has_the_licences_of_its_libraries_and_of_no_others(each_image, tmp_path):
    files = files_of(each_image, tmp_path)
    licences = {name[len(LICENCES):-len(".gz")]: gzip.decompress(data).decode()
                for name, data in files.items() if name.startswith(LICENCES)}
    assert licences.pop("levee") == (ROOT / "LICENSE").read_text()
    of_packages = {name.removesuffix("t64"): text for name, text in licences.items()
                   if name.islower()}
    assert set(of_packages) == {PACKAGES[library] for library in libraries_among(files)}
    assert all("Copyright" in text for text in of_packages.values())
    cited = set(re.findall(r"common-licenses/([\w-]+-\d(?:\.\d)?)", "".join(of_packages.values())))
    assert "LGPL-2.1" in cited and cited <= set(licences)


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="collect is only run on Debian")
def test_a_library_of_unknown_licence_stops_the_build(tmp_path):
    stranger = tmp_path / "libstranger.so"
    (tmp_path / "main.c").write_text("int main(void) { return 0; }\n")
    output("cc", "-shared", "-o", stranger, "main.c", cwd=tmp_path)
    output("cc", "-o", "program", "main.c", "-Wl,--no-as-needed", stranger, cwd=tmp_path)
    done = run("sh", ROOT / "docker/collect", tmp_path / "image", tmp_path / "program")
    assert done.returncode == 1 and f"no package owns {stranger}" in done.stderr
