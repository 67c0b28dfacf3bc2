"""Utilization and connections from a real Prometheus, and `maxUnserved`. Slots last a second."""

import time

import pytest
import urllib3

from hack.nodes import condition
from hack.waiting import consistently, eventually
from tests.support.chains import (
    START_DELAY,
    await_reason,
    await_rest,
    chain,
    edit,
    is_serving,
    placement,
    pods,
    pool,
    profile,
    serving,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.marks import slow_after
from tests.support.prometheus import PodGauges, PrometheusServer
from vnfscale.api.units import parse_rate

UTILIZATION = {"utilization": {"query": "load", "target": 0.8}}
CONNECTIONS = {"connections": {"query": "open", "maxWait": "1h"}}
STRANGER = {"not-ours": 1}


@pytest.fixture
def gauges():
    with PodGauges() as served:
        yield served


@pytest.fixture
def prometheus(gauges):
    with PrometheusServer([gauges.address], scrape_interval="500ms") as server:
        eventually(lambda: ask(server, "up"))
        yield server


@pytest.fixture
def start(nodes, operator, prometheus):
    nodes.add(2)
    return lambda: operator.start("--prometheus", f"default={prometheus.url}")


def ask(prometheus, query):
    reply = urllib3.request("GET", f"{prometheus.url}/api/v1/query", fields={"query": query})
    return reply.json()["data"]["result"]


def queries_so_far(prometheus):
    lines = urllib3.request("GET", f"{prometheus.url}/metrics").data.decode().splitlines()
    counted = (line for line in lines if line.startswith("prometheus_http_requests_total"))
    return sum(float(line.split()[-1]) for line in counted if '"/api/v1/query"' in line)


def sharing(kube, mbps, capacity):
    """The load of pods that really carry `capacity`. A pod that does not serve shows none."""

    def load():
        found = pods(kube, "fw")
        each = min(1, mbps / capacity / max(1, sum(map(is_serving, found))))
        return STRANGER | {pod["metadata"]["name"]: each * is_serving(pod) for pod in found}

    return load


def measured_mbps(kube):
    found = status(kube, "VNFProfile", "fw").get("measuredCapacity")
    return found and parse_rate(found) / 10**6


@pytest.mark.timeout(600)
@pytest.mark.parametrize(("capacity", "right"), slow_after(1, [(500, 20), (1250, 8)]))
def test_the_count_follows_the_real_capacity_through_an_outage_and_a_restart(
    kube, operator, gauges, prometheus, start, audit, capacity, right
):
    gauges.load = sharing(kube, 7700, capacity)
    start()
    began = time.monotonic()
    kube.apply([pool(), profile("fw", template(1), measure=UTILIZATION), chain("web", ["fw"], 7700)])
    # Each step of a rise waits until utilization has borne it out.
    settle(kube, {"fw": right}, timeout=240)
    slots = time.monotonic() - began
    print(f"{right} instances after {slots:.0f} slots")
    assert slots < 30 or capacity > 1000
    eventually(lambda: measured_mbps(kube), pytest.approx(capacity, rel=0.04))
    assert status(kube, "VNFProfile", "fw")["statedCapacity"] == "1Gbps"
    await_reason(kube, "VNFProfile", "fw", "WithinCapacity", "Overloaded")
    await_rest(audit, 3)

    before, queries = placement(kube), queries_so_far(prometheus)
    began = time.monotonic()
    consistently(lambda: placement(kube), before, duration=5)
    assert 3 <= queries_so_far(prometheus) - queries <= time.monotonic() - began + 1

    prometheus.stop()
    await_reason(kube, "VNFProfile", "fw", "SourceUnavailable", "UtilizationAvailable", saying="is held")
    operator.restart()
    consistently(lambda: placement(kube), before, duration=5)
    prometheus.start()
    await_reason(kube, "VNFProfile", "fw", "WithinCapacity", "Overloaded")
    consistently(lambda: placement(kube), before, duration=5)

    # The rate still leads, and no measurement is needed for that.
    gauges.load = lambda: dict.fromkeys(placement(kube), 80)
    await_reason(kube, "VNFProfile", "fw", "InvalidValue", "UtilizationAvailable")
    set_rate(kube, 11_000)
    needed = pytest.approx(11_000 / capacity / 0.8, abs=1)
    eventually(lambda: status(kube, "VNFProfile", "fw")["running"], needed, timeout=5)


@pytest.mark.slow
def test_a_new_template_is_measured_anew(kube, operator, gauges, start):
    gauges.load = sharing(kube, 2300, 500)
    start()
    kube.apply([pool(), profile("fw", template(1), measure=UTILIZATION), chain("web", ["fw"], 2300)])
    settle(kube, {"fw": 6})
    gauges.load = dict
    edit(kube, "VNFProfile", "fw", template=template(1, image="vnf:2"))
    settle(kube, {"fw": 6})
    assert measured_mbps(kube) is None
    operator.restart()
    await_reason(kube, "VNFProfile", "fw", "PodsNotMeasured", "UtilizationAvailable")
    assert serving(kube) == {"fw": 6}
    gauges.load = sharing(kube, 2300, 750)
    settle(kube, {"fw": 4}, timeout=120)

    edit(kube, "VNFProfile", "fw", measure=None)
    settle(kube, {"fw": 3})
    found = status(kube, "VNFProfile", "fw")
    assert [name for name in found if "Capacity" in name] == []
    assert condition({"status": found}, "Overloaded") == {}


@pytest.mark.slow
def test_a_hot_pod_is_reported_and_a_dry_run_learns(kube, operator, gauges, start):
    start()
    kube.apply([pool(), profile("fw", template(1), measure=UTILIZATION), chain("web", ["fw"], 3900)])
    settle(kube, {"fw": 5})
    before = placement(kube)
    hot = min(before)
    gauges.load = lambda: dict.fromkeys(before, 0.72) | {hot: 1}
    await_reason(kube, "VNFProfile", "fw", "UnevenLoad", "Overloaded", saying=hot)
    consistently(lambda: placement(kube), before, duration=4)
    assert operator.metric("vnfscale_profile_uneven_load") == 1

    edit(kube, "VNFPool", "default", mode="DryRun")
    await_reason(kube, "VNFProfile", "fw", "DryRun")
    gauges.load = lambda: dict.fromkeys(before, 1)
    await_reason(kube, "VNFProfile", "fw", "InstancesSaturated", "Overloaded")
    eventually(lambda: status(kube, "VNFProfile", "fw")["required"], 10)
    assert operator.metric("vnfscale_profile_overloaded") == 1
    assert operator.metric("vnfscale_profile_measured_capacity_bits_per_second") == pytest.approx(487e6, 0.01)
    assert placement(kube) == before


def test_pods_turn_idle_by_their_connections_and_go_when_those_have_ended(
    kube, operator, gauges, prometheus, start
):
    start()
    kube.apply([pool(), profile("fw", measure=CONNECTIONS, maxPerNode=3), chain("web", ["fw"], "6Gbps")])
    settle(kube, {"fw": 6})
    nodes = placement(kube)
    names = sorted(nodes, key=nodes.get)
    counts = dict(zip(names, (2, 60, 30, 50, 1, 40), strict=True))
    gauges.open = lambda: counts | STRANGER
    eventually(lambda: len(ask(prometheus, "open")), 7)
    time.sleep(2)

    set_rate(kube, "3Gbps")
    settle(kube, {"fw": 3}, idle={"fw": 3})
    few, fewest, unknown = names[0], names[4], names[2]
    assert set(placement(kube, state="idle")) == {few, fewest, unknown}
    del counts[unknown]
    operator.restart()
    eventually(lambda: status(kube, "VNFProfile", "fw")["waitingForConnections"], 3)
    consistently(lambda: placement(kube), nodes, duration=4)

    counts[few] = 0
    eventually(lambda: set(placement(kube, state="idle")), {fewest, unknown})
    edit(kube, "VNFProfile", "fw", measure={"connections": {"maxWait": "1s"}})
    settle(kube, {"fw": 3})


def test_a_rollout_waits_for_connections_and_a_drain_does_not(kube, gauges, start):
    start()
    counts = {}
    gauges.open = lambda: dict.fromkeys(placement(kube), 5) | counts
    kube.apply([pool(), profile("fw", measure=CONNECTIONS), chain("web", ["fw"], "2Gbps")])
    settle(kube, {"fw": 2})
    old = set(placement(kube))
    edit(kube, "VNFProfile", "fw", template=template(image="vnf:2"))
    for _ in range(2):
        (waiting,) = eventually(lambda: set(placement(kube, state="idle")) - counts.keys())
        assert waiting in old
        consistently(
            lambda pod=waiting: (pod in placement(kube), serving(kube)), (True, {"fw": 2}), duration=4
        )
        counts[waiting] = 0
    settle(kube, {"fw": 2})
    assert not old & placement(kube).keys()

    node = min(placement(kube).values())
    kube.patch("Node", node, {"spec": {"unschedulable": True}})
    eventually(lambda: node in placement(kube).values(), False)
    settle(kube, {"fw": 2})


@pytest.mark.slow
def test_max_unserved_measures_the_start_up_and_runs_a_margin(kube, nodes, operator):
    nodes.add(4)
    slow = template(1, annotations={START_DELAY: "3s"})
    kube.apply([pool(slot="250ms", maxUnserved="0.1%"), profile("fw", slow), chain("web", ["fw"], "4Gbps")])
    operator.start()
    settle(kube, {"fw": 4})
    assert status(kube, "VNFProfile", "fw")["measuredStartupTime"] in ("3s", "4s", "5s")
    await_reason(kube, "VNFPool", "default", "WithinTarget", "TargetMet")
    assert status(kube, "VNFPool", "default")["algorithm"] == "Adaptive"

    rates = "".join(f"{mbps}\n" * 16 for mbps in (8000, 4000))
    kube.apply(
        {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "day"}, "data": {"mbps": rates}}
    )
    edit(kube, "ServiceChain", "web", traffic={"static": None, "trace": {"configMap": "day", "key": "mbps"}})
    time.sleep(32)
    edit(kube, "ServiceChain", "web", traffic={"static": "4Gbps", "trace": None})
    # The margin changes in every slot of the trace, so it is read only once the static rate is in use.
    eventually(lambda: status(kube, "ServiceChain", "web")["rateMbps"], 4000)
    eventually(lambda: status(kube, "VNFProfile", "fw")["margin"] >= 4)
    eventually(lambda: operator.metric("vnfscale_profile_margin_instances") >= 4)
    eventually(lambda: serving(kube)["fw"] >= 8)
    found = status(kube, "VNFPool", "default")
    assert condition({"status": found}, "TargetMet")["status"] == "False"
    share = operator.metric("vnfscale_pool_unserved_ratio")
    assert 0.01 < share < 0.4

    eventually(lambda: '"version": 2' in status(kube, "VNFProfile", "fw")["learned"])
    operator.restart()
    eventually(lambda: operator.metric("vnfscale_pool_unserved_ratio"), pytest.approx(share, rel=0.5))
    consistently(lambda: serving(kube)["fw"] >= 8, True, duration=3)

    edit(kube, "VNFPool", "default", algorithm="Matching")
    await_reason(kube, "VNFPool", "default", "AlgorithmKeepsNoMargin", "TargetMet", saying="Matching")
    settle(kube, {"fw": 4})
    edit(kube, "VNFPool", "default", maxUnserved=None)
    eventually(lambda: {"unserved", "margin"} & status(kube, "VNFPool", "default").keys(), set())
