"""deploy/kubernetes.yaml: its pod run by Podman, and the whole shown to a real API server."""

import base64
import contextlib
import copy
import io
import json
import os
import re
import tarfile

import pytest
import yaml

from container_kit import HAS_DOCKER, SLOW_LOG, Container, ask, engine, unique_name
from kit import BUILD, ROOT, Server, free_port, is_listening, output, run, wait_until

MANIFEST = ROOT / "deploy/kubernetes.yaml"
PASSWORD = "a-long-password"
ENCODED_PASSWORD = base64.b64encode(PASSWORD.encode()).decode()
KUBERNETES = BUILD / "peers/kubernetes/bin"
COMMANDS = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/deployment.md").read_text().split(
    "## On Kubernetes")[1].split("\n## ")[0], re.DOTALL)


def stateful_set_in(text):
    return next(each for each in yaml.safe_load_all(text) if each["kind"] == "StatefulSet")


def for_openshift():
    """The manifest as the manual edits it."""
    edit = COMMANDS[1].rpartition("|")[0]
    return output("sh", "-c", edit, cwd=ROOT, env={"IMAGE": "levee"})


def pod_of(stateful_set, name):
    """What the StatefulSet's controller would make: a Pod, and a claim for each template."""
    template = copy.deepcopy(stateful_set["spec"]["template"])
    pod = {"apiVersion": "v1", "kind": "Pod", "metadata": template["metadata"] | {"name": name},
           "spec": template["spec"]}
    claims = []
    for claim in stateful_set["spec"]["volumeClaimTemplates"]:
        volume = claim["metadata"]["name"]
        claims.append({"apiVersion": "v1", "kind": "PersistentVolumeClaim",
                       "metadata": {"name": f"{name}-{volume}"}, "spec": claim["spec"]})
        pod["spec"]["volumes"].append(
            {"name": volume, "persistentVolumeClaim": {"claimName": f"{name}-{volume}"}})
    return pod, claims


class Pod:
    """The manifest's pod under names of its own, with its port published on loopback."""

    def __init__(self, manifest, image, folder):
        self.name, self.port, self.file = unique_name(), free_port(), folder / "pod.yaml"
        self.pod, self.claims = pod_of(stateful_set_in(manifest), self.name)
        self.spec, = self.pod["spec"]["containers"]
        self.spec["image"] = image
        self.spec["ports"][0] |= {"hostIP": "127.0.0.1", "hostPort": self.port}
        self.pod["spec"]["volumes"][0]["secret"]["secretName"] = self.name
        self.container = Container(f"{self.name}-{self.spec['name']}")
        self.volume = self.claims[0]["metadata"]["name"]

    def play(self, has_secret=True):
        secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": self.name},
                  "data": {"password": ENCODED_PASSWORD}}
        is_claimed = run("podman", "volume", "exists", self.volume).returncode == 0
        documents = ([secret] if has_secret else []) + ([] if is_claimed else self.claims)
        self.file.write_text(yaml.safe_dump_all([*documents, self.pod]))
        return run("podman", "kube", "play", "--network", "podman", self.file)

    def start(self, until="Ready to accept"):
        done = self.play()
        assert done.returncode == 0, done.stdout + done.stderr
        self.container.wait_for(until)

    def password(self):
        """Podman 4.3 mounts a Secret's data without decoding it."""
        mounted = self.file.with_name("password")
        engine("cp", f"{self.container.name}:{self.spec['env'][0]['value']}", mounted)
        assert mounted.read_text() in (PASSWORD, ENCODED_PASSWORD)
        return mounted.read_text()

    def crash(self):
        """Not by `podman kill`, after which only some versions follow the restart policy."""
        pid = self.container.state()["Pid"]
        assert pid > 1
        as_owner = [] if os.geteuid() == 0 else ["podman", "unshare"]
        output(*as_owner, "sh", "-c", f"kill -KILL {pid}")

    def delete(self):
        """Leaves the volume, as deleting a StatefulSet's pod does."""
        self.container.stop()
        engine("pod", "rm", "--force", self.name)
        engine("secret", "rm", self.name)

    def probes(self):
        """Whether it is alive, and whether it is ready."""
        return tuple(self.container.execute(*self.spec[probe]["exec"]["command"]).returncode == 0
                     for probe in ("livenessProbe", "readinessProbe"))

    def remove(self):
        # One try can lose a race with Podman's own clean-up of the containers that it stops.
        wait_until(lambda: run("podman", "pod", "rm", "--force", "--ignore", "--time", 0,
                               self.name).returncode == 0)
        run("podman", "secret", "rm", self.name)
        # Podman keeps a secret's files in a volume of the same name.
        for volume in self.volume, self.name:
            run("podman", "volume", "rm", "--force", volume)


@pytest.fixture
def make_pod(image, own_network, tmp_path):
    if HAS_DOCKER:
        pytest.skip("the manifest's pod was not run: that takes Podman, and the image is Docker's")
    with contextlib.ExitStack() as stack:
        def make_pod(manifest=MANIFEST.read_text()):
            pod = Pod(manifest, image, tmp_path)
            stack.callback(pod.remove)
            return pod

        yield make_pod


def count_start(pod):
    refusal, _, count = ask(pod.port, ("GET", "a"), ("AUTH", pod.password()), ("INCR", "starts"))
    assert refusal.startswith("NOAUTH")
    return count


def test_keys_outlive_a_crash_and_the_pod(make_pod):
    pod = make_pod()
    pod.start()
    assert count_start(pod) == 1 and pod.probes() == (True, True)
    pod.crash()
    wait_until(lambda: pod.container.log().count("Ready to accept") == 2)
    assert count_start(pod) == 2 and pod.probes() == (True, True)
    pod.delete()
    pod.start()
    assert count_start(pod) == 3


def test_the_pod_is_confined(make_pod):
    pod = make_pod()
    pod.start()
    details = pod.container.inspect()
    assert details["HostConfig"]["ReadonlyRootfs"]
    with open(f"/proc/{details['State']['Pid']}/status") as file:
        status = dict(line.split()[:2] for line in file if len(line.split()) > 1)
    assert (int(status["CapBnd:"], 16), status["NoNewPrivs:"], status["Seccomp:"]) == (0, "1", "2")
    assert status["Uid:"] != "0"
    assert f"limit of {2**30}" in pod.container.log()


def test_the_pod_does_not_start_without_its_secret(make_pod):
    assert "Secret" not in [each["kind"] for each in yaml.safe_load_all(MANIFEST.read_text())]
    pod = make_pod()
    done = pod.play(has_secret=False)
    assert done.returncode != 0 and "no such secret" in done.stderr
    assert ask(pod.port, ("PING",)) is None


def test_the_pod_runs_as_the_user_that_openshift_picks(make_pod):
    pod = make_pod(for_openshift())
    for context in pod.pod["spec"]["securityContext"], pod.spec["securityContext"]:
        assert not {"runAsUser", "runAsGroup", "fsGroup"} & set(context)
    pod.spec["securityContext"] |= {"runAsUser": 1000650000, "runAsGroup": 0}
    pod.start()
    assert pod.container.inspect()["Config"]["User"] == "1000650000:0"
    assert count_start(pod) == 1 and pod.probes() == (True, True)


def test_a_server_that_hangs_is_neither_alive_nor_ready(make_pod):
    pod = make_pod()
    pod.start()
    engine("kill", "--signal", "STOP", pod.container.name)
    assert pod.probes() == (False, False)
    engine("kill", "--signal", "CONT", pod.container.name)
    assert pod.probes() == (True, True)


def test_a_server_that_loads_is_alive_but_not_ready(make_pod, tmp_path):
    pod = make_pod()
    with tarfile.open(tmp_path / "data.tar", "w") as archive:
        entry = tarfile.TarInfo("appendonly.aof")
        entry.size, entry.uid, entry.mode = len(SLOW_LOG), 999, 0o600
        archive.addfile(entry, io.BytesIO(SLOW_LOG))
    engine("volume", "create", pod.volume)
    engine("volume", "import", pod.volume, tmp_path / "data.tar")
    pod.start(until="Loading")
    assert ask(pod.port, ("AUTH", pod.password()), ("GET", "a"))[1].startswith("LOADING")
    assert pod.probes() == (True, False)


@pytest.fixture
def cluster(own_network, tmp_path):
    """The variables that point kubectl at an API server with no nodes, on loopback."""
    if not (KUBERNETES / "kube-apiserver").exists():
        pytest.skip("no API server has checked the manifest; tools/peers installs one")
    output("openssl", "genrsa", "-out", tmp_path / "accounts.key", 2048)
    token = unique_name()
    (tmp_path / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    store, peers, port = (f"127.0.0.1:{free_port()}" for _ in range(3))
    (tmp_path / "kubeconfig").write_text(json.dumps({
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin"}}],
        "users": [{"name": "admin", "user": {"token": token}}],
        "clusters": [{"name": "test", "cluster": {
            "server": f"https://{port}", "certificate-authority": "work/apiserver.crt"}}]}))
    (tmp_path / "work").mkdir()
    env = {"KUBECONFIG": str(tmp_path / "kubeconfig"), "HOME": str(tmp_path),
           "PATH": f"{KUBERNETES}:/usr/bin:/bin"}
    commands = [
        f"etcd --listen-client-urls=http://{store} --advertise-client-urls=http://{store} "
        f"--listen-peer-urls=http://{peers}",
        f"kube-apiserver --etcd-servers=http://{store} --cert-dir=. --bind-address=127.0.0.1 "
        f"--secure-port={port.split(':')[1]} --advertise-address=127.0.0.1 "
        "--endpoint-reconciler-type=none --token-auth-file=../tokens.csv "
        "--service-account-issuer=levee-test --service-account-key-file=../accounts.key "
        "--service-account-signing-key-file=../accounts.key"]
    with contextlib.ExitStack() as stack:
        for command in commands:
            program = Server(command.split(), tmp_path / "work", None, env=env)
            stack.callback(program.kill)
        wait_until(lambda: is_listening(int(port.split(":")[1]))
                   or program.process.poll() is not None)
        assert program.process.poll() is None, program.log()
        wait_until(lambda: run("kubectl", "get", "namespace", "default", env=env).returncode == 0)
        yield env


def test_an_api_server_takes_the_manifest_at_the_restricted_level(cluster):
    def shell(commands, **options):
        return run("sh", "-ec", commands, cwd=ROOT, env=cluster | {"IMAGE": "example/levee:1"},
                   **options)

    level = "pod-security.kubernetes.io/{}=restricted"
    assert shell("kubectl create serviceaccount default; kubectl label namespace default "
                 f"{level.format('enforce')} {level.format('warn')}").returncode == 0
    for commands in COMMANDS:
        done = shell(commands)
        assert (done.returncode, done.stderr) == (0, "")

        held = json.loads(shell("kubectl get -o json service/levee statefulset/levee "
                                "secret/levee").stdout)["items"]
        service, stateful_set, secret = held
        pod, _ = pod_of(stateful_set, "levee-0")
        container, = pod["spec"]["containers"]
        assert container["image"] == "example/levee:1"
        assert service["spec"]["selector"] == pod["metadata"]["labels"]
        assert service["spec"]["ports"][0]["targetPort"] == container["ports"][0]["name"]
        assert pod["spec"]["volumes"][0]["secret"]["secretName"] == secret["metadata"]["name"]
        assert len(base64.b64decode(secret["data"]["password"])) >= 32

        admit = "kubectl create --dry-run=server -f -"
        assert shell(admit, input=json.dumps(pod)).returncode == 0
        del container["securityContext"]
        assert "violates PodSecurity" in shell(admit, input=json.dumps(pod)).stderr
