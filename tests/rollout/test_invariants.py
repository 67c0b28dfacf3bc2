"""The soak's two invariants, over seeded histories of a pool whose controllers lag and whose writes fail.

1. No node is promised more than it has.
2. No serving capacity is taken below demand, unless resources are short, and then within maxUnavailable.
   A rollout that starts below demand counts from the most that served.
"""

from collections import Counter

import pytest

from tests.support.history import History, run_histories
from tests.support.marks import slow_after
from tests.support.model_pool import ModelPool
from tests.support.topology import HOST, ZONE, apart, spread
from vnfscale.rollout import replica_diff, reservations

SURVIVE = ["Nothing", "Nothing", "Zone", "Node"]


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
                # The scheduler does not count a pod that it refuses.
                counted = [
                    r
                    for r in replicas
                    if r.deployment.revision == deployment.revision
                    or not (by_revision or (r.pod and r.pod.refusal))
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


@pytest.mark.parametrize("first", slow_after(1, range(0, 200, 50)))
def test_both_invariants_hold_and_the_writes_end(first):
    checks = run_histories(range(first, first + 50))
    assert checks["passes"] > 1500
    assert min(checks["resources"], checks["capacity"]) > 100


@pytest.mark.parametrize("first", slow_after(1, range(0, 150, 50)))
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
