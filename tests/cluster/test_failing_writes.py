"""Writes fail or hang. Status and Events say so, and the rest of the pool goes on."""

import pytest

from hack.waiting import consistently, eventually
from tests.support.chains import await_reason, chain, events, pool, profile, serving, set_rate, settle, status
from tests.support.webhooks import broken_webhook
from tests.support.witness import Witness

OF_SLOW = "object.metadata.name.startsWith('slow')"


def launches(operator, name):
    return operator.metric("vnfscale_profile_launches_total", profile=name)


def scale_ups(kube):
    return sorted(event["message"] for event in events(kube, "ScaledUp"))


def test_writes_that_keep_failing_are_named_and_not_counted(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2})
    before = ["Running 2 (was 0), required 2, idle 0; launched 2"]
    eventually(lambda: scale_ups(kube), before)

    with broken_webhook(kube, ["deployments"]):
        set_rate(kube, "5Gbps")
        await_reason(kube, "VNFProfile", "fw", "WriteRefused", saying="failed calling webhook")
        await_reason(kube, "ServiceChain", "web", "ProfileNotReady", saying="failed calling webhook")
        assert status(kube, "ServiceChain", "web")["readyMbps"] == 2000
        assert (scale_ups(kube), launches(operator, "fw")) == (before, 2)
    settle(kube, {"fw": 5})
    eventually(lambda: launches(operator, "fw"), 5)
    eventually(lambda: scale_ups(kube)[-1].startswith("Running 5"))
    await_reason(kube, "ServiceChain", "web", "Serving")


@pytest.mark.slow
def test_a_write_that_hangs_delays_no_other_profile_and_keeps_its_resources(kube, nodes, operator):
    nodes.add(24, cpu=4)
    kube.apply(
        [pool(), profile("slow"), profile("fw"), chain("a", ["slow"], 1000), chain("web", ["fw"], 1000)]
    )
    operator.start()
    settle(kube, {"slow": 1, "fw": 1})
    with Witness(kube) as witness:
        with broken_webhook(kube, ["deployments", "vnfprofiles/status"], OF_SLOW, hangs=True):
            # More writes than the operator sends at once.
            set_rate(kube, "20Gbps", "a")
            eventually(lambda: operator.metric("vnfscale_profile_running_instances", profile="slow"), 20)
            for gbps in (3, 2, 4):
                set_rate(kube, gbps * 1000)
                eventually(lambda: serving(kube), {"slow": 1, "fw": gbps})
            eventually(lambda: status(kube, "VNFProfile", "fw")["ready"], 4)
            assert "Cannot write" not in operator.logs(), "the pool went on only after the writes timed out"
            assert launches(operator, "slow") == 1
        settle(kube, {"slow": 20, "fw": 4})
    assert (witness.created["slow"], witness.unschedulable) == (19, set())
    eventually(lambda: launches(operator, "slow"), 20)


def test_a_profile_reports_its_need_while_another_hops_template_is_checked(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), profile("slow"), chain("web", ["fw", "slow"], "3Gbps")])
    with broken_webhook(kube, ["deployments"], OF_SLOW, hangs=True):
        operator.start()
        await_reason(kube, "VNFProfile", "fw", "Starting", saying="another hop's template")
        consistently(lambda: status(kube, "VNFProfile", "fw")["required"], 3, duration=1)
    settle(kube, {"fw": 3, "slow": 3})


def test_a_fault_of_ours_is_not_reported_as_a_bad_template(kube, nodes, faulty_operator):
    nodes.add(1)
    kube.apply([pool(), profile("fw")])
    operator = faulty_operator("key-error").start()
    await_reason(kube, "VNFProfile", "fw", "InternalError", saying="vnfscale itself")
    assert "KeyError: 'a fault of ours'" in operator.logs()


def test_a_chain_follows_its_hop_in_another_pool_without_that_profiles_status(kube, nodes, operator):
    """A slot lasts an hour, so the pool that writes the chain's status must be told of each change."""
    nodes.add(1, labels={"tier": "edge"})
    nodes.add(1)
    kube.apply([pool(slot="1h"), pool("edge", slot="1h", nodeSelector={"matchLabels": {"tier": "edge"}})])
    kube.apply([profile("fw"), profile("slow", pool="edge"), chain("web", ["fw", "slow"], "2Gbps")])
    with broken_webhook(kube, ["vnfprofiles/status"], OF_SLOW):
        operator.start()
        await_reason(kube, "ServiceChain", "web", "Serving")
        assert kube.get("VNFProfile", "slow")["status"] == {"observedGeneration": -1}
