"""Pods start slowly, crash, linger, or are refused."""

from hack.kube import ApiError
from hack.waiting import consistently, eventually
from tests.support.chains import (
    FAULT,
    START_DELAY,
    STOP_DELAY,
    await_reason,
    by_node,
    chain,
    foreign_pod,
    placement,
    pool,
    profile,
    serving,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.witness import Witness


def test_slow_and_crashing_pods_do_not_count_and_cause_no_more_launches(kube, nodes, operator):
    nodes.add(4)
    slow, crashing = template(annotations={START_DELAY: "3s"}), template(annotations={FAULT: "crash"})
    kube.apply([pool(slot="250ms"), profile("slow", slow), profile("crash", crashing)])
    operator.start()
    with Witness(kube) as witness:
        kube.apply([chain("a", ["slow"], "3Gbps"), chain("b", ["crash"], "3Gbps")])
        eventually(
            lambda: [status(kube, "VNFProfile", "slow")[field] for field in ("running", "ready")], [3, 0]
        )
        await_reason(kube, "VNFProfile", "slow", "Serving")
        await_reason(kube, "VNFProfile", "crash", "PodsFailing", saying="CrashLoopBackOff")
    assert witness.created == {"slow": 3, "crash": 3}
    assert status(kube, "VNFProfile", "crash")["ready"] == 0


def test_an_idle_pod_stands_in_for_one_that_crashes(kube, nodes, operator):
    nodes.add(3)
    kube.apply(
        [
            pool(slot="1h"),
            profile("fw", deploymentCost="100000h", maxPerNode=1),
            chain("web", ["fw"], "3Gbps"),
        ]
    )
    operator.start()
    settle(kube, {"fw": 3})
    set_rate(kube, "2Gbps")
    settle(kube, {"fw": 2}, idle={"fw": 1})
    victim = next(iter(placement(kube, state="running")))
    kube.patch("Pod", victim, {"metadata": {"annotations": {FAULT: "crash"}}})
    eventually(lambda: (len(placement(kube, state="running")), serving(kube)), (3, {"fw": 2}))
    kube.patch("Pod", victim, {"metadata": {"annotations": {FAULT: None}}})
    settle(kube, {"fw": 2}, idle={"fw": 1})


def test_a_lingering_pods_room_is_not_given_twice(kube, nodes, operator):
    member = {"role": "vnf"}
    nodes.add(1, labels=member)
    # It joins by a label: the scheduler refuses pods for a node that it has yet to hear of.
    (new,) = nodes.add(1, cpu=8)
    lingering = template(annotations={STOP_DELAY: "1h"}, terminationGracePeriodSeconds=3600)
    kube.apply(
        [pool(nodeSelector={"matchLabels": member}), profile("fw", lingering), chain("web", ["fw"], "4Gbps")]
    )
    operator.start()
    settle(kube, {"fw": 4})
    with Witness(kube) as witness:
        set_rate(kube, "1Gbps")
        settle(kube, {"fw": 1})
        set_rate(kube, "4Gbps")
        await_reason(kube, "VNFProfile", "fw", "Starting")
        consistently(lambda: len(placement(kube)), 1, duration=1.5)
        kube.patch("Node", new, {"metadata": {"labels": member}})
        eventually(lambda: by_node(kube)[new], 2)
        for pod in kube.list("Pod"):
            if pod["metadata"].get("deletionTimestamp"):
                kube.delete("Pod", pod["metadata"]["name"], now=True)
        settle(kube, {"fw": 4})
    assert (witness.created, witness.unschedulable) == ({"fw": 3}, set())


def test_a_quota_or_an_admission_rule_is_named(kube, nodes, operator):
    nodes.add(2)
    quota = {
        "apiVersion": "v1",
        "kind": "ResourceQuota",
        "metadata": {"name": "few"},
        "spec": {"hard": {"pods": "2"}},
    }
    rule = {"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE"], "resources": ["pods"]}
    check = {
        "expression": "object.spec.containers[0].image != 'unsigned'",
        "message": "images must be signed",
    }
    head = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": "signed"}}
    policy = {"matchConstraints": {"resourceRules": [rule]}, "validations": [check]}
    binding = {"policyName": "signed", "validationActions": ["Deny"]}
    kube.apply(quota)
    kube.apply(head | {"kind": "ValidatingAdmissionPolicy", "spec": policy})
    kube.apply(head | {"kind": "ValidatingAdmissionPolicyBinding", "spec": binding})

    def refuses_unsigned():
        try:
            kube.create(
                foreign_pod("probe", None, 1) | {"spec": template(image="unsigned")["spec"]}, dry_run=True
            )
        except ApiError as error:
            return "signed" in error.message

    eventually(refuses_unsigned)
    kube.apply([pool(), profile("fw"), profile("bad", template(image="unsigned"), minInstances=1)])
    kube.apply(chain("web", ["fw"], "4Gbps"))
    operator.start()
    await_reason(kube, "VNFProfile", "bad", "PodsRefused", saying="must be signed")
    await_reason(kube, "VNFProfile", "fw", "PodsRefused", saying="exceeded quota: few")
    kube.delete("VNFProfile", "bad")
    kube.delete("ResourceQuota", "few")
    settle(kube, {"fw": 4})
