"""A pool as plain records, from which tests take snapshots without a cluster. Sizes are in whole cores."""

import itertools
from collections import Counter, defaultdict
from dataclasses import replace

from tests.support import chains
from vnfscale.api.chain import ChainSpec
from vnfscale.api.conditions import Condition, Reason
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.times import Instant
from vnfscale.api.translate import to_chain, to_pool_spec
from vnfscale.controller.observe.failures import FailureObserver
from vnfscale.core.model import MBPS, Node
from vnfscale.rollout.writes import Apply, Delete, Patch
from vnfscale.scheduling.admitted import read_admitted
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.quotas import ResourceQuota
from vnfscale.scheduling.topology import apply_term, domains_of
from vnfscale.snapshot import kinds
from vnfscale.snapshot.chain import ChainState, RateReading
from vnfscale.snapshot.inherited import Inherited
from vnfscale.snapshot.loops import LoopKey
from vnfscale.snapshot.measurements import MeasuredConnections, Measurements, PodReading
from vnfscale.snapshot.metadata import (
    INHERITED_ANNOTATION,
    PodState,
    deployment_name,
)
from vnfscale.snapshot.owned import Deployment, ServiceOrBudget, StoredTemplate, managed_fields
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.policies import PoolPolicies, apply_quota
from vnfscale.snapshot.pool import NodeSnapshot, Snapshot
from vnfscale.snapshot.profile import (
    ManagedProfile,
    Revision,
    find_replicas,
    maturing_replicas,
    node_criteria,
)
from vnfscale.snapshot.replacement import ReplacementRules
from vnfscale.snapshot.resources import read_resource
from vnfscale.snapshot.revision_choice import RevisionMemory, last_good_revision


def resource(kind, model, manifest):
    namespace = {} if kind == kinds.POOL else {"namespace": "n"}
    stored = {"uid": manifest["metadata"]["name"], "generation": 1, "creationTimestamp": ""} | namespace
    return read_resource(kind, model, manifest | {"metadata": manifest["metadata"] | stored}, None)


def revision(profile, name, cores, rules):
    labels = {chains.PROFILE: profile, "vnfscale.io/revision": name, "vnfscale.io/pool": "default"}
    template, size = chains.template(cores, **rules) | {"metadata": {"labels": labels}}, {"cpu": 1000 * cores}
    return Revision(name, template, name, size, *read_admitted(template, "n", size))


class ModelPool:
    """Each instance carries 1 Gbps, and a slot lasts a second. Profiles and chains go by their bare names."""

    def __init__(self, nodes, **settings):
        """`nodes` gives each node's cores. `rules` are fields of each profile's pods; `quota` is in cores."""
        self.rules, self.quota = defaultdict(dict), None
        self.pool = resource(kinds.POOL, PoolSettings, chains.pool(**settings))
        self.nodes = {
            name: NodeInfo(name, {}, frozenset(), {"cpu": 1000 * n}, True, False) for name, n in nodes.items()
        }
        self.exclusive = defaultdict(list)
        self.other_pods = Counter()
        self.repelling = set()
        """The nodes on which another pod's anti-affinity bars ours."""
        self.refusal_of = lambda pod: ""
        self.partner_nodes = {}
        self.health_of = lambda pod: "ready"
        """The state of a bound pod: "ready", "unready", "creating", "no image" or "crash"."""
        self.forget_backoffs()
        self.profiles, self.templates, self.revisions, self.memories = {}, {}, {}, {}
        self.chains, self.gbps = {}, {}
        self.deployments, self.pods, self.companions = {}, {}, {}
        self.connections = {}
        """By pod, for the profiles that measure them. A pod that is missing is unknown."""
        self.seconds = 0.0
        self._numbers = itertools.count()

    @property
    def now_ms(self):
        return int(1000 * self.seconds)

    def forget_backoffs(self):
        self._failures = FailureObserver(lambda _: None)

    def add_profile(self, name, cores=4, gbps=0, **spec):
        """With the revision v1, and a chain of its own unless `gbps` is None."""
        self.profiles[name] = resource(kinds.PROFILE, ProfileSpec, chains.profile(name, **spec))
        self.revisions[name] = {}
        self.set_template(name, "v1", cores)
        if gbps is not None:
            self.add_chain(name, [name], gbps)

    def add_chain(self, name, hops, gbps, **spec):
        self.chains[name], self.gbps[name] = (
            resource(kinds.CHAIN, ChainSpec, chains.chain(name, hops, 0, **spec)),
            gbps,
        )

    def set_template(self, profile, name, cores=4):
        self.templates[profile] = self.revisions[profile][name] = revision(
            profile, name, cores, self.rules[profile]
        )

    def set_node(self, name, **fields):
        self.nodes[name] = replace(self.nodes[name], **fields)

    def scale(self, profile, revision_name, node, replicas):
        name, template = deployment_name(profile, profile, node, revision_name), StoredTemplate({}, "", {})
        owned = ("n", name, name, profile, f"n/{profile}", "default")
        self.deployments[name] = Deployment(
            *owned, 1, node, revision_name, replicas, template, "", True, True, ""
        )
        return self.deployments[name]

    def add_pod(self, deployment, **fields):
        number, size = next(self._numbers), self.size_of(deployment)
        name = f"{deployment.node}{number}"
        pod = InstancePod(
            *(
                deployment.node,
                False,
                size,
                deployment.profile,
                "n",
                name,
                name,
                deployment.name,
                "set",
                self.now_ms + number % 1000,
            ),
            *(True, False, PodState(), "", ""),
        )
        traits = self.revisions[deployment.owner_uid][deployment.revision].traits
        self.pods[name] = replace(pod, traits=traits, **{"bound_at": self.now_ms} | fields)

    def run_pods(self, profile, revision_name, node, count, **fields):
        """Add replicas whose pods are Ready, unless the fields say otherwise."""
        known = self.deployments.get(deployment_name(profile, profile, node, revision_name))
        added = count if fields.get("alive", True) else 0
        deployment = self.scale(profile, revision_name, node, added + (known.replicas if known else 0))
        for _ in range(count):
            self.add_pod(deployment, **{"bound": True, "ready": True} | fields)

    def change_pod(self, name, **fields):
        self.pods[name] = replace(self.pods[name], **fields)

    def run_containers(self, pod, broken):
        """As the pod's kubelet would."""
        health, now = "crash" if broken else self.health_of(pod), self.now_ms
        ready = health == "ready" and pod.node in self.nodes and self.nodes[pod.node].ready
        fields = {"ready": ready, "fault": health if health in ("crash", "no image") else ""}
        if health == "crash":
            fields["restarted"] = True
        if health not in ("creating", "no image") and pod.started_at is None:
            fields["started_at"] = now
        if ready and not pod.ready:
            fields["ready_since"] = now
        if ready and pod.startup is None:
            fields["startup"] = (now - pod.created) / 1000
        self.change_pod(pod.name, **fields)

    def size_of(self, deployment):
        return self.revisions[deployment.owner_uid][deployment.revision].size

    def replicas(self, profile):
        """The replicas, and the pods that are leaving."""
        deployments = [each for each in self.deployments.values() if each.owner_uid == profile]
        return find_replicas(
            deployments, [p for p in self.pods.values() if p.profile == f"n/{profile}"], self.nodes
        )

    def snapshot(self):
        profiles = {f"n/{name}": self._profile(name) for name in sorted(self.profiles)}
        criteria = node_criteria(profiles, {})
        reserve = self.pool.spec.reserve.get("cpu", 0)
        eligible = {
            name: Node(
                {"cpu": node.allocatable["cpu"] - 1000 * self.other_pods[name] - reserve},
                criteria.limits(node),
                node.zone,
            )
            for name, node in self.nodes.items()
            if node.usable and not (self.pool.spec.elastic and node.being_removed)
        }
        available = Condition(True, Reason.READING, "")
        states = [
            ChainState(
                RateReading(chain, LoopKey("default"), int(self.gbps[name] * 1000) * MBPS, available),
                chain.raw_spec["hops"],
                to_chain(chain.key, chain.spec),
            )
            for name, chain in self.chains.items()
        ]
        models = (each.model for each in profiles.values())
        spec = to_pool_spec(self.pool.spec, models, (chain.model for chain in states))
        now, elastic = Instant(self.now_ms, self.seconds), bool(self.pool.spec.elastic)
        nodes = NodeSnapshot(dict(self.nodes), eligible, shared=eligible.keys() & +self.other_pods)
        return Snapshot(
            "default",
            now,
            int(self.seconds),
            self.pool,
            self.pool.spec,
            spec,
            spec,
            nodes,
            profiles,
            states,
            failures=self._failures.observe(profiles, nodes, elastic, (), self.partner_nodes, now),
            policies=replace(self._policies(profiles), partner_nodes=self.partner_nodes),
            measurements={
                key: Measurements(connections=self._connections(each.spec.connections, now))
                for key, each in profiles.items()
                if each.spec.connections
            },
        )

    def _connections(self, source, now):
        return MeasuredConnections(
            PodReading(now.epoch_ms, dict(self.connections)), 1000 * source.max_wait, 2000
        )

    def quota_used(self):
        return sum(pod.requests["cpu"] for pod in self.pods.values())

    def _policies(self, profiles):
        labels = {key: each.revision.traits.labels for key, each in profiles.items()}
        terms = {
            (key, each.name): [
                apply_term(
                    term, key, domains_of(term, each.constraints, self.nodes.values(), self.nodes), labels, ()
                )
                for term in each.constraints.spread
            ]
            for key, profile in profiles.items()
            for each in filter(None, (profile.revision, profile.last_good))
        }
        quotas = []
        if self.quota:
            quotas = [
                apply_quota(
                    ResourceQuota("n", "q", {"cpu": 1000 * self.quota}, {"cpu": self.quota_used()}), (), {}
                )
            ]
        return PoolPolicies.combine(profiles, terms, quotas)

    def write(self, write):
        """Store one write. No controller acts on it."""
        match write:
            case Apply(kinds.DEPLOYMENT, body):
                labels, node = body["metadata"]["labels"], body["metadata"]["annotations"]["vnfscale.io/node"]
                self.scale(
                    labels[chains.PROFILE], labels["vnfscale.io/revision"], node, body["spec"]["replicas"]
                )
            case Apply(kind, body):
                name = body["metadata"]["name"]
                owned = ("n", name, name, name, f"n/{name}", "default")
                self.companions[kind, name] = ServiceOrBudget(*owned, managed_fields(body))
            case Patch(kinds.BUDGET, budget, changes):
                self.companions[kinds.BUDGET, budget.name] = replace(
                    budget, spec=budget.spec | changes["spec"]
                )
            case Patch(kinds.DEPLOYMENT, deployment, {"spec": spec}):
                self.deployments[deployment.name] = replace(deployment, **spec)
            case Patch(kinds.POD, pod, {"metadata": metadata}) if (
                INHERITED_ANNOTATION in metadata["annotations"]
            ):
                self.change_pod(pod.name, inherited=Inherited.read(metadata))
            case Patch(kinds.POD, pod, {"metadata": {"labels": labels, "annotations": notes}}):
                self.change_pod(pod.name, state=PodState.read({"labels": labels, "annotations": notes}))
            case Delete(kinds.DEPLOYMENT, deployment):
                del self.deployments[deployment.name]

    def _profile(self, name):
        stored, wanted, revisions = self.profiles[name], self.templates[name], dict(self.revisions[name])
        replicas, leaving = self.replicas(name)
        rules = ReplacementRules.of(stored.spec).with_exclusive(self.exclusive[name], stored.spec)
        maturing = maturing_replicas(replicas, wanted.name, rules.min_ready_seconds, self.now_ms)
        memory = self.memories.get(name, RevisionMemory())
        remembered = memory.fallback_for(wanted)
        last_good = last_good_revision(wanted, remembered, revisions, replicas, maturing, self.nodes)
        deployments = [each for each in self.deployments.values() if each.owner_uid == name]
        profile = ManagedProfile(
            *(stored, stored.spec, wanted, revisions, deployments, replicas, leaving, rules, maturing),
            last_good=last_good,
            service=self.companions.get((kinds.SERVICE, name)),
            budget=self.companions.get((kinds.BUDGET, name)),
        )
        self.memories[name] = memory.after(profile)
        return profile
