from hack.demo.snapshot import Instance, Snapshot
from hack.demo.tally import Tally


def firewalls(required, *states):
    instances = [Instance("firewall", state, f"node-{i}", f"uid-{i}") for i, state in enumerate(states)]
    return Snapshot(900 * required, {"firewall": required}, instances)


def test_idle_pods_and_launches_are_paid_for():
    tally = Tally()
    tally.add(firewalls(2, "running", "running"))
    tally.add(firewalls(1, "running", "idle"))
    tally.add(firewalls(2, "running", "running"))
    tally.add(firewalls(1, "running"), slots=21)

    assert tally.cost == 4 * (2 + 2 + 2 + 21) + 4 * 5 * 2
    assert tally.static_cost == 4 * 2 * (24 + 5)
    assert tally.wakes == 1
    assert tally.summary().startswith("Saved 36% against static provisioning: 148 core-hours instead of 232")
