"""minReadySeconds and Recreate hold, whether the profile states them or its Deployment does."""

import time
from functools import partial

import pytest

from hack.waiting import consistently, eventually
from tests.support import chains
from tests.support.chains import CRASH_AFTER, START_DELAY, STOP_DELAY
from tests.support.dependencies import mounting, volume
from tests.support.sites import NAME
from tests.support.witness import Witness

UNHURRIED = {START_DELAY: "500ms", STOP_DELAY: "2s"}
SOURCES = ("profile", "Deployment")


def roll_one_by_one(site, source, pods, min_ready):
    if source == "profile":
        site.apply_profile(pods, minReadySeconds=min_ready, maxUnavailable=0)
    else:
        strategy = {"rollingUpdate": {"maxSurge": 1, "maxUnavailable": 0}}
        site.apply_deployment(pods, 0, minReadySeconds=min_ready, strategy=strategy)
        site.apply_profile()


def recreate(site, source, pods):
    if source == "profile":
        site.apply_profile(pods, strategy="Recreate")
    else:
        site.apply_deployment(pods, 0, strategy={"type": "Recreate"})
        site.apply_profile()


def start_four(site, source, min_ready):
    site.add_pool(3)
    roll_one_by_one(site, source, site.template(), min_ready)
    site.set_demand(4)
    site.settle(4)
    time.sleep(min_ready)


def await_images(site, expected):
    eventually(lambda: chains.images(site.kube, NAME), expected, interval=0.3)


def an_old_pod_stays_until_its_replacement_is_available(site, source):
    start_four(site, source, 5)
    with Witness(site.kube, min_ready=5) as witness:
        roll_one_by_one(site, source, site.template(image="vnf:2"), 5)
        await_images(site, {"vnf:2": 4})
    assert witness.least_serving == {NAME: 4}


def an_image_that_crashes_after_min_ready_leaves_three_of_four(site, source):
    """The first new pod is available for 5 s, and so replaces an old one. No later one may."""
    start_four(site, source, 20)
    with Witness(site.kube, min_ready=20) as witness:
        roll_one_by_one(site, source, site.template(2, "vnf:2", {CRASH_AFTER: "25s"}), 20)
        eventually(lambda: chains.images(site.kube, NAME)["vnf:2"])
        consistently(lambda: witness.least_serving[NAME] >= 3, duration=110, interval=1)


def recreate_never_has_old_and_new_pods_together(site, source):
    site.add_pool(3)
    recreate(site, source, site.template(annotations=UNHURRIED))
    site.set_demand(4)
    site.settle(4)
    with Witness(site.kube) as witness:
        recreate(site, source, site.template(2, "vnf:2", UNHURRIED))
        await_images(site, {"vnf:2": 4})
        site.settle(4)
    assert (witness.most_images, witness.most_on_nodes) == (1, {NAME: 4})


def in_a_drain_the_old_pod_goes_first(site, source, elastic=False):
    """Its volume attaches to one node at a time, so a replacement that came first would never start."""
    site.add_pool(3, elastic)
    site.kube.apply(volume(site.name, access="ReadWriteOnce"))
    eventually(lambda: site.kube.get("PersistentVolumeClaim", "data")["status"]["phase"], "Bound")
    recreate(site, source, site.template(annotations=UNHURRIED, **mounting()))
    site.set_demand(1)
    site.settle(1)
    drained = site.busiest_node()
    with Witness(site.kube) as witness:
        site.drain(drained, timeout=60)
        site.settle(1)
    assert drained not in site.by_node()
    assert witness.most_on_nodes == {NAME: 1}


def a_chain_that_is_deleted_and_applied_again_loses_no_pod(site, cost, drain):
    """As in any fall of traffic, deploymentCost or minDrainTime keeps them. None is the default."""
    site.add_pool(3)
    site.apply_profile(site.template(), deploymentCost=cost, minDrainTime=drain)
    site.set_demand(4)
    site.settle(4)
    before = chains.placement(site.kube).keys()
    site.kube.delete("ServiceChain", "web")
    time.sleep(4)
    site.set_demand(4)
    site.await_serving(4, timeout=10)
    assert {pod["metadata"]["name"] for pod in site.serving()} == before


def the_pods_of_a_chain_that_stays_deleted_drain_and_go(site):
    site.add_pool(3)
    site.apply_profile(site.template(), minDrainTime="8s")
    site.set_demand(4)
    site.settle(4)
    site.kube.delete("ServiceChain", "web")
    consistently(lambda: len(site.pods()), 4, duration=6, interval=0.3)
    eventually(site.pods, [])


def test_rollouts_drains_and_a_chain_that_returns(sites):
    each_source = (
        an_old_pod_stays_until_its_replacement_is_available,
        recreate_never_has_old_and_new_pods_together,
        in_a_drain_the_old_pod_goes_first,
    )
    sites.run(
        [
            *(partial(scenario, source=source) for scenario in each_source for source in SOURCES),
            partial(in_a_drain_the_old_pod_goes_first, source="Deployment", elastic=True),
            *(
                partial(a_chain_that_is_deleted_and_applied_again_loses_no_pod, cost=cost, drain=drain)
                for cost, drain in [(None, None), ("0s", None), ("100000h", "0s")]
            ),
            the_pods_of_a_chain_that_stays_deleted_drain_and_go,
        ]
    )


@pytest.mark.slow
def test_an_image_that_crashes_late(sites):
    scenario = an_image_that_crashes_after_min_ready_leaves_three_of_four
    sites.run([partial(scenario, source=source) for source in SOURCES])
