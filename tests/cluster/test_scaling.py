"""The main job: the right number of pods on the right nodes, as the rate changes."""

import time
from collections import Counter
from datetime import datetime

from hack.kube import manifests
from hack.nodes import condition
from hack.paths import EXAMPLES
from hack.waiting import consistently, eventually
from tests.support.chains import (
    AT_1_GBPS,
    AT_5_GBPS,
    PROFILE,
    await_reason,
    await_rest,
    by_node,
    chain,
    edit,
    events,
    paper_chain,
    paper_profiles,
    placement,
    pods,
    pool,
    profile,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.witness import Witness

SURPLUS = dict(Counter(AT_5_GBPS) - Counter(AT_1_GBPS))


def endpoints(kube, name):
    slices = kube.list("EndpointSlice", labels=f"kubernetes.io/service-name={name}")
    ends = (end for each in slices for end in each.get("endpoints") or ())
    return {end["targetRef"]["name"] for end in ends if end["conditions"]["ready"]}


def test_the_papers_example_runs_on_pinned_deployments(kube, nodes, operator):
    nodes.add(10)
    operator.start()
    with Witness(kube) as witness:
        kube.kubectl("apply", "-f", EXAMPLES / "paper" / "single-chain.yaml")
        kube.kubectl("wait", "--for=condition=Ready", "servicechain/web", "vnfpool/default", "--timeout=90s")
        settle(kube, AT_5_GBPS)
    assert (witness.created, witness.unschedulable) == (AT_5_GBPS, set())

    for deployment in kube.list("Deployment"):
        pod_spec, labels = (
            deployment["spec"]["template"]["spec"],
            deployment["spec"]["selector"]["matchLabels"],
        )
        affinity = pod_spec["affinity"]["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
        own = kube.list("Pod", labels=",".join(f"{key}={value}" for key, value in labels.items()))
        pinned = affinity["nodeSelectorTerms"][0]["matchFields"][0]["values"]
        assert [pod["spec"]["nodeName"] for pod in own] == pinned * deployment["spec"]["replicas"]
        assert "nodeName" not in pod_spec
        assert deployment["metadata"]["ownerReferences"][0]["name"] == labels[PROFILE]
    assert len(by_node(kube)) <= 8
    plan = {"algorithm": "Preplanned", "maxRateMbps": 8666, "maxRateProven": True}
    eventually(lambda: {field: status(kube, "VNFPool", "default")[field] for field in plan}, plan)
    assert status(kube, "ServiceChain", "web")["rateMbps"] == 5000
    fields = ("required", "running", "idle", "ready")
    eventually(lambda: [status(kube, "VNFProfile", "ids")[field] for field in fields], [8, 8, 0, 8])
    eventually(lambda: "ScaledUp" in kube.kubectl("describe", "vnfprofile", "ids").stdout)
    assert not any(item["metadata"].get("finalizers") for item in kube.list("VNFProfile"))


def test_idle_pods_leave_the_service_and_wake_as_the_same_pods(kube, nodes, operator):
    nodes.add(10)
    # A changed spec does not wait for so long a slot.
    kube.apply([pool(slot="1h"), *paper_profiles(deploymentCost="100000h"), paper_chain()])
    operator.start()
    settle(kube, AT_5_GBPS)
    before = placement(kube)

    set_rate(kube, "1Gbps")
    settle(kube, AT_1_GBPS, idle=SURPLUS)
    eventually(lambda: endpoints(kube, "ids"), set(placement(kube, "ids", "running")))
    edit(kube, "VNFProfile", "ids", idleTraffic="Serve")
    eventually(lambda: endpoints(kube, "ids"), set(placement(kube, "ids")))

    set_rate(kube, "5Gbps")
    settle(kube, AT_5_GBPS)
    assert placement(kube) == before
    eventually(lambda: len(endpoints(kube, "firewall")), 6)


def test_each_idle_pod_goes_at_its_deadline_also_across_a_restart(kube, nodes, operator):
    nodes.add(10)
    kube.apply([pool(), *paper_profiles(deploymentCost="12s"), paper_chain()])
    operator.start()
    settle(kube, AT_5_GBPS)
    set_rate(kube, "1Gbps")
    eventually(lambda: len(pods(kube, state="running")), 5)
    serving = placement(kube, state="running")
    deadlines = {
        pod["metadata"]["name"]: datetime.fromisoformat(when).timestamp()
        for pod in pods(kube, state="idle")
        if (when := pod["metadata"]["annotations"].get("vnfscale.io/release-at"))
    }
    assert len(set(deadlines.values())) > 2
    operator.restart(wait=False)

    def none_early_and_all_gone():
        left, now = placement(kube), time.time()
        if early := [name for name, when in deadlines.items() if name not in left and when > now]:
            raise RuntimeError(f"released before their deadlines: {early}")
        return left

    eventually(none_early_and_all_gone, serving, timeout=max(deadlines.values()) - time.time() + 15)
    settle(kube, AT_1_GBPS)


def test_a_restart_moves_no_pod_and_nothing_is_written_at_rest(kube, nodes, operator, audit):
    nodes.add(10)
    kube.apply([pool(slot="250ms"), *paper_profiles(deploymentCost="100000h"), paper_chain("8Gbps")])
    operator.start()
    settle(kube, {"firewall": 9, "ids": 12, "lb": 7})
    set_rate(kube, "5Gbps")
    settle(kube, AT_5_GBPS, idle={"firewall": 3, "ids": 4, "lb": 3})
    eventually(lambda: len(events(kube, "ScaledDown")), 3)
    eventually(lambda: status(kube, "VNFPool", "default")["idle"], 10)
    await_rest(audit, 1.5)
    before = placement(kube)

    operator.restart()
    eventually(lambda: (operator.metric("vnfscale_pool_slot_duration_seconds_count") or 0) >= 8)
    assert audit.writes() == []
    assert placement(kube) == before


def test_chains_join_share_instances_and_leave(kube, nodes, operator):
    nodes.add(10)
    example = manifests(EXAMPLES / "paper" / "three-chains.yaml")
    kube.apply([pool(), *paper_profiles(), paper_chain("1Gbps")])
    operator.start()
    settle(kube, AT_1_GBPS)
    before = placement(kube)

    nat = profile("nat", template(2), 900)
    kube.apply([nat, chain("a", ["firewall", "nat"], "800Mbps"), chain("b", ["firewall", "ids"], "900Mbps")])
    settle(kube, {"firewall": 3, "ids": 3, "lb": 1, "nat": 1})
    assert before.items() <= placement(kube).items()
    eventually(lambda: status(kube, "VNFPool", "default")["algorithm"], "Sticky")
    assert "maxRateMbps" not in status(kube, "VNFPool", "default")

    edit(kube, "VNFPool", "default", algorithm="Matching")
    for name in "ab":
        kube.delete("ServiceChain", name)
    settle(kube, AT_1_GBPS)
    eventually(lambda: status(kube, "VNFPool", "default")["algorithm"], "Matching")

    kube.delete("ServiceChain", "web")
    settle(kube, {})
    kube.delete_all("VNFProfile")
    eventually(lambda: kube.list("Service") + kube.list("PodDisruptionBudget"), [])
    eventually(lambda: operator.metric("vnfscale_profile_running_instances"), None)

    kube.apply(example)
    for item in example:
        await_reason(kube, item["kind"], item["metadata"]["name"], "Serving")


def test_limits_headroom_and_reserve(kube, nodes, operator):
    nodes.add(3)
    kube.apply([pool(), profile("fw", minInstances=3, maxInstances=7), chain("web", ["fw"], 0)])
    operator.start()
    settle(kube, {"fw": 3})
    edit(kube, "VNFProfile", "fw", minInstances=0)
    settle(kube, {})
    edit(kube, "VNFPool", "default", headroomPercent=25, reserve={"cpu": "100m"})
    set_rate(kube, "4Gbps")
    settle(kube, {"fw": 5})
    eventually(lambda: status(kube, "VNFPool", "default")["maxRateMbps"], 5600)
    set_rate(kube, "9Gbps")
    settle(kube, {"fw": 7})
    assert max(by_node(kube).values()) == 3
    await_reason(kube, "ServiceChain", "web", "MaxInstances", "Saturated", saying="maxInstances")
    edit(kube, "VNFProfile", "fw", maxPerNode=2)
    settle(kube, {"fw": 6})
    assert set(by_node(kube).values()) == {2}


def test_dry_run_and_paused_change_nothing(kube, nodes, operator, audit):
    nodes.add(10)
    kube.apply([pool(mode="DryRun"), *paper_profiles(), paper_chain()])
    operator.start()
    await_reason(kube, "VNFProfile", "ids", "DryRun")
    fields = ("required", "running", "ready")
    eventually(lambda: [status(kube, "VNFProfile", "ids")[field] for field in fields], [8, 8, 0])
    eventually(lambda: (operator.metric("vnfscale_profile_offline_cost_total") or 0) > 0)
    assert not {write.resource for write in audit.writes()} & {"deployments", "services", "pods"}

    edit(kube, "VNFPool", "default", mode="Active")
    settle(kube, AT_5_GBPS)
    before = placement(kube)
    edit(kube, "VNFPool", "default", mode="Paused")
    await_reason(kube, "VNFPool", "default", "Paused")
    set_rate(kube, "1Gbps")
    eventually(
        lambda: [status(kube, "VNFProfile", "ids")[field] for field in ("required", "running")], [2, 8]
    )
    consistently(lambda: placement(kube), before, duration=1.5)
    edit(kube, "VNFPool", "default", mode="Active")
    settle(kube, AT_1_GBPS)
    assert placement(kube).items() <= before.items()


def test_pools_and_namespaces_keep_apart(kube, nodes, operator, new_namespace):
    taint = {"key": "edge", "value": "yes", "effect": "NoSchedule"}
    plain, edge = nodes.add(2), nodes.add(2, labels={"tier": "edge"}, taints=[taint])
    other = new_namespace()
    kube.apply(
        [
            pool(),
            pool("edge", nodeSelector={"matchLabels": {"tier": "edge"}}, tolerations=[taint]),
            profile("fw"),
            profile("cache", pool="edge"),
            chain("web", ["fw", "cache"], "2Gbps"),
            profile("fw", namespace=other),
            chain("web", ["fw"], "3Gbps", namespace=other),
        ]
    )
    operator.start()
    settle(kube, {"fw": 2, "cache": 2})
    settle(kube, {"fw": 3}, namespace=other)
    assert (set(by_node(kube, "fw")), set(by_node(kube, "cache"))) == (set(plain), set(edge))
    await_reason(kube, "ServiceChain", "web", "Serving")

    nodes.cordon(edge[0])
    edit(kube, "VNFProfile", "cache", capacity=400)
    await_reason(kube, "ServiceChain", "web", "PoolFull", "Saturated", saying="pool edge")


def test_a_trace_plays_on_across_a_restart(kube, nodes, operator):
    nodes.add(1)
    kube.apply(
        [pool(slot="250ms"), profile("fw"), chain("web", ["fw"], {"trace": {"configMap": "day", "key": "r"}})]
    )
    operator.start()
    await_reason(kube, "ServiceChain", "web", "TraceNotFound", "TrafficAvailable")
    ramp = "\n".join(["Mbps", *map(str, range(1, 1000))])
    kube.apply({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "day"}, "data": {"r": ramp}})
    await_reason(kube, "ServiceChain", "web", "Reading", "TrafficAvailable")
    started = datetime.fromisoformat(status(kube, "ServiceChain", "web")["traceStartedAt"]).timestamp()
    started -= started % 0.25  # Samples are counted from the start of that slot.

    eventually(lambda: time.time() - started > 5)
    since = time.time() - started
    operator.restart()
    first = eventually(lambda: operator.metric("vnfscale_chain_traffic_available") and operator.samples())
    (rate,) = (sample.value / 1e6 for sample in first if sample.name == "vnfscale_chain_rate_bits_per_second")
    assert 4 * since - 1 <= rate <= 4 * (time.time() - started) + 1


def test_a_chain_is_not_ready_while_its_pods_carry_less_than_its_rate(kube, nodes, operator):
    nodes.add(1, labels={"tier": "edge"})
    nodes.add(1)
    kube.apply([pool(slot="1h"), pool("edge", slot="1h", nodeSelector={"matchLabels": {"tier": "edge"}})])
    kube.apply([profile("fw"), profile("cache", pool="edge"), chain("web", ["fw", "cache"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2, "cache": 2})

    def seen():
        found = status(kube, "ServiceChain", "web")
        ready = condition({"status": found}, "Ready")
        metric = operator.metric("vnfscale_chain_ready_bits_per_second")
        return found["servedMbps"], found["readyMbps"], metric / 10**6, ready["status"], ready["reason"]

    eventually(seen, (2000, 2000, 2000, "True", "Serving"))
    for name, gbps in (("default", 3), ("edge", 4)):
        edit(kube, "VNFPool", name, mode="Paused")
        await_reason(kube, "VNFPool", name, "Paused")
        set_rate(kube, gbps * 1000)
        carried = 1000 * (gbps - 1)
        eventually(seen, (1000 * gbps, carried, carried, "False", "Paused"))
        edit(kube, "VNFPool", name, mode="Active")
        eventually(seen, (1000 * gbps, 1000 * gbps, 1000 * gbps, "True", "Serving"))
