"""What a schema cannot see sets Ready=False, keeps the pods that run, and stops no other chain."""

from hack.waiting import consistently, eventually
from tests.support.chains import (
    await_reason,
    chain,
    edit,
    events,
    foreign_pod,
    images,
    placement,
    pool,
    profile,
    set_rate,
    settle,
    template,
)

BAD_TEMPLATES = {
    "no-requests": (template(container={"resources": {}}), "NoRequests", "resources.requests"),
    "misspelt": (template(container={"imagePulPolicy": "Never"}), "InvalidTemplate", "imagePulPolicy"),
    "rejected": (template(restartPolicy="Never"), "InvalidTemplate", "spec.template.spec.restartPolicy"),
    "no-quantity": (template(cpu="lots"), "InvalidTemplate", "'lots' is not a quantity"),
    "endless": (template(cpu="1e30"), "InstanceTooLarge", "lower the requests"),
    "misshapen": (template(affinity="yes"), "InvalidTemplate", "affinity"),
    "bound": (template(nodeName="node-0"), "InvalidTemplate", "nodeName"),
    "huge": (template(cpu=17), "InstanceTooLarge", "17 cpu (the most on a node is 16)"),
    "homeless": (template(nodeSelector={"gpu": "yes"}), "NoMatchingNode", "node selector"),
}


def test_each_fault_is_named_and_other_chains_go_on(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps"), chain("typo", ["fw", "idz"], "9Gbps")])
    for name, (pods, _, _) in BAD_TEMPLATES.items():
        kube.apply([profile(name, pods), chain(name, [name], "1Gbps")])
    kube.apply([profile("lost", pool="nowhere"), chain("alone", ["nothing"], "1Gbps")])
    kube.create(foreign_pod("absurd", None, "1e300"))
    operator.start()

    for name, (_, reason, words) in BAD_TEMPLATES.items():
        await_reason(kube, "VNFProfile", name, reason, saying=words)
        await_reason(kube, "ServiceChain", name, "ProfileNotReady", saying=words)
    await_reason(kube, "VNFProfile", "lost", "PoolNotFound", saying="nowhere")
    await_reason(kube, "ServiceChain", "typo", "ProfileNotFound", saying="idz")
    await_reason(kube, "ServiceChain", "alone", "ProfileNotFound", saying="nothing")
    settle(kube, {"fw": 2})
    assert {event["type"] for event in eventually(lambda: events(kube, "InvalidTemplate"))} == {"Warning"}

    kube.apply(profile("huge"))
    settle(kube, {"fw": 2, "huge": 1})
    await_reason(kube, "ServiceChain", "huge", "Serving")


def test_a_bad_edit_keeps_the_pods_and_the_last_good_spec_in_force(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), profile("nat"), chain("web", ["fw", "nat"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2, "nat": 2})
    before = placement(kube)

    edit(kube, "VNFProfile", "fw", template=template(cpu=17, image="vnf:2"))
    await_reason(kube, "VNFProfile", "fw", "InstanceTooLarge")
    edit(kube, "VNFProfile", "fw", template=template(image="vnf:2", container={"evn": []}))
    edit(kube, "ServiceChain", "web", hops=[{"profile": "fw"}, {"profile": "nta"}])
    await_reason(kube, "VNFProfile", "fw", "InvalidTemplate")
    await_reason(kube, "ServiceChain", "web", "ProfileNotFound")
    operator.restart()
    consistently(lambda: placement(kube), before, duration=1.5)

    set_rate(kube, "3Gbps")
    settle(kube, {"fw": 3, "nat": 3})
    assert before.items() <= placement(kube).items()
    assert images(kube, "fw") == {"vnf:1": 3}
