"""KWOK nodes: add them, kill them and bring them back."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime

from hack.kube import Json, Kube, NotFoundError
from hack.waiting import eventually

# KWOK leaves a node with this label alone, and its pods too: none starts, and none finishes terminating.
DEAD_LABEL = "kwok.vnfscale.io/dead"
HEALTH_TAINTS = ("node.kubernetes.io/not-ready", "node.kubernetes.io/unreachable")


def condition(item: Json, type: str) -> Json:
    """The condition of that type on any object, or {}."""
    return next((c for c in item.get("status", {}).get("conditions") or [] if c["type"] == type), {})


def is_ready(item: Json) -> bool:
    return condition(item, "Ready").get("status") == "True"


class Nodes:
    def __init__(self, kube: Kube):
        self._kube = kube
        self._numbers = itertools.count()

    def add(
        self,
        count: int = 1,
        *,
        name: str | None = None,
        cpu: int | str = 16,
        memory: str = "64Gi",
        pods: int = 110,
        resources: Json | None = None,
        labels: Json | None = None,
        taints: list[Json] | None = None,
    ) -> list[str]:
        """Create node-0, node-1 and so on, and return their names once pods can be scheduled on them."""
        amounts = {"cpu": cpu, "memory": memory, "pods": pods, **(resources or {})}
        room = {resource: str(amount) for resource, amount in amounts.items()}
        names = [name] if name else [f"node-{next(self._numbers)}" for _ in range(count)]

        def create(name: str) -> None:
            standard = {"kubernetes.io/hostname": name[:63].rstrip(".-"), "kubernetes.io/os": "linux"}
            self._kube.create(
                {
                    "apiVersion": "v1",
                    "kind": "Node",
                    "metadata": {"name": name, "labels": standard | (labels or {})},
                    "spec": {"taints": taints or []},
                    "status": {"capacity": room, "allocatable": room},
                }
            )

        with ThreadPoolExecutor(8) as pool:
            list(pool.map(create, names))
        self._wait_until_usable(names)
        return names

    def kill(self, name: str) -> None:
        """Silence a node, and mark it as the node controller does when its grace period has run out."""
        self._kube.patch("Node", name, {"metadata": {"labels": {DEAD_LABEL: "true"}}})

        def mark(kind: str, metadata: Json, status: str, reason: str) -> None:
            now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            change = {"type": "Ready", "status": status, "reason": reason, "lastTransitionTime": now}
            body = {"status": {"conditions": [change]}}
            self._kube.patch(
                kind, f"{metadata['name']}/status", body, metadata.get("namespace"), type="strategic"
            )

        pods = self._kube.list("Pod", "*", fields=f"spec.nodeName={name}")
        mark("Node", {"name": name}, "Unknown", "NodeStatusUnknown")
        for pod in pods:
            with suppress(NotFoundError):
                mark("Pod", pod["metadata"], "False", "NodeNotReady")

    def revive(self, name: str) -> None:
        self._kube.patch("Node", name, {"metadata": {"labels": {DEAD_LABEL: None}}})
        self._wait_until_usable([name])

    def cordon(self, name: str, cordoned: bool = True) -> None:
        self._kube.patch("Node", name, {"spec": {"unschedulable": cordoned}})

    def _wait_until_usable(self, names: list[str]) -> None:
        def unusable() -> set[str]:
            return set(names) - {
                node["metadata"]["name"]
                for node in self._kube.list("Node")
                if is_ready(node)
                and not any(t["key"] in HEALTH_TAINTS for t in node["spec"].get("taints", []))
            }

        eventually(unusable, set(), timeout=60 + len(names), interval=0.05 + len(names) / 1000)
