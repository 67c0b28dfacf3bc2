"""When pods do not serve, the operator tells whether it is the node, the template or the moment."""

import time
from functools import partial

import pytest

from hack.kubelets import set_fault
from hack.nodes import condition
from hack.operator_process import NAMESPACE
from hack.waiting import consistently, eventually
from tests.support import chains
from tests.support.chains import CRASH_AFTER, FAULT
from tests.support.dependencies import mounting, near_partner, partner, volume
from tests.support.elastic import PURPOSE, REQUEST
from tests.support.sites import NAME
from tests.support.witness import Witness

TO_MOVE = 120
"""The seconds within which others serve in place of pods that fail."""
TO_GO_ON = 60
"""The seconds within which pods serve once what they waited for is there."""
LONG_START = 45
"""Longer than the 30 s that any running container gets to turn Ready."""


def pods_leave_a_bad_node_and_no_new_one_goes_there(site, fault, elastic=False):
    # An elastic pool uses a second node only once the first is full.
    count = 10 if elastic else 6
    nodes = site.add_pool(4, elastic)
    # Which node gets the most pods is known only once they are bound.
    for node in nodes:
        site.kubelets.break_node(node)
    site.apply_profile(site.template(), startupTime="5s")
    site.set_demand(count)
    eventually(lambda: site.by_node().total(), count)
    bad = site.busiest_node()
    site.kubelets.break_node(bad, fault)
    for node in set(nodes) - {bad}:
        site.kubelets.mend_node(node)
    site.await_serving(count, TO_MOVE)
    eventually(lambda: site.by_node()[bad], 0, timeout=30)

    site.set_demand(count + 8)
    consistently(lambda: site.by_node()[bad], 0, duration=5, interval=0.3)
    site.settle(count + 8)


def others_are_launched_for_pods_that_fail(site, fault, elastic=False):
    site.add_pool(4, elastic)
    site.apply_profile(site.template())
    site.set_demand(12)
    site.settle(12)
    victims = site.serving()[::2]
    with Witness(site.kube) as witness:
        for pod in victims:
            set_fault(site.kube, pod, fault)
        names = {pod["metadata"]["name"] for pod in victims}
        eventually(
            lambda: sum(pod["metadata"]["name"] not in names for pod in site.serving()),
            12,
            timeout=TO_MOVE,
            interval=0.3,
        )
        # An elastic pool may then pack the pods anew, and starts each replacement first.
        consistently(lambda: min(12, len(site.serving())), 12, duration=12, interval=0.5)
        site.await_serving(12, TO_GO_ON)
    assert witness.least_serving == {NAME: 6}
    assert witness.most_pods[NAME] <= 24


def provide(site, needs):
    site.kube.apply(volume(site.name) if needs == "claim" else partner(nodeSelector=site.selector))


def waiting_for(site, needs):
    return site.template(**(mounting() if needs == "claim" else near_partner()))


def pods_start_once_a_late_dependency_is_there(site, needs):
    site.add_pool(4)
    site.apply_profile(waiting_for(site, needs), startupTime="5s")
    site.set_demand(6)
    consistently(site.serving, [], duration=20, interval=1)
    assert site.pods(), "no pod is kept pending"
    provide(site, needs)
    site.await_serving(6, TO_GO_ON)


def a_late_dependency_buys_no_node_and_blames_no_autoscaler(site, needs):
    site.add_pool(2, elastic=True)
    site.apply_profile(waiting_for(site, needs))
    site.set_demand(6)

    def asked_and_said():
        requests = site.kube.list("Pod", NAMESPACE, labels=f"{REQUEST}={site.name},{PURPOSE}!=keep-node")
        return len(requests), condition(site.kube.get("VNFPool", site.name), "NodesAvailable")["reason"]

    eventually(site.pods)
    eventually(asked_and_said, (0, "EnoughNodes"), timeout=10)
    consistently(asked_and_said, (0, "EnoughNodes"), duration=70, interval=0.5)
    provide(site, needs)
    site.await_serving(6, TO_GO_ON)
    assert asked_and_said() == (0, "EnoughNodes")


def a_slow_start_moves_no_pod(site):
    """The first pods are slow without a stated start-up time, and so are those that join them later."""
    site.add_pool(4)
    image = f"slow:{site.name}"
    site.kubelets.slow_down_image(image, LONG_START)
    site.apply_profile(site.template(4, image))
    with Witness(site.kube) as witness:
        for count in (3, 10):
            site.set_demand(count)
            site.await_serving(count, LONG_START + 30)
    assert witness.created == {NAME: 10}


def a_large_image_moves_no_pod(site, shown_as):
    """Most pods find the image on their node and start at once. Those on a further node wait for it."""
    site.add_pool(4)
    image = f"large:{site.name}"
    site.kubelets.enlarge_image(image, LONG_START, shown_as)
    site.apply_profile(site.template(2, image))
    with Witness(site.kube) as witness:
        for count in (2, 14, 20):
            site.set_demand(count)
            site.await_serving(count, LONG_START + 30)
    assert witness.created == {NAME: 20}


def a_pull_that_outlasts_the_bound_for_a_bad_node_moves_no_pod(site, shown_as):
    """The first nodes had the image, so no earlier start shows how long a pull takes."""
    site.add_pool(4)
    image = f"large:{site.name}"
    site.apply_profile(site.template(image=image), maxPerNode=1)
    site.set_demand(2)
    site.settle(2)
    site.kubelets.enlarge_image(image, TO_MOVE + 5, shown_as)
    with Witness(site.kube) as witness:
        site.set_demand(3)
        site.await_serving(3, TO_MOVE + 35)
    assert witness.created == {NAME: 1}


def a_stated_startup_time_covers_a_pod_that_is_slower_than_the_rest(site):
    site.add_pool(4)
    image = f"slow:{site.name}"
    site.apply_profile(site.template(image=image), startupTime="20s")
    site.set_demand(2)
    site.settle(2)
    site.kubelets.slow_down_image(image, LONG_START)
    with Witness(site.kube) as witness:
        site.set_demand(3)
        site.await_serving(3, LONG_START + 30)
    assert witness.created == {NAME: 1}


def a_template_that_fails_everywhere_stays_within_twice_the_count(site, fault):
    site.add_pool(4)
    annotations = {CRASH_AFTER: "5s"} if fault == "crash-later" else {FAULT: fault}
    site.apply_profile(site.template(annotations=annotations))
    with Witness(site.kube) as witness:
        site.set_demand(4)
        time.sleep(80)
    assert 4 <= witness.most_pods[NAME] <= 8
    site.apply_profile(site.template(image="vnf:2"))
    eventually(lambda: chains.images(site.kube, NAME), {"vnf:2": 4}, timeout=TO_GO_ON, interval=0.3)


def an_unready_pod_holds_only_its_own_node(site, of):
    """Four pods stand on four nodes, and may then share one."""
    site.add_pool(6, elastic=True)
    site.apply_profile(site.template(), maxPerNode=1)
    site.set_demand(4)
    site.settle(4)
    if of == "the same profile":
        set_fault(site.kube, site.serving()[0], "never-ready")
    else:
        pods = chains.template(2, annotations={FAULT: "never-ready"})
        site.kube.apply(chains.profile("unready", pods, pool=site.name, minInstances=1))
    time.sleep(15)
    assert len(site.by_node()) >= 4
    site.apply_profile(site.template())
    eventually(lambda: len(chains.by_node(site.kube)) <= 2, interval=0.5)


def test_the_node_the_moment_and_some_pods(sites):
    sites.run(
        [
            partial(pods_leave_a_bad_node_and_no_new_one_goes_there, fault="image-pull"),
            partial(others_are_launched_for_pods_that_fail, fault="crash-loop"),
            partial(others_are_launched_for_pods_that_fail, fault="never-ready"),
            partial(pods_start_once_a_late_dependency_is_there, needs="claim"),
            partial(pods_start_once_a_late_dependency_is_there, needs="partner"),
            partial(an_unready_pod_holds_only_its_own_node, of="the same profile"),
            partial(an_unready_pod_holds_only_its_own_node, of="another profile"),
        ]
    )


@pytest.mark.slow
def test_stuck_and_slow_starts_elastic_pools_and_bad_templates(sites):
    everywhere = a_template_that_fails_everywhere_stays_within_twice_the_count
    sites.run(
        [
            partial(pods_leave_a_bad_node_and_no_new_one_goes_there, fault="creating"),
            partial(pods_leave_a_bad_node_and_no_new_one_goes_there, fault="creating", elastic=True),
            partial(others_are_launched_for_pods_that_fail, fault="crash-loop", elastic=True),
            partial(a_late_dependency_buys_no_node_and_blames_no_autoscaler, needs="claim"),
            partial(a_late_dependency_buys_no_node_and_blames_no_autoscaler, needs="partner"),
            a_slow_start_moves_no_pod,
            partial(a_large_image_moves_no_pod, shown_as="pulling"),
            partial(a_large_image_moves_no_pod, shown_as="creating"),
            partial(a_pull_that_outlasts_the_bound_for_a_bad_node_moves_no_pod, shown_as="pulling"),
            partial(a_pull_that_outlasts_the_bound_for_a_bad_node_moves_no_pod, shown_as="creating"),
            a_stated_startup_time_covers_a_pod_that_is_slower_than_the_rest,
            *(partial(everywhere, fault=each) for each in ("image-pull", "crash-loop", "never-ready")),
            partial(everywhere, fault="crash-later"),
        ]
    )
