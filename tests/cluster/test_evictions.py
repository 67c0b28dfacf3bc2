"""The disruption budget allows what the traffic can spare within maxUnavailable, and no more."""

import time
from contextlib import suppress
from functools import partial

from hack.kube import NotFoundError
from hack.waiting import eventually
from tests.support.chains import START_DELAY, STOP_DELAY, edit
from tests.support.sites import NAME
from tests.support.witness import Witness

UNHURRIED = {START_DELAY: "2s", STOP_DELAY: "500ms"}


def start_six(site, demand, max_unavailable, elastic=False):
    site.add_pool(4, elastic)
    site.apply_profile(
        site.template(4, annotations=UNHURRIED), minInstances=6, maxUnavailable=max_unavailable
    )
    site.set_demand(demand)
    site.settle(6)


def allowed(site):
    budget = site.kube.get("PodDisruptionBudget", NAME)
    assert budget["status"]["observedGeneration"] == budget["metadata"]["generation"]
    return budget["status"]["disruptionsAllowed"]


def await_allowed(site, count):
    eventually(lambda: allowed(site), count, timeout=30)


def keep_evicting(site, seconds):
    """As a descheduler would, and only pods that serve. Returns how many went."""
    evicted, deadline = 0, time.monotonic() + seconds
    while time.monotonic() < deadline:
        for pod in site.serving():
            with suppress(NotFoundError):
                evicted += site.kube.evict(pod["metadata"]["name"])
        time.sleep(0.3)
    return evicted


def the_budget_follows_the_rate_and_max_unavailable(site):
    start_six(site, 2, 3)
    await_allowed(site, 3)
    for demand, spare in ((4, 2), (4.5, 1), (6, 0), (1, 3)):
        site.set_demand(demand)
        await_allowed(site, spare)
    for max_unavailable, spare in (("10%", 1), ("100%", 5), (0, 0)):
        edit(site.kube, "VNFProfile", NAME, maxUnavailable=max_unavailable)
        await_allowed(site, spare)


def headroom_can_be_spared(site):
    site.add_pool(2)
    site.apply_profile(site.template(), headroomPercent=50, maxUnavailable=3)
    site.set_demand(4)
    site.settle(6)
    await_allowed(site, 2)


def pods_that_the_rate_fills_cannot_be_evicted(site):
    start_six(site, 6, 3)
    await_allowed(site, 0)
    assert keep_evicting(site, 3) == 0


def repeated_evictions_leave_enough(site, demand, max_unavailable):
    start_six(site, demand, max_unavailable)
    least = max(demand, 6 - max_unavailable)
    await_allowed(site, 6 - least)
    with Witness(site.kube) as witness:
        evicted = keep_evicting(site, 15)
        site.settle(6)
    assert witness.least_serving == {NAME: least}
    assert evicted > 6 - least, "the budget does not open again once the pods are back"


def idle_pods_let_no_needed_pod_be_evicted(site):
    """The budget counts idle pods as healthy, but they carry nothing until they are woken."""
    site.add_pool(3)
    pods = site.template(annotations=UNHURRIED)
    site.apply_profile(pods, deploymentCost="100000h", headroomPercent=25, maxUnavailable="100%")
    site.set_demand(8)
    site.settle(10)
    site.set_demand(4)
    site.settle(5, idle={NAME: 5})
    eventually(lambda: allowed(site), timeout=30)
    with Witness(site.kube) as witness:
        assert keep_evicting(site, 15)
    assert witness.least_serving == {NAME: 4}


def drains_leave_the_demand(site, demand, elastic=False):
    """The operator moves the node's pods while the drain evicts them, and both take from the same spare."""
    start_six(site, demand, 3, elastic)
    await_allowed(site, min(3, 6 - demand))
    with Witness(site.kube) as witness:
        for _ in range(2):
            site.drain(site.busiest_node(), timeout=60)
        site.settle(6)
    assert witness.least_serving[NAME] >= demand


def test_evictions_and_drains(sites):
    sites.run(
        [
            the_budget_follows_the_rate_and_max_unavailable,
            headroom_can_be_spared,
            pods_that_the_rate_fills_cannot_be_evicted,
            partial(repeated_evictions_leave_enough, demand=2, max_unavailable=2),
            partial(repeated_evictions_leave_enough, demand=5, max_unavailable=3),
            idle_pods_let_no_needed_pod_be_evicted,
            partial(drains_leave_the_demand, demand=4),
            partial(drains_leave_the_demand, demand=5),
            partial(drains_leave_the_demand, demand=5, elastic=True),
        ]
    )
