"""`CanTakeOver` checks the rate and the counts, with what it remembers kept in the profile's status."""

from dataclasses import replace

import pytest
import yaml

from hack.paths import ROOT
from tests.support.manifest_files import deployment
from tests.support.model_pool import ModelPool
from vnfscale.core.decide import State, decide
from vnfscale.core.model import RateQuery
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.writes import Results
from vnfscale.snapshot.workload import FollowedWorkload, UserDeployment
from vnfscale.status.chain import chain_status
from vnfscale.status.profile import profile_statuses
from vnfscale.status.throughput import throughputs

RANGE = 60


class Takeover:
    """A profile beside a Deployment. Each pass is that of a new process, which has only the status."""

    def __init__(self, theirs, query=RateQuery(RANGE), **settings):  # noqa: B008
        self.pool, self.theirs, self.query, self.generation, self.status = (
            ModelPool({"a": 99}, **settings),
            theirs,
            query,
            1,
            {},
        )
        self.pool.add_profile("fw", cores=1, headroomPercent=0)

    def join(self, pods):
        self.pool.run_pods("fw", "v1", "a", pods, ready_since=self.pool.now_ms)

    def after(self, seconds, gbps):
        """The reason of `CanTakeOver`."""
        self.pool.seconds, self.pool.gbps["fw"] = self.pool.seconds + seconds, gbps
        snapshot = self._snapshot()
        decision = decide(State(), changes(snapshot, Feedback()))
        found = profile_statuses(snapshot, decision, Results(), {})
        self.chain = chain_status(snapshot.chains[0], throughputs(snapshot, decision, found)["n/fw"], 0)
        self.status = {"rateChecks": found["n/fw"].fields["rateChecks"]}
        return found["n/fw"].conditions["CanTakeOver"].reason

    def _snapshot(self):
        snapshot = self.pool.snapshot()
        (profile,), (chain,) = snapshot.profiles.values(), snapshot.chains
        theirs = UserDeployment.from_object(deployment("fw", replicas=self.theirs))
        resource = replace(profile.resource, status=self.status, generation=self.generation)
        profile = replace(profile, resource=resource, workload=FollowedWorkload("fw", theirs, "{}", None))
        chain = replace(chain, model=replace(chain.model, query=self.query))
        spec = replace(snapshot.spec, chains=(chain.model,))
        return replace(snapshot, profiles={"n/fw": profile}, chains=[chain], stated=spec, spec=spec)


def joined(theirs=10, ours=10, **options):
    takeover = Takeover(theirs, **options)
    assert takeover.after(0, ours) == "Starting"
    takeover.join(ours)
    return takeover


@pytest.mark.parametrize(
    ("gbps", "reason"), [(10, "SafeToScaleDown"), (8, "SafeToScaleDown"), (7, "RateFell")]
)
def test_the_rate_is_judged_once_the_pods_have_served_for_the_querys_range(gbps, reason):
    takeover = joined()
    assert takeover.after(RANGE, gbps) == "Checking"
    assert takeover.after(2, gbps) == reason


def test_a_recording_rule_is_given_twenty_slots():
    takeover = joined(query=RateQuery())
    assert [takeover.after(seconds, 10) for seconds in (21, 1)] == ["Checking", "SafeToScaleDown"]


def test_the_rate_from_before_follows_the_traffic_until_a_pod_is_ready():
    takeover = Takeover(5)
    for gbps in (9, 5.1, 5):
        takeover.after(100, gbps)
    assert takeover.status["rateChecks"] == [{"chain": "fw", "before": "5.1Gbps"}]
    takeover.join(5)
    assert takeover.after(100, 5) == "SafeToScaleDown"


def test_a_result_outlasts_the_traffics_own_changes():
    passed, failed = joined(), joined()
    assert [passed.after(100, gbps) for gbps in (10, 3)] == ["SafeToScaleDown"] * 2
    assert [failed.after(100, gbps) for gbps in (5, 10)] == ["RateFell"] * 2


def test_an_edit_repeats_a_check_that_failed_against_the_same_rate():
    takeover = joined()
    takeover.after(100, 5)
    reasons = []
    for takeover.generation, gbps in ((2, 5), (3, 10)):
        reasons.append(takeover.after(1, gbps))
    assert reasons == ["RateFell", "SafeToScaleDown"]


def test_a_stored_check_opens_with_the_same_meaning():
    takeover = joined()
    takeover.status = yaml.safe_load((ROOT / "tests" / "frozen" / "rate-checks-v1.yaml").read_text())
    assert takeover.after(100, 10) == "RateFell"


@pytest.mark.parametrize(
    ("theirs", "ours", "safe"), [(5, 3, False), (10, 7, False), (2, 1, False), (5, 4, True), (3, 9, True)]
)
def test_far_fewer_pods_than_theirs_are_not_trusted(theirs, ours, safe):
    reason = joined(theirs, ours, query=None).after(0, ours)
    assert reason == ("SafeToScaleDown" if safe else "TooFewInstances")


@pytest.mark.parametrize(("theirs", "ready"), [(3, True), (0, False)])
def test_a_dry_run_is_short_once_the_deployment_is_scaled_to_zero(theirs, ready):
    takeover = Takeover(theirs, mode="DryRun")
    takeover.after(0, 3)
    assert (takeover.chain.conditions["Ready"].holds, takeover.status["rateChecks"]) == (ready, None)
