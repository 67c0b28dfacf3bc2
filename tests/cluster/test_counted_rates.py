"""Chains that count requests and packets, and one that changes its unit under load."""

from hack.waiting import consistently, eventually
from tests.support.chains import await_reason, chain, edit, placement, pool, profile, set_rate, settle, status


def test_no_count_shows_as_bits_and_a_hold_survives_a_restart(kube, nodes, operator):
    nodes.add(2)
    kube.apply(
        {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "t"}, "data": {"t": "kpps\n4500\n"}}
    )
    kube.apply([pool(), pool("edge", nodeSelector={"matchLabels": {"kubernetes.io/hostname": "node-1"}})])
    kube.apply(
        [profile("proxy", capacity="2.5rps"), profile("fw", capacity="2Mpps", pool="edge", headroomPercent=0)]
    )
    kube.apply(
        [chain("web", ["proxy"], "7.5rps"), chain("edge", ["fw"], {"trace": {"configMap": "t", "key": "t"}})]
    )
    operator.start()
    settle(kube, {"proxy": 3, "fw": 3})
    eventually(
        lambda: [status(kube, "ServiceChain", name)["ready"] for name in ("web", "edge")],
        ["7.5rps", "4.5Mpps"],
    )
    eventually(
        lambda: [status(kube, "VNFPool", name)["maxRate"] for name in ("default", "edge")], ["10rps", "8Mpps"]
    )
    statuses = [each["status"] for kind in ("ServiceChain", "VNFPool") for each in kube.list(kind)]
    assert [name for each in statuses for name in each if name.endswith("Mbps")] == []
    assert [sample.name for sample in operator.samples() if "bits" in sample.name] == []
    assert operator.metric("vnfscale_chain_rate_per_second", chain="web", unit="requests") == 7.5
    assert operator.metric("vnfscale_pool_max_rate_per_second", pool="edge", unit="packets") == 8e6

    edit(kube, "ServiceChain", "web", traffic={"static": None, "prometheus": {"query": "up", "unit": "rps"}})
    await_reason(kube, "ServiceChain", "web", "TrafficUnknown", saying="Holding at 7.5rps")
    operator.restart()
    eventually(lambda: operator.metric("vnfscale_chain_rate_per_second", chain="web"), 7.5)


def test_a_change_of_unit_in_either_order_removes_and_adds_no_pod(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(slot="250ms"), profile("fw"), chain("web", ["fw"], "4Gbps")])
    operator.start()
    settle(kube, {"fw": 4})
    before = placement(kube)

    edit(kube, "VNFProfile", "fw", capacity="2Mpps")
    await_reason(kube, "ServiceChain", "web", "MixedUnits", saying="counts packets (pps)")
    operator.restart()
    consistently(lambda: placement(kube), before, duration=1.5)
    edit(kube, "ServiceChain", "web", traffic={"static": None, "prometheus": {"query": "up", "unit": "pps"}})
    await_reason(kube, "ServiceChain", "web", "TrafficUnknown")
    consistently(lambda: placement(kube), before, duration=1)
    edit(kube, "ServiceChain", "web", traffic={"static": "8Mpps", "prometheus": None})
    await_reason(kube, "ServiceChain", "web", "Serving")
    assert "rateMbps" not in status(kube, "ServiceChain", "web")

    set_rate(kube, "2krps")
    await_reason(kube, "ServiceChain", "web", "MixedUnits")
    consistently(lambda: placement(kube), before, duration=1)
    edit(kube, "VNFProfile", "fw", capacity="500rps")
    await_reason(kube, "ServiceChain", "web", "Serving")
    assert placement(kube) == before
    set_rate(kube, "1krps")
    settle(kube, {"fw": 2})


def test_kubectl_get_leaves_no_column_of_such_a_chain_or_its_pool_blank(kube, nodes, operator):
    nodes.add(1)
    kube.apply([pool(), profile("fw", capacity="500rps"), chain("web", ["fw"], "1.2krps")])
    operator.start()
    await_reason(kube, "ServiceChain", "web", "Serving")

    def columns(kind):
        header, row = map(str.split, kube.kubectl("get", kind).stdout.splitlines())
        assert len(row) == len(header)
        return dict(zip(header, row, strict=True))

    assert [columns("servicechains")[name] for name in ("RATE", "SERVED", "READY-FOR")] == ["1.2krps"] * 3
    eventually(lambda: columns("vnfpools")["MAX-RATE"], "2krps")
