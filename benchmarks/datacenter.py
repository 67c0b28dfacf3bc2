"""The operator on 1,000 KWOK nodes: python -m benchmarks.datacenter [--controller-qps 20] [--only PART]

It times the jump from 0 to 400 Gbps against a bare script that posts the same objects to the same control
plane. Then, with 5,000 other pods, it measures rest, churn, a restart and the delay of the first write.
`--only elastic` compares the slots of a fixed and of an elastic pool instead.
"""

import argparse
import itertools
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from hack.control_plane import ControlPlane
from hack.nodes import Nodes, is_ready
from hack.operator_process import Operator, install_rbac
from hack.waiting import eventually
from tests.support import chains
from tests.support.prometheus import PrometheusServer

OWNED = ("Service", "PodDisruptionBudget", "Deployment")
CPU = "process_cpu_seconds_total"
SLOT = 15


class Datacenter:
    def __init__(self, plane, operator, nodes):
        self.plane, self.kube, self.operator = plane, plane.kube, operator
        self.nodes = Nodes(plane.kube).add(nodes)
        self.mbps = 400 * nodes
        self.counts = {
            "firewall": -(-self.mbps // 900),
            "ids": -(-self.mbps * 9 // 6000),
            "lb": -(-self.mbps * 72 // 90_000),
        }
        self.kube.apply(
            [chains.pool(slot=f"{SLOT}s"), *chains.paper_profiles(minInstances=0), chains.paper_chain(0)]
        )

    def until_all_ready(self, act):
        version = self.kube.request("GET", self.kube.path("Pod"), limit=1)["metadata"]["resourceVersion"]
        started, ready = time.monotonic(), set()
        with ThreadPoolExecutor(1) as background:
            acting = background.submit(act)
            while len(ready) < sum(self.counts.values()):
                assert time.monotonic() - started < 1800, f"only {len(ready)} pods turned Ready"
                for _, pod in self.kube.watch("Pod", labels=chains.PROFILE, since=version):
                    version = pod["metadata"]["resourceVersion"]
                    ready.update([pod["metadata"]["uid"]] * is_ready(pod))
                    if len(ready) == sum(self.counts.values()):
                        break
            acting.result()
        return time.monotonic() - started

    def jump_with_operator(self, *flags):
        self.operator.start("--leader-elect", *flags)
        chains.await_reason(self.kube, "ServiceChain", "web", "Serving", timeout=120)
        audit, cpu = self.plane.audit(), self.operator.metric(CPU)
        seconds = self.until_all_ready(lambda: chains.set_rate(self.kube, self.mbps))
        writes = dict(Counter(write.resource for write in audit.writes()))
        print(f"operator: {seconds:.1f} s, with {self.operator.metric(CPU) - cpu:.1f} s of CPU and {writes}")
        return seconds

    def post(self, objects):
        with ThreadPoolExecutor(16) as threads:
            list(threads.map(self.kube.create, objects))

    def clear(self):
        """With the controllers stopped, this is quick whatever their rate limit."""
        self.operator.stop()
        chains.set_rate(self.kube, 0)
        self.plane.stop("kube-controller-manager")
        for kind in (*OWNED, "ReplicaSet", "EndpointSlice", "Pod"):
            eventually(lambda kind=kind: self._sweep(kind), [], timeout=600)
        self.plane.start()
        time.sleep(10)

    def _sweep(self, kind):
        labels = "kubernetes.io/service-name!=kubernetes" if kind == "EndpointSlice" else chains.PROFILE
        names = [item["metadata"]["name"] for item in self.kube.list(kind, labels=labels)]
        with ThreadPoolExecutor(8) as threads:
            list(threads.map(lambda name: self.kube.delete(kind, name, now=True), names))
        return names

    def compare_jumps(self, rounds, unpinned):
        """A control plane's speed varies, so the operator and the script run alternately."""
        ratios = []
        for _ in range(rounds):
            ours = self.jump_with_operator()
            objects = [
                _as_new(kind, item) for kind in OWNED for item in self.kube.list(kind, labels=chains.PROFILE)
            ]
            self.clear()
            bare = self.until_all_ready(partial(self.post, objects))
            ratios.append(ours / bare)
            print(f"bare script, the same {len(objects)} objects: {bare:.1f} s; ratio {ratios[-1]:.2f}")
            self.clear()
        print(f"median ratio: {statistics.median(ratios):.2f}")
        if unpinned:
            plain = [each for each in objects if each["kind"] != "Deployment"] + list(self._unpinned())
            print(f"three unpinned Deployments: {self.until_all_ready(lambda: self.post(plain)):.1f} s")
            self.clear()

    def _unpinned(self):
        for profile in chains.paper_profiles():
            name = profile["metadata"]["name"]
            labels = {chains.PROFILE: name, chains.STATE: "running"}
            template = profile["spec"]["template"] | {"metadata": {"labels": labels}}
            spec = {"replicas": self.counts[name], "selector": {"matchLabels": labels}, "template": template}
            yield {
                "apiVersion": "apps/v1",
                "kind": "Deployment",
                "metadata": {"name": name, "labels": labels},
                "spec": spec,
            }

    def add_neighbours(self):
        """Five small pods a node, which ask for CPU only where ours have left some."""
        busy = chains.by_node(self.kube)
        pods = (
            _neighbour(f"other-{node}-{n}", node, node not in busy) for node in self.nodes for n in range(5)
        )
        self.post(pods)
        # KWOK starts them long after they are posted, and until then the cluster is not at rest.
        eventually(self._has_pending_pods, False, timeout=1800, interval=5)
        self.spare_nodes = [node for node in self.nodes if node not in busy]
        time.sleep(2 * SLOT)

    def _has_pending_pods(self):
        path = self.kube.path("Pod")
        return bool(self.kube.request("GET", path, fieldSelector="status.phase=Pending", limit=1)["items"])

    def measure(self, title, seconds, each_second=lambda: None):
        operator, audit = self.operator, self.plane.audit()
        cpu, plans, started = (
            operator.metric(CPU),
            operator.metric("vnfscale_pool_plans_total"),
            time.monotonic(),
        )
        while time.monotonic() - started < seconds:
            each_second()
            time.sleep(1 - (time.monotonic() - started) % 1)
        share = (operator.metric(CPU) - cpu) / (time.monotonic() - started)
        plans = operator.metric("vnfscale_pool_plans_total") - plans
        print(f"{title}: {share:.1%} of a core, {len(audit.writes())} writes, {plans:.0f} plans")

    def churn(self):
        numbers = itertools.count()

        def come_and_go():
            for number in itertools.islice(numbers, 5):
                self.kube.create(
                    _neighbour(f"brief-{number}", self.spare_nodes[number % len(self.spare_nodes)], True, "2")
                )
                if number >= 10:
                    self.kube.delete("Pod", f"brief-{number - 10}", now=True)

        self.measure("with five other pods coming and five going each second", 2 * SLOT, come_and_go)

    def peak_memory(self):
        status = Path(f"/proc/{self.operator.process.pid}/status").read_text()
        kibibytes = int(status.partition("VmHWM:")[2].split()[0])
        print(f"this process's peak resident memory: {kibibytes * 1024 / 1e6:.0f} MB")

    def restart(self):
        before = chains.placement(self.kube)
        self.operator.stop()
        audit, started = self.plane.audit(), time.monotonic()
        self.operator.restart()
        eventually(lambda: self.operator.metric("vnfscale_profile_running_instances"), timeout=120)
        seconds = time.monotonic() - started
        time.sleep(SLOT)
        moved = len(before.items() ^ chains.placement(self.kube).items())
        print(f"restart: deciding after {seconds:.1f} s, {moved} pods moved, {len(audit.writes())} writes")

    def first_writes(self, slots=8, length=5):
        """The rate rises with each slot. The delay ends when a watch shows the first changed Deployment."""
        # A named algorithm runs no margin, which would absorb these small rises.
        chains.edit(self.kube, "VNFPool", "default", slot=f"{length}s", algorithm="Preplanned")
        start = (int(time.time()) // length + 2) * length
        steps = f"clamp(floor((vector(time()) - {start}) / {length}) + 1, 0, {slots})"
        query = f"{self.mbps} + {self.mbps // 200} * {steps}"
        chains.edit(
            self.kube,
            "ServiceChain",
            "web",
            traffic={"static": None, "prometheus": {"query": query, "unit": "Mbps", "offered": True}},
        )
        listed = self.kube.request("GET", self.kube.path("Deployment"))
        generations = {each["metadata"]["uid"]: each["metadata"]["generation"] for each in listed["items"]}
        delays = {}
        since = listed["metadata"]["resourceVersion"]
        for _, item in self.kube.watch("Deployment", since=since, timeout=(slots + 2) * length):
            slot, delay = divmod(time.time() - start, length)
            if generations.get(item["metadata"]["uid"]) != item["metadata"]["generation"]:
                generations[item["metadata"]["uid"]] = item["metadata"]["generation"]
                delays.setdefault(slot, delay)
        assert sorted(delays) == list(range(slots)), delays
        median, longest = statistics.median(delays.values()), max(delays.values())
        print(f"first write of a slot: median {median:.2f} s, longest {longest:.2f} s in {slots} slots")

    def compare_elastic(self, rounds, slots=15, length=2):
        """The pool is fixed and elastic by turns, while the rate swings by a tenth. No node comes or goes."""
        query = f"{self.mbps} * (1 + sin(vector(time()) * 2 * pi() / {5 * length}) / 20)"
        swinging = {"static": None, "prometheus": {"query": query, "unit": "Mbps"}}
        means = {"fixed": [], "elastic": []}
        for _, kind in itertools.product(range(rounds), means):
            elastic = {"maxNodes": len(self.nodes)} if kind == "elastic" else None
            chains.edit(self.kube, "VNFPool", "default", slot=f"{length}s", elastic=elastic)
            chains.edit(self.kube, "ServiceChain", "web", traffic=swinging)
            time.sleep(2 * SLOT)
            before = self._slot_totals()
            time.sleep(slots * length)
            seconds, count = (now - then for now, then in zip(self._slot_totals(), before, strict=True))
            means[kind].append(seconds / count)
            print(f"{kind}: a slot takes {1000 * seconds / count:.0f} ms", flush=True)
        print(f"elastic ÷ fixed: {statistics.mean(means['elastic']) / statistics.mean(means['fixed']):.2f}")
        chains.edit(self.kube, "ServiceChain", "web", traffic={"static": self.mbps, "prometheus": None})
        chains.edit(self.kube, "VNFPool", "default", slot=f"{SLOT}s")
        # Nodes with only idle instances are released within the default boot time.
        time.sleep(150)
        self.measure("elastic, at rest", 4 * SLOT)

    def _slot_totals(self):
        return [
            self.operator.metric(f"vnfscale_pool_slot_duration_seconds_{part}") for part in ("sum", "count")
        ]


def _as_new(kind, item):
    metadata = {
        key: item["metadata"].get(key) for key in ("name", "labels", "annotations", "ownerReferences")
    }
    spec = {key: value for key, value in item["spec"].items() if not key.startswith("clusterIP")}
    version = {"Service": "v1", "PodDisruptionBudget": "policy/v1", "Deployment": "apps/v1"}[kind]
    return {"apiVersion": version, "kind": kind, "metadata": metadata, "spec": spec}


def _neighbour(name, node, asks_cpu, cpu="100m"):
    pod = chains.foreign_pod(name, node, cpu if asks_cpu else 0)
    pod["spec"]["containers"][0]["resources"]["requests"]["memory"] = "128Mi"
    return pod


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--only", choices=["jump", "rest", "elastic"])
    parser.add_argument("--rounds", type=int, default=3, help="of the jump, or of the elastic part")
    parser.add_argument(
        "--controller-qps",
        type=int,
        help="keep Kubernetes' rate limits, with this one for the controller manager (20 is its default), "
        "and time unpinned Deployments too",
    )
    options = parser.parse_args()
    qps = options.controller_qps
    limits = {"kube-api-qps": str(qps), "kube-api-burst": str(qps * 3 // 2)} if qps else {}
    with (
        ControlPlane(rate_limits=bool(qps), flags={"kube-controller-manager": limits}) as plane,
        PrometheusServer() as prometheus,
    ):
        plane.install_crds()
        with Operator(install_rbac(plane)) as operator:
            datacenter = Datacenter(plane, operator, options.nodes)
            if options.only in (None, "jump"):
                datacenter.compare_jumps(options.rounds, unpinned=bool(qps))
            if options.only == "jump":
                return
            datacenter.jump_with_operator("--prometheus", f"default={prometheus.url}")
            if options.only == "elastic":
                datacenter.compare_elastic(options.rounds)
                return
            datacenter.add_neighbours()
            datacenter.measure("at rest", 4 * SLOT)
            datacenter.peak_memory()
            datacenter.restart()
            datacenter.churn()
            datacenter.first_writes()
            datacenter.peak_memory()


if __name__ == "__main__":
    main()
