"""A profile's own mode beside live profiles, and the pool `default` when it is deleted."""

import pytest

from hack.nodes import condition
from hack.waiting import consistently, eventually
from tests.support.chains import (
    await_reason,
    await_rest,
    chain,
    edit,
    placement,
    pool,
    profile,
    set_rate,
    settle,
    status,
)
from tests.support.elastic import requests
from tests.support.topology import quota


def ready(kube, name):
    found = condition({"status": status(kube, "ServiceChain", name)}, "Ready")
    return found["status"], found["reason"]


@pytest.mark.parametrize("limit", ["PoolFull", "PodsRefused"], ids=["two nodes", "a quota"])
def test_a_profile_rehearses_beside_a_live_one_and_takes_none_of_its_room(
    kube, nodes, operator, audit, limit
):
    nodes.add(2 if limit == "PoolFull" else 4)
    kube.apply(quota(hard={"pods": "8" if limit == "PodsRefused" else "99"}))
    eventually(lambda: kube.get("ResourceQuota", "quota")["status"]["used"])
    kube.apply([pool(), profile("live"), chain("web", ["live"], "2Gbps")])
    operator.start()
    settle(kube, {"live": 2})
    kube.apply([profile("new", mode="DryRun"), chain("next", ["new"], "5Gbps", priority=9)])
    eventually(lambda: [status(kube, "VNFProfile", "new")[field] for field in ("running", "ready")], [5, 0])
    set_rate(kube, "7Gbps")
    settle(kube, {"live": 7})
    await_reason(kube, "ServiceChain", "next", limit, "Saturated")
    eventually(lambda: (ready(kube, "web"), ready(kube, "next")), (("True", "Serving"), ("True", "DryRun")))
    eventually(lambda: status(kube, "VNFPool", "default")["running"], 7)
    assert [operator.metric("vnfscale_chain_rehearsing", chain=name) for name in ("web", "next")] == [0, 1]
    await_rest(audit, 1.5)

    set_rate(kube, "2Gbps")
    edit(kube, "VNFProfile", "new", mode="Active")
    settle(kube, {"live": 2, "new": 5})

    # As when an old file is applied again: that profile alone stops, and is not silent when it falls short.
    before = placement(kube, "new")
    edit(kube, "VNFProfile", "new", mode="DryRun")
    set_rate(kube, "6Gbps", "next")
    set_rate(kube, "3Gbps")
    settle(kube, {"live": 3, "new": 5})
    eventually(lambda: ready(kube, "next")[0], "False")
    assert operator.metric("vnfscale_chain_rehearsing", chain="next") == 0
    operator.restart()
    set_rate(kube, "4Gbps", "next")
    edit(kube, "VNFProfile", "new", mode="Paused")
    await_reason(kube, "VNFProfile", "new", "Paused")
    consistently(lambda: placement(kube, "new"), before, duration=1.5)
    edit(kube, "VNFProfile", "new", mode="Active")
    settle(kube, {"live": 3, "new": 4})
    assert placement(kube, "new").items() <= before.items()


@pytest.mark.parametrize("hops", [["live", "new"], ["new", "live"]])
def test_a_chain_with_one_hop_in_a_dry_run_is_short_only_if_its_live_hop_is(kube, nodes, operator, hops):
    nodes.add(4)
    kube.apply(
        [pool(), profile("live", maxInstances=3), profile("new", mode="DryRun"), chain("web", hops, "2Gbps")]
    )
    operator.start()
    settle(kube, {"live": 2})
    eventually(
        lambda: (ready(kube, "web"), operator.metric("vnfscale_chain_rehearsing")), (("True", "DryRun"), 1)
    )
    set_rate(kube, "4Gbps")
    settle(kube, {"live": 3})
    short = ("False", "MaxInstances"), 0
    eventually(lambda: (ready(kube, "web"), operator.metric("vnfscale_chain_rehearsing")), short)
    edit(kube, "VNFPool", "default", mode="Paused")
    await_reason(kube, "VNFProfile", "new", "Paused")


def test_a_dry_run_asks_for_no_node_and_leaves_the_live_profiles_requests(kube, nodes, operator):
    def names():
        return {each["metadata"]["name"] for each in requests(kube)}

    nodes.add(1)
    kube.apply([pool(elastic={"maxNodes": 9}), profile("live"), chain("web", ["live"], "6Gbps")])
    operator.start()
    eventually(lambda: len(placement(kube)), 4)
    asked = eventually(names)
    kube.apply([profile("new", mode="DryRun"), chain("next", ["new"], "9Gbps")])
    await_reason(kube, "ServiceChain", "next", "PoolFull", "Saturated", "once the mode is Active")
    consistently(names, asked, duration=2)
    assert (ready(kube, "next"), status(kube, "VNFProfile", "new")["required"]) == (("True", "DryRun"), 9)


@pytest.mark.parametrize("while_away", [False, True])
def test_a_deleted_default_pool_that_had_settings_stays_deleted(kube, nodes, operator, while_away):
    nodes.add(1)
    kube.apply([pool(mode="DryRun"), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator.start()
    await_reason(kube, "VNFProfile", "fw", "DryRun")
    if while_away:
        operator.kill()
    kube.delete("VNFPool", "default")
    kube.apply(profile("later"))
    if while_away:
        operator.start()
    await_reason(kube, "VNFProfile", "fw", "PoolNotFound")
    consistently(lambda: (kube.list("VNFPool"), placement(kube)), ([], {}), duration=3)
    kube.apply(pool())
    settle(kube, {"fw": 2})


def test_one_that_had_none_is_created_again(kube, nodes, operator):
    nodes.add(1)
    kube.apply([profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2})
    kube.delete("VNFPool", "default")
    set_rate(kube, "3Gbps")
    settle(kube, {"fw": 3})
