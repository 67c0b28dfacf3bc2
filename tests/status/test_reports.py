"""Statuses, counters and Events follow the pods and the writes, not the decision."""

import pytest

from tests.support.model_pool import ModelPool
from vnfscale.core.decide import State, decide
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.planner import plan_rollout
from vnfscale.rollout.writes import Results
from vnfscale.snapshot.metadata import IDLE, PodState
from vnfscale.status.chain import chain_status
from vnfscale.status.ledger import ProfileLedger
from vnfscale.status.model import Event, condition_events
from vnfscale.status.profile import profile_statuses
from vnfscale.status.throughput import throughputs


def chain_reports(pool):
    """For each chain: servedMbps, readyMbps, and the status and reason of Ready, before any write."""
    snapshot = pool.snapshot()
    decision = decide(State(), changes(snapshot, Feedback()))
    profiles = profile_statuses(snapshot, decision, Results(), {})
    limits = throughputs(snapshot, decision, profiles)
    statuses = (chain_status(chain, limits[chain.resource.key], 0) for chain in snapshot.chains)
    return [(s.fields["servedMbps"], s.fields["readyMbps"], *s.conditions["Ready"][:2]) for s in statuses]


@pytest.mark.parametrize(
    ("mode", "pods", "expected"),
    [
        ("Paused", [{}, {}], (4000, 2000, False, "Paused")),
        ("Paused", [{}] * 5, (4000, 4000, True, "Paused")),
        ("DryRun", [], (4000, 0, True, "DryRun")),
        ("DryRun", [{}, {}], (4000, 2000, False, "DryRun")),
        ("DryRun", [{"ready": False}], (4000, 0, False, "DryRun")),
        (
            "Active",
            [{}, {"ready": False}, {"state": PodState(IDLE)}, {"alive": False}],
            (4000, 1000, False, "Starting"),
        ),
        ("Active", [{}] * 4, (4000, 4000, True, "Serving")),
    ],
)
def test_only_ready_running_pods_carry_traffic(mode, pods, expected):
    pool = ModelPool({"a": 32}, mode=mode)
    pool.add_profile("fw", gbps=4)
    for fields in pods:
        pool.run_pods("fw", "v1", "a", 1, **fields)
    assert chain_reports(pool) == [expected]


@pytest.mark.parametrize(("closed", "ready"), [({"unschedulable": True}, 4000), ({"ready": False}, 2000)])
def test_pods_on_a_cordoned_node_carry_what_does_not_fit_and_those_on_a_dead_one_do_not(closed, ready):
    pool = ModelPool({"a": 8, "b": 8})
    pool.add_profile("fw", gbps=4)
    for node in "ab":
        pool.run_pods("fw", "v1", node, 2)
    pool.set_node("a", **closed)
    assert chain_reports(pool) == [(2000, ready, False, "PoolFull")]


def test_chains_share_a_short_profile_in_proportion_and_a_gain_spares_the_next_hop():
    pool = ModelPool({"a": 64}, mode="Paused")
    for name, count in (("firewall", 3), ("lb", 1)):
        pool.add_profile(name, gbps=None)
        pool.run_pods(name, "v1", "a", count)
    pool.add_chain("web", ["firewall", "lb"], 3)
    pool.add_chain("guard", ["firewall"], 1)
    # The firewalls pass 3 of 4 Gbps. The load balancer passes 1 Gbps of the 2.7 that reach it.
    assert [ready for _, ready, _, _ in chain_reports(pool)] == [1111, 750]


@pytest.mark.parametrize(("firewalls", "ready"), [(0, True), (3, True), (2, False)])
def test_a_dry_run_is_ready_unless_a_hop_that_has_pods_is_short_of_them(firewalls, ready):
    pool = ModelPool({"a": 16}, mode="DryRun")
    pool.add_profile("fw", gbps=None)
    pool.add_profile("lb", cores=1, gbps=None)
    pool.run_pods("fw", "v1", "a", firewalls)
    pool.add_chain("web", ["fw", "lb"], 3)
    assert chain_reports(pool) == [(3000, 0, ready, "DryRun")]


def test_a_dry_run_without_pods_is_ready_in_a_full_pool():
    pool = ModelPool({"a": 8}, mode="DryRun")
    pool.add_profile("fw", gbps=4)
    assert chain_reports(pool) == [(2000, 0, True, "DryRun")]


def test_a_paused_chain_that_falls_short_causes_a_warning():
    before, after = (
        {"type": "Ready", "status": s, "reason": "Paused", "message": "m"} for s in ("True", "False")
    )
    assert list(condition_events([before], [after])) == [Event("Paused", "m", warning=True)]
    assert list(condition_events([after], [after])) == []


def history(passes, mode="Active"):
    """Each pass is a rate and how many of its steps with an effect succeed. Gives launches and Events."""
    pool = ModelPool(dict.fromkeys("abcd", 4), mode=mode)
    pool.add_profile("fw")
    pool.run_pods("fw", "v1", "a", 1)
    state, feedback, ledger, found = State(), Feedback(), None, []
    for pool.gbps["fw"], succeeding in passes:
        snapshot = pool.snapshot()
        decision = decide(state, changes(snapshot, feedback))
        writes, feedback = plan_rollout(snapshot, decision, feedback)
        steps = [step for step in writes.steps() if any(step.effect)][:succeeding]
        for write in (write for step in steps for write in step.writes):
            pool.write(write)
        results, (model,) = Results({"n/fw": [step.effect for step in steps]}), snapshot.spec.profiles
        ledger = ledger or ProfileLedger(snapshot, model)
        ledger.record(snapshot, model, decision, results)
        events = ledger.events(snapshot, decision.profiles["n/fw"], results)
        found.append((ledger.totals["launched"], *(f"{event.reason}: {event.message}" for event in events)))
    return found


def test_a_launch_counts_when_its_write_succeeds():
    assert history([(4, 0), (4, 1), (4, 9), (4, 9)]) == [
        (0,),
        (1, "ScaledUp: Running 2 (was 1), required 4, idle 0; launched 1"),
        (3, "ScaledUp: Running 4 (was 2), required 4, idle 0; launched 2"),
        (3,),
    ]


def test_a_launch_that_was_never_written_is_neither_counted_nor_released():
    assert history([(4, 0), (1, 9), (2, 9), (1, 0), (1, 9)]) == [
        (0,),
        (0,),
        (1, "ScaledUp: Running 2 (was 1), required 2, idle 0; launched 1"),
        (1,),
        (1, "ScaledDown: Running 1 (was 2), required 1, idle 0; released 1"),
    ]


def test_a_dry_run_counts_what_it_decides():
    assert history([(3, 0)], "DryRun") == [
        (2, "ScaledUp: Dry run: Running 3 (was 1), required 3, idle 0; launched 2")
    ]
