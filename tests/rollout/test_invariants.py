"""The soak's two invariants, over seeded histories of a pool whose controllers lag and whose writes fail.

1. No node is promised more than it has.
2. No serving capacity is taken below demand, unless resources are short, and then within maxUnavailable.
   A rollout that starts below demand counts from the most that served.
"""

from collections import Counter
from random import Random

import pytest

from tests.support.model_pool import ModelPool
from tests.support.topology import HOST, ZONE, apart, spread
from vnfscale.core.decide import State, decide
from vnfscale.rollout import replica_diff, reservations
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.planner import plan_rollout

CORES = 16
PASSES_WITH_FAULTS = 30
SURVIVE = ["Nothing", "Nothing", "Zone", "Node"]


class History:
    def __init__(self, seed):
        self.random = random = Random(seed)
        self.roomy = seed % 2 == 0
        algorithm = random.choice(["Auto", "Matching", "Sticky"])
        count = 14 if self.roomy else random.randint(2, 4)
        self.pool = ModelPool({f"node-{n}.": CORES for n in range(count)}, algorithm=algorithm)
        self.prepare()
        for name in "xyz"[: random.randint(1, 3)]:
            spec = {
                "maxUnavailable": random.choice([1, 2, "25%"]),
                "deploymentCost": random.choice(["0s", "4s"]),
            }
            self.pool.add_profile(name, random.choice([2, 4, 8]), random.randint(1, 4), **spec)
        self.restart()
        self.checks = Counter()

    def prepare(self):
        """For what must be set before the profiles are."""

    def restart(self):
        self.state, self.feedback = State(), Feedback()

    def run(self):
        for _ in range(PASSES_WITH_FAULTS):
            if self.random.random() < 0.4:
                self.disturb()
            self.passes(failing=0.1)
            self.act(promptness=0.6)
        self.mend()
        quiet = 0
        for _ in range(80):
            wrote = self.passes(failing=0)
            self.act(promptness=1)
            quiet = 0 if wrote else quiet + 1
            if quiet == 6:
                return self.check_converged()
        raise AssertionError("the writes never end")

    def mend(self):
        for name, template in self.pool.templates.items():
            if template.name.startswith("broken"):
                self.pool.set_template(name, "mended", template.size["cpu"] // 1000)

    def disturb(self):
        pool, random = self.pool, self.random
        name, node = random.choice(list(pool.profiles)), random.choice(list(pool.nodes))
        closed = sum(not each.usable for each in pool.nodes.values())
        match random.choice(
            ["rate", "rate", "cordon", "fail", "heal", "template", "pod", "other", "restart"]
        ):
            case "rate":
                pool.gbps[name] = random.randint(0, 4 if self.roomy else 9)
            case "cordon" | "fail" as fault if closed < max(1, len(pool.nodes) // 4):
                pool.set_node(node, **{"unschedulable": True} if fault == "cordon" else {"ready": False})
            case "heal":
                pool.set_node(node, unschedulable=False, ready=True)
            case "template":
                cores = random.choice([2, 4, 8])
                pool.set_template(name, f"{random.choice(['good', 'good', 'broken'])}-{cores}", cores)
            case "pod" if pool.pods:
                pool.change_pod(random.choice(list(pool.pods)), alive=False)
            case "other":
                pool.other_pods[node] = min(random.choice([0, 3, 6]), CORES - self.bound_cores(node))
            case "restart":
                self.restart()

    def passes(self, failing):
        """One pass, and those that it asks for at once. Return whether anything was to be written."""
        wrote = False
        for _ in range(12):
            snapshot = self.pool.snapshot()
            self.decision = decide(self.state, changes(snapshot, self.feedback))
            writes, self.feedback = plan_rollout(snapshot, self.decision, self.feedback)
            self.checks["passes"] += 1
            self.send(writes, failing)
            wrote |= bool(writes.steps())
            if not self.feedback.urgent:
                return wrote
        raise AssertionError("the feedback is always urgent")

    def send(self, writes, failing):
        """As the writer does, with no removal for a profile whose pod could not be woken."""
        asleep = {step.profile for step in writes.wake if not self.take(step, failing)}
        for step in (*writes.grow, *(s for s in writes.shrink if s.profile not in asleep), *writes.clean_up):
            self.take(step, failing)

    def take(self, step, failing):
        name = step.profile.removeprefix("n/")
        for write in step.writes:
            if self.random.random() < failing:
                return False
            serving, promised = self.serving(name), self.promised()
            self.pool.write(write)
            for node, cores in (self.promised() - promised).items():
                self.checks["resources"] += 1
                leaving = sum(
                    p.requests["cpu"]
                    for n in self.pool.profiles
                    for p in self.pool.replicas(n)[1]
                    if p.node == node
                )
                total = promised[node] + cores + leaving // 1000 + self.pool.other_pods[node]
                assert total <= CORES, f"{node} is promised {total} cores"
            if (left := self.serving(name)) < serving:
                self.checks["capacity"] += 1
                assert left >= self.floor(name), f"{name} was left with {left}"
        return True

    def floor(self, name):
        if self.roomy:
            return self.pool.gbps[name]
        running = self.decision.profiles[f"n/{name}"].running
        level = min(running, self.feedback.most_serving.get(f"n/{name}", running))
        return level - self.pool.profiles[name].spec.unavailable_limit(running)

    def serving(self, name):
        return sum(replica.serving for replica in self.pool.replicas(name)[0])

    def promised(self):
        cores = Counter()
        for each in self.pool.deployments.values():
            cores[each.node] += each.replicas * self.pool.size_of(each)["cpu"] // 1000
        return cores

    def bound_cores(self, node):
        return (
            sum(pod.requests["cpu"] for pod in self.pool.pods.values() if pod.bound and pod.node == node)
            // 1000
        )

    def act(self, promptness):
        """The ReplicaSets, the scheduler and the kubelets each take a step, or lag."""
        pool = self.pool
        pool.seconds += 1

        def some(items):
            return [item for item in items if self.random.random() < promptness]

        for pod in some(pod for pod in pool.pods.values() if not pod.alive):
            del pool.pods[pod.name]
        for name in pool.profiles:
            replicas, leaving = pool.replicas(name)
            for pod in some(leaving):
                pool.change_pod(pod.name, alive=False)
            for replica in some(replicas):
                pod, node = replica.pod, pool.nodes[replica.node]
                if pod is None:
                    pool.add_pod(replica.deployment)
                elif pod.bound:
                    broken = replica.deployment.revision.startswith("broken")
                    pool.change_pod(pod.name, ready=node.ready and not broken, fault="crash" * broken)
                elif node.usable:
                    free = CORES - self.bound_cores(node.name) - pool.other_pods[node.name]
                    pool.change_pod(pod.name, bound=pod.requests["cpu"] <= 1000 * free)

    def check_converged(self):
        for name in self.pool.profiles if self.roomy else ():
            replicas = self.pool.replicas(name)[0]
            assert self.serving(name) == len(replicas) == max(1, self.pool.gbps[name])
            assert {replica.deployment.revision for replica in replicas} == {self.pool.templates[name].name}


class HistoryWithRules(History):
    """Also: no launch exceeds the quota, and the scheduler would refuse none for a rule, in any order."""

    def prepare(self):
        pool, random = self.pool, self.random
        for number, node in enumerate(list(pool.nodes)):
            pool.set_node(node, labels={ZONE: "abc"[number % 3], HOST: node})
        pool.pool = ModelPool({}, algorithm=pool.pool.spec.algorithm, survive=random.choice(SURVIVE)).pool
        pool.quota = random.choice([None, 24, 48])
        self.spacious, self.roomy = self.roomy, False
        for name in "xyz":
            checked = spread(name=name, nodeAffinityPolicy="Ignore")
            kinds = [
                [],
                [spread(name=name)],
                [checked],
                [checked | {"matchLabelKeys": ["pod-template-hash"]}],
            ]
            pool.rules[name] = {"topologySpreadConstraints": random.choice(kinds)}
            if random.random() < 0.25:
                pool.rules[name]["affinity"] = apart(random.choice([ZONE, HOST]), name)

    def mend(self):
        """A node that is out can stop a hard spread for good, as it would for any pod."""
        super().mend()
        for node in self.pool.nodes:
            self.pool.set_node(node, unschedulable=False, ready=True)

    def take(self, step, failing):
        name, before = step.profile.removeprefix("n/"), dict(self.pool.deployments)
        done = super().take(step, failing)
        for key, each in self.pool.deployments.items():
            if each.replicas > (before[key].replicas if key in before else 0):
                self.check_launch(name, each)
        return done

    def check_launch(self, name, deployment):
        pool, (replicas, leaving) = self.pool, self.pool.replicas(name)
        if pool.quota:
            self.checks["quota"] += 1
            uncreated = (r for n in pool.profiles for r in pool.replicas(n)[0] if r.pod is None)
            used = pool.quota_used() + sum(pool.size_of(r.deployment)["cpu"] for r in uncreated)
            assert used <= 1000 * pool.quota, f"{used} are promised of the quota"
        for term in pool.revisions[name][deployment.revision].constraints.spread:
            if term.checked_by_scheduler:
                self.checks["rules"] += 1
                by_revision = any(each.key == "vnfscale.io/revision" for each in term.selector)
                counted = [
                    r for r in replicas if not by_revision or r.deployment.revision == deployment.revision
                ]
                domain = {node: info.labels[term.key] for node, info in pool.nodes.items()}
                most = sum(domain[r.node] == domain[deployment.node] for r in counted)
                if term.anti_affinity:
                    assert most + sum(domain[pod.node] == domain[deployment.node] for pod in leaving) == 1
                else:
                    bound = Counter(domain[r.node] for r in counted if r.bound)
                    assert most - min(bound[each] for each in domain.values()) <= 1, "the skew is exceeded"

    def check_converged(self):
        """At a quota too small for the traffic, a template of another size may have no way in."""
        within_quota = not self.pool.quota or all(
            o.running == o.wanted for o in self.decision.profiles.values()
        )
        for name in self.pool.profiles if self.spacious and within_quota else ():
            self.checks["converged"] += 1
            assert self.serving(name) == self.decision.profiles[f"n/{name}"].running
            revisions = {replica.deployment.revision for replica in self.pool.replicas(name)[0]}
            assert revisions == {self.pool.templates[name].name}


def run_histories(seeds, kind=History):
    checks = Counter()
    for seed in seeds:
        history = kind(seed)
        try:
            history.run()
        except AssertionError as error:
            error.add_note(f"seed {seed}, after {history.pool.seconds:.0f} s")
            raise
        checks += history.checks
    return checks


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_both_invariants_hold_and_the_writes_end(first):
    checks = run_histories(range(first, first + 50))
    assert checks["passes"] > 1500
    assert min(checks["resources"], checks["capacity"]) > 100


@pytest.mark.parametrize("first", range(0, 150, 50))
def test_they_hold_with_zones_rules_and_a_quota(first):
    checks = run_histories(range(first, first + 50), HistoryWithRules)
    assert min(checks["quota"], checks["rules"], checks["capacity"]) > 50


@pytest.mark.parametrize(
    ("owner", "name", "fault", "violation"),
    [
        (replica_diff.ReplicaDiff, "retain", lambda *_: None, "was left with"),
        (reservations.Reservations, "space_now", reservations.Reservations.space_soon, "is promised"),
    ],
)
def test_a_planner_that_breaks_an_invariant_is_caught(monkeypatch, owner, name, fault, violation):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(AssertionError, match=violation):
        run_histories(range(50))
