"""A `ModelPool` with a node autoscaler, which sees only the request pods. Its nodes have 16 cores."""

import itertools
from dataclasses import replace

from tests.support.model_pool import ModelPool
from tests.support.topology import HOST, ZONE
from vnfscale.core.model import Node
from vnfscale.rollout.writes import Create, Delete, SetStatus
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.nodes import DO_NOT_DISRUPT, NodeInfo, Taint
from vnfscale.scheduling.requests import pod_requests
from vnfscale.snapshot import kinds
from vnfscale.snapshot.inherited import Inherited
from vnfscale.snapshot.node_supply import NodeRequest, SupplySnapshot

DISRUPTED = Taint("karpenter.sh/disrupted", "", "NoSchedule")
BOOT_SECONDS = 3
EMPTY_SECONDS = 2


class ElasticModelPool(ModelPool):
    def __init__(self, zones="a", elastic=None, **settings):
        elastic = {"maxNodes": 10, "nodeStartupTime": f"{BOOT_SECONDS}s"} | (elastic or {})
        super().__init__({}, elastic=elastic, **settings)
        self.zones, self.refusal, self.drifted = zones, "", set()
        self.requests, self.bodies = {}, {}
        self.booting = []
        """Each as its node and the time of its arrival."""
        self.bought = 0
        self._empty_since, self._uids = {}, itertools.count()

    def snapshot(self):
        snapshot = super().snapshot()
        room = {"cpu": 16_000 - self.pool.spec.reserve.get("cpu", 0)}
        constraints = {key: each.revision.constraints for key, each in snapshot.profiles.items()}
        limits = {key: 1 for key, each in constraints.items() if HOST in each.apart_by}
        staying = sum(not node.being_removed for node in self.nodes.values())
        supply = SupplySnapshot(
            "operator",
            list(self.requests.values()),
            refusal=self.refusal * bool(self.requests),
            offers=tuple(Node(room, limits, zone) for zone in self.zones),
            zones=list(self.zones),
            booting=len(self.booting),
            other_nodes=staying - len(snapshot.nodes.eligible),
            retiring=sorted(self.drifted & snapshot.nodes.eligible.keys())[:1],
        )
        return replace(snapshot, supply=supply)

    def write(self, write):
        match write:
            case Create(kinds.POD, body):
                stored = body | {"metadata": body["metadata"] | {"uid": str(next(self._uids))}}
                request = NodeRequest.from_object(kinds.POD, stored)
                assert request.name not in self.requests
                self.requests[request.name] = replace(request, created=int(1000 * self.seconds))
                self.bodies[request.name] = body
            case SetStatus(_, request):
                self.requests[request.name] = replace(request, unmarked=False)
            case Delete(kinds.POD, request):
                del self.requests[request.name], self.bodies[request.name]
            case _:
                super().write(write)

    def expire(self, node):
        self.set_node(node, taints=frozenset([DISRUPTED]))

    def evict_one(self, profile):
        """As Karpenter drains a node: as far as the disruption budget and each pod's annotation allow."""
        ready = [
            pod for pod in self.pods.values() if pod.profile == f"n/{profile}" and pod.alive and pod.ready
        ]
        budget = self.companions.get((kinds.BUDGET, profile))
        for pod in ready if budget and len(ready) > budget.spec["minAvailable"] else ():
            if self.nodes[pod.node].being_removed and DO_NOT_DISRUPT not in pod.inherited.annotations:
                self.change_pod(pod.name, alive=False)
                return True
        return False

    def add_pod(self, deployment, **fields):
        super().add_pod(deployment, inherited=Inherited({}, {DO_NOT_DISRUPT: "true"}), **fields)

    def autoscale(self):
        """Give each request an empty node or a booting one, buy what is missing, and remove what is left."""
        for node, _ in (each for each in self.booting if each[1] <= self.seconds):
            self.nodes[node.name] = replace(node, created=int(1000 * self.seconds))
        self.booting = [each for each in self.booting if each[1] > self.seconds]
        refused = {pod.deployment for pod in self.pods.values() if pod.refusal}
        occupied = {pod.node for pod in self.pods.values() if not pod.refusal}
        occupied.update(each.node for each in self.deployments.values() if each.name not in refused)
        empty = [node for name, node in self.nodes.items() if name not in occupied]
        free = [*(n for n in empty if n.usable and not n.being_removed), *(node for node, _ in self.booting)]
        kept = set()
        for request in sorted(self.requests.values(), key=lambda each: each.purpose, reverse=True):
            if request.unmarked:
                continue
            if node := next((node for node in free if self._suits(request, node)), None):
                free.remove(node)
                kept.add(node.name)
            elif not self.refusal:
                self._buy(request)
        idle = [node.name for node in empty if node.name not in kept]
        self._empty_since = {name: self._empty_since.get(name, self.seconds) for name in idle}
        for name, since in self._empty_since.items():
            if self.seconds - since >= EMPTY_SECONDS:
                del self.nodes[name]
                self.other_pods.pop(name, None)

    def _suits(self, request, node):
        body = self.bodies[request.name]
        fits = pod_requests(body["spec"])["cpu"] <= 16_000 - 1000 * self.other_pods[node.name]
        return fits and Constraints.from_template(body).selects(node)

    def _buy(self, request):
        name = f"node-{self.bought}."
        options = (
            NodeInfo(name, {ZONE: z, HOST: name}, frozenset(), {"cpu": 16_000}, True, False)
            for z in self.zones
        )
        if allowed := [node for node in options if self._suits(request, node)]:
            self.bought += 1
            self.booting.append(
                (max(allowed, key=lambda node: request.prefers(node.zone)), self.seconds + BOOT_SECONDS)
            )
