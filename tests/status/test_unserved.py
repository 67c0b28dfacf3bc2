"""From the pods that served to the pool's account, its condition and its stored record."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.support.chains import chain
from tests.support.model_pool import ModelPool, resource
from vnfscale.api.chain import ChainSpec
from vnfscale.controller.observe.periods import PeriodObserver
from vnfscale.core.decide import State, decide
from vnfscale.core.demand.unserved import Account
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.snapshot import kinds
from vnfscale.snapshot.measurements import startup_time
from vnfscale.status.unserved import target_met, unserved_record

TRACE = {"trace": {"configMap": "day", "key": "rates.csv"}}


class Counted:
    """A pool with two Ready pods that never gets more, observed twice a slot."""

    def __init__(self, traffic=TRACE, **spec):
        self.pool = ModelPool({"a": 64}, maxUnserved="1%")
        self.pool.add_profile("fw", **spec)
        self.pool.chains["fw"] = resource(kinds.CHAIN, ChainSpec, chain("fw", ["fw"], traffic))
        self.pool.run_pods("fw", "v1", "a", 2)
        self._observer, self._state, self._feedback = PeriodObserver(), State(), Feedback()

    def run(self, gbps, seconds):
        self.pool.gbps["fw"] = gbps
        for _ in range(2 * seconds):
            seen = self.pool.snapshot()
            periods = self._observer.observe(
                seen.profiles, seen.chains, seen.settings, seen.spec, seen.slot, seen.now
            )
            self.snapshot = replace(seen, periods=periods)
            self.decision = decide(self._state, changes(self.snapshot, self._feedback))
            self._feedback = Feedback(self.snapshot, self.decision.details)
            self.pool.seconds += 0.5
        return target_met(self.snapshot, self.decision).reason


@pytest.mark.parametrize(("spec", "reason"), [({}, "AboveTarget"), ({"maxInstances": 2}, "Unavoidable")])
def test_what_ready_pods_cannot_carry_is_unserved(spec, reason):
    counted = Counted(**spec)
    assert counted.run(2, 10) == "WithinTarget"
    assert counted.run(3, 5) == reason
    counted.run(2, 6)
    assert counted.decision.details.account[:3] == pytest.approx((20, 45e9, 5e9))


def test_a_rise_that_prometheus_reports_is_counted_from_the_slot_before():
    counted = Counted({"prometheus": {"query": "rate", "unit": "bps"}})
    for gbps in (2, 3, 2):
        counted.run(gbps, 5)
    assert counted.decision.details.account.unserved == pytest.approx(6e9)


def test_raising_a_static_rate_loses_nothing_unless_its_pods_never_come():
    counted = Counted("2Gbps")
    counted.run(2, 10)
    assert counted.run(3, 590) == "WithinTarget"
    assert counted.decision.details.account.unserved == 0
    assert counted.run(3, 30) == "AboveTarget"


def test_the_record_is_renewed_seldom_while_nothing_is_lost_and_at_once_when_something_is():
    counted = Counted()
    counted.run(2, 1)

    def writes(account, status):
        snapshot = replace(counted.snapshot, pool=replace(counted.snapshot.pool, status=status))
        details = replace(counted.decision.details, account=account)
        record = unserved_record(snapshot, replace(counted.decision, details=details))
        changed, status["unserved"] = record != status.get("unserved"), record
        return changed

    status = {}
    assert 5 < sum(writes(Account(s, s * 1e9, 5e9), status) for s in range(10, 7200)) < 50
    assert writes(Account(7200, 7200e9, 2e10), status)


@pytest.mark.parametrize(
    ("startups", "known", "expected"),
    [
        ([], None, None),
        ([None, 7200], 30, 30),
        ([0], None, 1),
        ([90, 90, 90, 20, 21, 300, 19, 22], None, 21),
        ([34], 30, 30),
        ([40], 30, 40),
    ],
)
def test_the_start_up_time_is_the_median_of_the_latest_pods(startups, known, expected):
    pods = [SimpleNamespace(created=n, startup=seconds) for n, seconds in enumerate(startups)]
    assert startup_time(pods, known) == expected
