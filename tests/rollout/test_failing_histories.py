"""The histories with all features, and also bad nodes, crashing pods, late claims and `minReadySeconds`.

Each fault lasts beyond the wait for it. Once all are mended, the pool must come to rest as if none had been.
"""

import pytest

from tests.rollout.test_all_features import ElasticHistory, FixedHistory
from tests.support.history import run_histories
from tests.support.marks import slow_after
from tests.support.model_pool import resource
from vnfscale.api.profile import ProfileSpec
from vnfscale.controller.observe import failed_nodes, failures, revision_failures
from vnfscale.snapshot import kinds, patience

NO_CLAIM = '0/4 nodes are available: persistentvolumeclaim "rules" not found.'


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    """A history has faults for only 30 s."""
    monkeypatch.setattr(failures, "GRACE_SECONDS", 2)
    monkeypatch.setattr(revision_failures, "GRACE_SECONDS", 2)
    monkeypatch.setattr(failed_nodes, "_BACKOFF_SECONDS", 5)
    monkeypatch.setattr(failed_nodes, "_SUSPECT_SECONDS", 60)
    monkeypatch.setattr(patience.Patience, "of", lambda *_: patience.Patience(4, 4))


class WithFailures:
    def __init__(self, seed):
        super().__init__(seed)
        pool = self.pool
        self.bad_nodes, self.sick_pods, self.without_claim = {}, {}, set()
        pool.health_of = lambda pod: self.sick_pods.get(pod.name) or self.health_on_its_node(pod)
        pool.refusal_of = lambda pod: NO_CLAIM * (pod.profile in self.without_claim)
        for name, stored in pool.profiles.items():
            spec = stored.raw_spec | {"minReadySeconds": self.random.choice([0, 0, 2])}
            pool.profiles[name] = resource(
                kinds.PROFILE, ProfileSpec, {"metadata": {"name": name}, "spec": spec}
            )

    def health_on_its_node(self, pod):
        return self.bad_nodes.get(pod.node, "ready") if pod.startup is None else "ready"

    def disturb(self):
        pool, random = self.pool, self.random
        match random.choice(["node", "pods", "claim", "other", "other", "other"]):
            case "node" if pool.nodes:
                self.bad_nodes[random.choice(list(pool.nodes))] = random.choice(["creating", "crash"])
            case "pods":
                for name in random.sample(list(pool.pods), len(pool.pods) // 3):
                    self.sick_pods[name] = random.choice(["crash", "unready"])
            case "claim":
                self.without_claim ^= {f"n/{random.choice(list(pool.profiles))}"}
            case _:
                super().disturb()

    def passes(self, failing):
        wrote = super().passes(failing)
        snapshot = self.feedback.snapshot
        self.checks["failures"] += any(each.pods for each in snapshot.failures.values())
        self.checks["avoided"] += any(each.backoffs for each in snapshot.failures.values())
        return wrote or any(profile.maturing for profile in snapshot.profiles.values())

    def mend(self):
        super().mend()
        self.bad_nodes, self.sick_pods, self.without_claim = {}, {}, set()


class FixedWithFailures(WithFailures, FixedHistory):
    most_passes_to_rest = 600


class ElasticWithFailures(WithFailures, ElasticHistory):
    most_passes_to_rest = 1200


@pytest.mark.parametrize("first", slow_after(1, range(0, 60, 20)))
def test_in_a_fixed_pool(first):
    checks = run_histories(range(first, first + 20), FixedWithFailures)
    assert min(checks["failures"], checks["avoided"], checks["capacity"]) > 5


@pytest.mark.parametrize("first", slow_after(1, range(0, 30, 10)))
def test_in_an_elastic_pool(first):
    checks = run_histories(range(first, first + 10), ElasticWithFailures)
    assert min(checks["failures"], checks["capacity"]) > 5


@pytest.mark.parametrize(("seed", "kind"), [(572, FixedWithFailures), (458, ElasticWithFailures)])
def test_a_launch_on_a_suspect_node_can_lift_the_rule_that_bars_another(seed, kind):
    assert run_histories([seed], kind)["failures"]


def test_no_instance_goes_back_to_a_drifted_node_to_keep_off_a_suspect_one():
    assert run_histories([950], ElasticWithFailures)["failures"]
