"""`vnfscale run` as a child process, with the rights that the chart gives it and no more."""

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import urllib3
import yaml
from prometheus_client.parser import text_string_to_metric_families

from hack.control_plane import ControlPlane
from hack.kube import manifests
from hack.paths import CHART
from hack.processes import free_ports, guardian
from hack.waiting import eventually

NAMESPACE = "vnfscale-system"
SERVICE_ACCOUNT = "vnfscale"
PROGRAM = Path(sys.executable).parent / "vnfscale"


def install_rbac(plane: ControlPlane) -> Path:
    """Apply the chart's service account and roles, and return a kubeconfig that acts as that account."""
    plane.kube.apply({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": NAMESPACE}})
    only = [f"--show-only=templates/{name}.yaml" for name in ("serviceaccount", "rbac")]
    plane.kube.apply(manifests(plane.kube.helm("template", "vnfscale", CHART, "-n", NAMESPACE, *only).stdout))
    return account_kubeconfig(plane, NAMESPACE, SERVICE_ACCOUNT)


def account_kubeconfig(plane: ControlPlane, namespace: str, name: str) -> Path:
    request = {"spec": {"expirationSeconds": 365 * 24 * 3600}}
    token = plane.kube.request("POST", plane.kube.path("ServiceAccount", f"{name}/token", namespace), request)
    config = yaml.safe_load(plane.kubeconfig.read_text())
    config["users"][0]["user"] = {"token": token["status"]["token"]}
    config["contexts"][0]["context"]["namespace"] = namespace
    path = plane.folder / f"kubeconfig-{namespace}-{name}"
    path.write_text(yaml.safe_dump(config))
    return path


class OperatorExitedError(Exception):
    pass


class Operator:
    """Use as a context manager. It can be started many times, and keeps its address and its log."""

    def __init__(self, kubeconfig: Path, program: Path = PROGRAM):
        self.kubeconfig, self.program = kubeconfig, program
        self.address = f"127.0.0.1:{free_ports(1)[0]}"
        self.url = f"http://{self.address}"
        self.process: subprocess.Popen | None = None
        self._flags: tuple[str, ...] = ()
        self._environment: dict[str, str] = {}
        descriptor, name = tempfile.mkstemp(prefix="operator-", suffix=".log", dir=kubeconfig.parent)
        os.close(descriptor)
        self.log_file = Path(name)

    def __enter__(self) -> "Operator":
        return self

    def __exit__(self, *_) -> None:
        self.kill()

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def start(self, *flags: str, wait: bool = True, env: dict[str, str] | None = None) -> "Operator":
        """Start it, and unless told otherwise wait for /readyz."""
        assert not self.running, "the operator is already running"
        self.kill()
        self._flags, self._environment = flags, env or {}
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("KUBERNETES_")}
        lease = ["--lease-namespace", NAMESPACE] if "--leader-elect" in flags else []
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                [self.program, "run", "--listen", self.address, *lease, *flags],
                env={**inherited, "KUBECONFIG": str(self.kubeconfig), **self._environment},
                cwd=self.kubeconfig.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._guardian = guardian("", f"kill -KILL {self.process.pid}", stderr=subprocess.DEVNULL)
        if wait:
            eventually(self._ready)
        return self

    def stop(self, how: signal.Signals = signal.SIGTERM, timeout: float = 30) -> int | None:
        """Signal it, wait for its end, and return its exit code."""
        if self.process is None:
            return None
        self.process.send_signal(how)
        code = self.process.wait(timeout)
        self._guardian.kill()
        self._guardian.communicate()
        self.process = None
        return code

    def kill(self) -> None:
        self.stop(signal.SIGKILL)

    def restart(self, *, wait: bool = True) -> "Operator":
        """Kill it and start it with the same flags."""
        self.kill()
        return self.start(*self._flags, wait=wait, env=self._environment)

    def logs(self) -> str:
        return self.log_file.read_text(errors="replace")

    def check_alive(self) -> None:
        if not self.running:
            raise OperatorExitedError(f"the operator has exited:\n{self.logs()[-4000:]}")

    def status(self, path: str) -> int | None:
        """The HTTP status of /healthz or /readyz, or None if nothing answers."""
        try:
            return urllib3.request("GET", self.url + path, retries=False, timeout=10).status
        except urllib3.exceptions.HTTPError:
            return None

    def samples(self) -> list:
        text = urllib3.request("GET", f"{self.url}/metrics", timeout=10).data.decode()
        return [sample for family in text_string_to_metric_families(text) for sample in family.samples]

    def metric(self, name: str, **labels: str) -> float | None:
        """The sum of the series that have those labels, or None if there is none."""
        values = [s.value for s in self.samples() if s.name == name and labels.items() <= s.labels.items()]
        return sum(values) if values else None

    def _ready(self) -> bool:
        self.check_alive()
        return self.status("/readyz") == 200
