"""A real Kubernetes control plane on loopback, with KWOK in place of kubelets.

The addresses of its nodes, pods and Services belong to nobody: never connect to one.
"""

import os
import shlex
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import yaml
from urllib3.exceptions import HTTPError

from hack import binaries
from hack.audit import Audit
from hack.catalogue import CONTROL_PLANE, KUBERNETES
from hack.commands import CommandError, run
from hack.kube import ApiError, Json, Kube, manifests
from hack.nodes import DEAD_LABEL, condition
from hack.paths import CRDS
from hack.processes import free_ports, guardian
from hack.waiting import eventually

KWOK = Path(__file__).parent / "kwok"
COMPONENT_PORTS = {
    "kube-apiserver": "kubeApiserverPort",
    "kube-controller-manager": "kubeControllerManagerPort",
    "kube-scheduler": "kubeSchedulerPort",
    "kwok-controller": "kwokControllerPort",
    "etcd": "etcdPort",
    "etcd-peer": "etcdPeerPort",
}


class ControlPlane:
    """Use as a context manager.

    `rate_limits` keeps Kubernetes' default client rate limits and API fairness, which are otherwise off.
    `flags` adds to a component's, as in {"kube-apiserver": {"watch-cache": "false"}}.
    """

    def __init__(self, *, rate_limits: bool = False, flags: dict[str, dict[str, str]] | None = None):
        self._rate_limits, self._flags = rate_limits, flags or {}
        self._tools = binaries.ensure(CONTROL_PLANE)
        self._stopped: set[str] = set()
        self._had_outage = False

    def __enter__(self) -> "ControlPlane":
        self.folder = Path(tempfile.mkdtemp(prefix="vnfscale-cluster-"))
        self.kubeconfig = self.folder / "kubeconfig"
        self._cluster = self.folder / "clusters" / "kwok"
        self._ports = dict(zip(COMPONENT_PORTS, free_ports(len(COMPONENT_PORTS)), strict=True))
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("KWOK_")}
        own = {"KWOK_WORKDIR": self.folder, "HOME": self.folder, "KUBECONFIG": self.kubeconfig}
        # Go's collector would take a large share of the CPU that the components use.
        self._environment = {"GOGC": "400"} | inherited | {name: str(path) for name, path in own.items()}
        documents = [self._configuration(), *manifests(KWOK / "stages.yaml")]
        (self.folder / "config.yaml").write_text(yaml.safe_dump_all(documents))
        kwokctl, kubeconfig = shlex.quote(str(self._tools["kwokctl"])), '--kubeconfig "$KUBECONFIG"'
        self._guardian = guardian(
            f"{kwokctl} create cluster --config config.yaml {kubeconfig} >kwokctl.log 2>&1; echo $?",
            f'{kwokctl} delete cluster {kubeconfig} >/dev/null 2>&1; rm -rf "$KWOK_WORKDIR"',
            cwd=self.folder,
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        try:
            if self._guardian.stdout.readline().strip() != b"0":
                raise CommandError(f"kwokctl failed:\n{(self.folder / 'kwokctl.log').read_text()}")
            self.kube = Kube(self.kubeconfig)
            self._wait_until_ready()
            eventually(lambda: self.kube.get("ServiceAccount", "default"), timeout=120)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_) -> None:
        self._guardian.communicate()

    def install_crds(self, folder: Path = CRDS) -> None:
        self.kube.apply(folder)
        self.await_crds()

    def await_crds(self) -> None:
        for name in (crd["metadata"]["name"] for crd in self.kube.list("CustomResourceDefinition")):
            path = self.kube.path("CustomResourceDefinition", name)
            eventually(lambda p=path: condition(self.kube.request("GET", p), "Established")["status"], "True")
            eventually(lambda n=name: self.kube.path(n.partition(".")[0]))
        # The garbage collector would take up to 30 s to notice the new kinds.
        self.stop("kube-controller-manager")
        self.start()

    def stop(self, component: str = "kube-apiserver") -> None:
        """Kill one component. `start` brings it back, with all that was stored."""
        pid_file = self._cluster / "pids" / f"{component}.pid"
        os.kill(int(pid_file.read_text()), signal.SIGKILL)
        pid_file.unlink()
        self._stopped.add(component)
        self._had_outage |= component == "kube-apiserver"
        eventually(lambda: self._listens(component), False, interval=0.02)

    def start(self) -> None:
        if self._stopped:
            run(self._tools["kwokctl"], "start", "cluster", env=self._environment)
            self._stopped.clear()
            self._wait_until_ready()

    def recover(self) -> None:
        """Like `start`, and after an outage the controllers begin anew, so that no watch is backing off."""
        self.start()
        if self._had_outage:
            for component in ("kube-controller-manager", "kube-scheduler", "kwok-controller"):
                self.stop(component)
            self.start()
            self._had_outage = False

    def back_up(self) -> None:
        """Copy etcd's data, for `restore`."""
        self._copy_etcd(self._cluster / "etcd", self.folder / "backup")

    def restore(self) -> None:
        """Go back to the backup, resource versions included."""
        self._copy_etcd(self.folder / "backup", self._cluster / "etcd")

    def audit(self) -> Audit:
        return Audit(self._cluster / "logs" / "audit.log")

    def log(self, component: str) -> str:
        return (self._cluster / "logs" / f"{component}.log").read_text(errors="replace")

    def _copy_etcd(self, source: Path, target: Path) -> None:
        self.stop("kube-apiserver")
        self.stop("etcd")
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(source, target)
        self.recover()

    def _listens(self, component: str) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._ports[component])) == 0

    def _wait_until_ready(self) -> None:
        def ready() -> bool:
            try:
                return self.kube.request("GET", "/readyz") == "ok"
            except (ApiError, HTTPError) as error:
                raise AssertionError(
                    f"the API server is not ready:\n{self.log('kube-apiserver')[-3000:]}"
                ) from error

        eventually(ready, timeout=120)

    def _configuration(self) -> Json:
        flags = {
            "etcd": {"unsafe-no-fsync": "true"},
            "kube-apiserver": {
                "advertise-address": "127.0.0.1",
                "endpoint-reconciler-type": "none",
                "enable-admission-plugins": "OwnerReferencesPermissionEnforcement",
                "service-cluster-ip-range": "10.96.0.0/16",
                "audit-log-maxsize": "100000",  # In MB. Audit reads one file, so it must never rotate.
            },
            # Nodes send no heartbeats: they are alive until Nodes.kill says otherwise.
            "kube-controller-manager": {
                "leader-elect": "false",
                "node-monitor-period": "1s",
                "node-monitor-grace-period": "10000h",
            },
            "kube-scheduler": {"leader-elect": "false"},
            "kwok-controller": {
                "node-lease-duration-seconds": "0",
                "manage-all-nodes": "false",
                "manage-nodes-with-label-selector": f"!{DEAD_LABEL}",
                "cidr": "10.128.0.1/12",
            },
        }
        return {
            "apiVersion": "config.kwok.x-k8s.io/v1alpha1",
            "kind": "KwokctlConfiguration",
            "options": {
                "runtime": "binary",
                "bindAddress": "127.0.0.1",
                "kubeVersion": KUBERNETES,
                "disableQPSLimits": not self._rate_limits,
                "kubeAuditPolicy": str(KWOK / "audit-policy.yaml"),
                "etcdBinary": str(self._tools["etcd"]),
                "kubeApiserverBinary": str(self._tools["kube-apiserver"]),
                "kubeControllerManagerBinary": str(self._tools["kube-controller-manager"]),
                "kubeSchedulerBinary": str(self._tools["kube-scheduler"]),
                "kubectlBinary": str(self._tools["kubectl"]),
                "kwokControllerBinary": str(self._tools["kwok"]),
                **{option: self._ports[component] for component, option in COMPONENT_PORTS.items()},
            },
            "componentsPatches": [
                {
                    "name": component,
                    # Of two equal flags, the later one counts.
                    "extraArgs": [
                        {"key": key, "value": value}
                        for key, value in (own | self._flags.get(component, {})).items()
                    ],
                }
                for component, own in flags.items()
            ],
        }
