"""The real Karpenter, with its KWOK provider, on a `ControlPlane`."""

import json
import os
import shlex
import subprocess
import threading
import time
from collections.abc import Sequence

import urllib3

from hack import binaries
from hack.control_plane import ControlPlane
from hack.isolated import is_isolated
from hack.kube import Json
from hack.nodes import condition
from hack.processes import free_ports, guardian
from hack.waiting import eventually
from vnfscale.scheduling.nodes import ZONE_LABEL

NODE_POOL = "functions"
NODE_LABELS = {"example.com/group": NODE_POOL}
RESERVED_MILLICORES = 100
"""What the provider takes off each node."""


class Karpenter:
    """Use as a context manager. It offers nodes of these sizes in these zones, at one price a core."""

    def __init__(self, plane: ControlPlane, cores: Sequence[int] = (16,), zones: Sequence[str] = ("a",)):
        if not is_isolated():
            raise RuntimeError(
                "Karpenter listens on every interface; run this under `python -m hack.isolated`"
            )
        self._plane, self._kube = plane, plane.kube
        self._program = binaries.find("karpenter")
        self._types = [_instance_type(count, zones) for count in cores]
        self.log_file = plane.folder / "karpenter.log"

    def __enter__(self) -> "Karpenter":
        self._plane.install_crds(self._program.parent)
        types = self._plane.folder / "instance-types.json"
        types.write_text(json.dumps(self._types))
        metrics, health = free_ports(2)
        command = [
            *(str(self._program), "--disable-leader-election=true", "--feature-gates=CapacityBuffer=true"),
            *(
                f"--instance-types-file-path={types}",
                f"--metrics-port={metrics}",
                f"--health-probe-port={health}",
            ),
        ]
        self._guardian = guardian(
            f"{shlex.join(command)} >{shlex.quote(str(self.log_file))} 2>&1 </dev/null &",
            "kill -KILL $!",
            env={**os.environ, "KUBECONFIG": str(self._plane.kubeconfig)},
            stderr=subprocess.DEVNULL,
        )
        try:
            eventually(lambda: _answers(f"http://127.0.0.1:{health}/readyz"))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_) -> None:
        self._guardian.communicate()

    def add_node_pool(self, boot_seconds: int, **spec) -> None:
        """It removes and consolidates nodes as soon as Karpenter can."""
        node_class = {"group": "karpenter.kwok.sh", "kind": "KWOKNodeClass", "name": NODE_POOL}
        template = {
            "metadata": {"labels": NODE_LABELS},
            "spec": {"nodeClassRef": node_class, "requirements": [], "expireAfter": "Never"},
        }
        disruption = {"consolidateAfter": "10s", "budgets": [{"nodes": "100%"}]}
        self._kube.apply(
            [
                _resource(
                    "karpenter.kwok.sh/v1alpha1", "KWOKNodeClass", nodeRegistrationDelay=f"{boot_seconds}s"
                ),
                _resource("karpenter.sh/v1", "NodePool", template=template, disruption=disruption, **spec),
            ]
        )
        eventually(lambda: condition(self._kube.get("NodePool", NODE_POOL), "Ready")["status"], "True")

    def expire_all(self) -> None:
        """Karpenter expires a node by deleting its NodeClaim."""
        for claim in self._kube.list("NodeClaim"):
            self._kube.delete("NodeClaim", claim["metadata"]["name"])

    def drift_all(self) -> None:
        changed = {"metadata": {"annotations": {"example.com/image": str(time.time())}}}
        self._kube.patch("NodePool", NODE_POOL, {"spec": {"template": changed}})


class NodeBill:
    """Use as a context manager. A node is billed for as long as its NodeClaim exists."""

    def __init__(self, kube):
        self.bought: set[str] = set()
        self.most = 0
        self.seconds = 0.0
        self._kube = kube
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._follow)

    def __enter__(self) -> "NodeBill":
        self._at_start = self._names()
        self._thread.start()
        return self

    def __exit__(self, failure, *_) -> None:
        alive = self._thread.is_alive()
        self._stop.set()
        self._thread.join()
        assert alive or failure, "the NodeClaims could not be listed"

    def _names(self) -> set[str]:
        return {claim["metadata"]["name"] for claim in self._kube.list("NodeClaim")}

    def _follow(self) -> None:
        last = time.monotonic()
        while not self._stop.wait(0.5):
            names, now = self._names(), time.monotonic()
            self.bought |= names - self._at_start
            self.most = max(self.most, len(names))
            self.seconds, last = self.seconds + len(names) * (now - last), now


def _resource(api_version: str, kind: str, **spec) -> Json:
    return {"apiVersion": api_version, "kind": kind, "metadata": {"name": NODE_POOL}, "spec": spec}


def _instance_type(cores: int, zones: Sequence[str]) -> Json:
    def offering(zone: str) -> Json:
        labels = {"karpenter.sh/capacity-type": "on-demand", ZONE_LABEL: zone}
        requirements = [{"key": key, "operator": "In", "values": [value]} for key, value in labels.items()]
        return {"Price": cores, "Available": True, "Requirements": requirements}

    return {
        "name": f"c-{cores}",
        "architecture": "amd64",
        "operatingSystems": ["linux"],
        "resources": {"cpu": f"{1000 * cores + RESERVED_MILLICORES}m", "memory": "64Gi", "pods": "110"},
        "offerings": list(map(offering, zones)),
    }


def _answers(url: str) -> bool:
    try:
        return urllib3.request("GET", url, retries=False, timeout=5).status == 200
    except urllib3.exceptions.HTTPError:
        return False
