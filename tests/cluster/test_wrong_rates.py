"""Readings from a real Prometheus that are capped, late or wrong. Only the slot is set, to a second."""

import time

import pytest

from hack.nodes import condition
from hack.waiting import consistently, eventually
from tests.support.chains import (
    API,
    await_reason,
    await_rest,
    chain,
    edit,
    events,
    is_serving,
    placement,
    pods,
    pool,
    queried,
    serving,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.elastic import requests
from tests.support.marks import slow_after
from tests.support.metrics_api import metrics_api
from tests.support.prometheus import Handled, PrometheusServer
from vnfscale.api.units import parse_rate

RANGE = 5
HANDLED = queried(f"sum(rate(handled_total[{RANGE}s]))")
EXACT = {"headroomPercent": 0}
"""The default margin keeps its pods for five minutes anyway. Without it, only the readings' rules do."""


def function(name="fw", cpu=1, **spec):
    """With nothing optional. An instance is said to carry 1 Gbps."""
    own = {"capacity": 1000, "template": template(cpu)}
    return {"apiVersion": API, "kind": "VNFProfile", "metadata": {"name": name}, "spec": own | spec}


@pytest.fixture
def traffic(kube):
    with Handled(lambda: serving(kube).get("fw", 0), offered=2050) as served:
        yield served


@pytest.fixture
def start(kube, nodes, operator, traffic):
    with PrometheusServer([traffic.address], scrape_interval="500ms") as server:

        def start(*objects, node_count=3):
            nodes.add(node_count)
            kube.apply(list(objects))
            operator.start("--prometheus", f"default={server.url}")
            eventually(lambda: traffic.serves_all)
            eventually(lambda: sized_for(kube), pytest.approx(traffic.offered, rel=0.01))
            await_end_of_probes(kube)

        yield start


def sized_for(kube):
    return status(kube, "ServiceChain", "web")["rateMbps"]


def source_says(kube):
    return condition(kube.get("ServiceChain", "web"), "TrafficAvailable")["reason"]


def await_end_of_probes(kube):
    eventually(lambda: consistently(lambda: source_says(kube), "Reading", duration=RANGE + 2))


def running(kube, name="fw"):
    return set(placement(kube, name, "running"))


@pytest.mark.parametrize("settings", slow_after(1, [{}, {"maxUnserved": "0.1%"}]), ids=str)
def test_a_tripling_is_served_although_the_query_counts_what_full_pods_handled(
    kube, traffic, start, settings
):
    traffic.ceiling = 950
    # From a start with one full pod, the tripled rate would be so high that the account waits to count it.
    start(pool(**settings), function(), chain("web", ["fw"], queried("vector(2050)", offered=True)))
    edit(kube, "ServiceChain", "web", traffic=queried(HANDLED["prometheus"]["query"], offered=None))
    await_end_of_probes(kube)
    warnings = sum(event["count"] for event in events(kube, "RateCapped"))
    traffic.offered *= 3
    eventually(lambda: traffic.serves_all, timeout=30)
    eventually(lambda: sum(event["count"] for event in events(kube, "RateCapped")) > warnings)
    await_reason(kube, "ServiceChain", "web", "Serving")
    eventually(lambda: sized_for(kube), pytest.approx(traffic.offered, rel=0.01))
    consistently(lambda: traffic.serves_all, duration=4 * RANGE)
    if settings:
        assert status(kube, "VNFPool", "default")["unserved"]["percent"] > 1


@pytest.mark.slow
def test_full_pods_without_room_for_more_are_not_called_serving(kube, operator, traffic, start):
    start(
        pool(maxUnserved="1%"),
        function(maxInstances=3),
        chain("web", ["fw"], queried("vector(2050)", offered=True)),
    )
    edit(kube, "ServiceChain", "web", traffic=queried("sum(reading)", offered=None))
    traffic.offered *= 3
    await_reason(kube, "ServiceChain", "web", "RateCapped", saying="fw are full")
    await_reason(kube, "VNFPool", "default", "RateCapped", "TargetMet")
    assert operator.metric("vnfscale_chain_rate_capped") == 1


def test_a_function_that_becomes_half_as_fast_gets_more_pods_and_keeps_them(kube, operator, traffic, start):
    traffic.offered = 6900
    # A start from no pods at a capped rate would leave enough of them for the slower function.
    start(pool(), function(), chain("web", ["fw"], queried("vector(6900)", offered=True)))
    edit(kube, "ServiceChain", "web", traffic=queried(HANDLED["prometheus"]["query"], offered=None))
    time.sleep(3 * RANGE)
    traffic.ceiling = 400
    eventually(lambda: traffic.serves_all, False)
    eventually(lambda: traffic.serves_all, timeout=45)
    measured = eventually(lambda: status(kube, "VNFProfile", "fw")["measuredCapacity"])
    assert parse_rate(measured) == pytest.approx(400e6, rel=0.15)
    operator.restart()
    consistently(lambda: traffic.serves_all, duration=3 * RANGE)


@pytest.mark.parametrize("offered", slow_after(1, [True, None]))
def test_cpu_from_the_metrics_api_shows_a_slower_function_and_its_absence_holds(
    kube, traffic, start, offered
):
    """A second container's idle CPU must not count."""

    def usage():
        found = pods(kube, "fw")
        used = min(1, traffic.offered / traffic.ceiling / max(1, sum(map(is_serving, found))))
        return {pod["metadata"]["name"]: {"vnf": used * is_serving(pod), "log": 0.001} for pod in found}

    pod = template(1)
    pod["spec"]["containers"].append(
        {"name": "log", "image": "log", "resources": {"requests": {"cpu": "500m"}}}
    )
    cpu = {"utilization": {"resource": "cpu", "container": "vnf", "target": 0.7}}
    source = queried("vector(2750)", offered=True) if offered else HANDLED
    traffic.offered = 2750
    with metrics_api(kube, usage):
        start(pool(), function(template=pod, measure=cpu), chain("web", ["fw"], source))
        await_reason(kube, "VNFProfile", "fw", "WithinCapacity", "Overloaded")
        eventually(lambda: serving(kube), {"fw": 4})
        traffic.ceiling = 500
        eventually(lambda: serving(kube)["fw"] >= 6, timeout=30)
        eventually(lambda: status(kube, "VNFProfile", "fw")["required"] >= 8, timeout=180)
        eventually(lambda: serving(kube)["fw"] >= 8)
    await_reason(kube, "VNFProfile", "fw", "NoMetricsAPI", "UtilizationAvailable", saying="is held")
    consistently(lambda: serving(kube)["fw"] >= 8, duration=RANGE)


@pytest.mark.parametrize("spec", slow_after(1, [EXACT, {}]), ids=str)
def test_neither_a_sample_of_zero_nor_a_broken_scrape_takes_a_pod_away(kube, traffic, start, spec):
    traffic.offered = 7500
    start(pool(), function(**spec), chain("web", ["fw"], HANDLED))
    edit(kube, "ServiceChain", "web", traffic=queried("sum(reading)"))
    await_end_of_probes(kube)
    before = running(kube)

    def unharmed():
        return before <= running(kube) and sized_for(kube) >= 7400

    traffic.error = 0
    time.sleep(1.2)
    traffic.error = 1
    consistently(unharmed, duration=RANGE)

    edit(kube, "ServiceChain", "web", traffic=HANDLED)
    time.sleep(RANGE)
    traffic.broken = True
    consistently(unharmed, duration=2 * RANGE)
    await_reason(kube, "ServiceChain", "web", "NoData", "TrafficAvailable", saying="Holding at 7.5")
    assert not [event for event in events(kube) if "vector(0)" in event["message"]]


def test_one_absurd_sample_takes_no_other_chains_pods(kube, traffic, start):
    start(
        pool(), function(), function("ids"), chain("web", ["fw"], HANDLED), chain("other", ["ids"], "40Gbps")
    )
    eventually(lambda: serving(kube)["ids"], 40)
    others = running(kube, "ids")
    traffic.add_absurd_sample(1000 * RANGE)
    await_reason(kube, "ServiceChain", "web", "RiseUnconfirmed", "Saturated")
    eventually(lambda: len(running(kube)), 8)
    consistently(lambda: running(kube, "ids"), others, duration=3 * RANGE)
    eventually(lambda: len(running(kube)) <= 4)
    assert "confirmed" not in status(kube, "ServiceChain", "web")


@pytest.mark.slow
def test_a_restart_does_not_confirm_an_absurd_sample(kube, operator, traffic, start):
    """The source fails right after the sample, so the rate is held. The other chain then needs the room."""
    web = chain("web", ["fw"], HANDLED)
    start(pool(), function(), function("ids"), web, chain("other", ["ids"], "10Gbps"))
    traffic.add_absurd_sample(1000 * RANGE)
    await_reason(kube, "ServiceChain", "web", "RiseUnconfirmed", "Saturated")
    traffic.broken = True
    await_reason(kube, "ServiceChain", "web", "NoData", "TrafficAvailable")
    assert parse_rate(status(kube, "ServiceChain", "web")["confirmed"]) == pytest.approx(2050e6, rel=0.01)
    operator.restart()
    set_rate(kube, 40_000, "other")
    eventually(lambda: serving(kube), {"fw": 8, "ids": 40})


@pytest.mark.slow
def test_one_absurd_sample_at_most_doubles_an_elastic_pool(kube, traffic, start):
    start(pool(elastic={"maxNodes": 50}), function(cpu=8), chain("web", ["fw"], HANDLED), node_count=2)
    traffic.add_absurd_sample(1000 * RANGE)
    eventually(lambda: len(requests(kube)), 2)
    consistently(lambda: len(requests(kube)) <= 2, duration=2 * RANGE)
    # A probe may follow, and ask for one node.
    eventually(lambda: len(requests(kube)) <= 1)


@pytest.mark.slow
def test_with_no_pool_written_it_runs_an_hpas_count_and_a_restart_changes_nothing(
    kube, operator, traffic, start, audit
):
    traffic.offered = 6900
    start(function(), chain("web", ["fw"], queried("vector(6900)", offered=True)))
    settle(kube, {"fw": 10})
    found = eventually(lambda: status(kube, "VNFPool", "default"))
    assert (found["algorithm"], found["margin"], "unserved" in found) == ("Preplanned", 3, False)
    before = placement(kube)
    operator.restart()
    await_rest(audit, 3)
    assert placement(kube) == before


def test_a_pod_is_idle_for_its_drain_time_before_it_goes_also_across_a_restart(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(), function(deploymentCost="0s"), chain("web", ["fw"], "3Gbps")])
    operator.start()
    settle(kube, {"fw": 3})
    set_rate(kube, "1Gbps")
    settle(kube, {"fw": 1}, idle={"fw": 2})
    operator.restart()
    consistently(lambda: len(placement(kube, state="idle")), 2, duration=4)
    edit(kube, "VNFProfile", "fw", minDrainTime="3s")
    settle(kube, {"fw": 1}, timeout=15)


@pytest.mark.parametrize(
    "settings", slow_after(1, [{"elastic": {"maxNodes": 3}}, {"survive": "Node"}]), ids=str
)
def test_absurd_gains_stop_no_other_chain(kube, nodes, operator, settings):
    nodes.add(3)
    absurd = chain("absurd", ["ids"], "1Gbps")
    absurd["spec"]["hops"] = [{"profile": "ids", "gain": 1000}] * 8
    kube.apply([pool(**settings), function(), function("ids"), absurd, chain("web", ["fw"], "3Gbps")])
    operator.start()
    await_reason(kube, "ServiceChain", "web", "Serving")
    await_reason(kube, "ServiceChain", "absurd", "PoolFull", "Saturated")
    assert "A pass failed" not in operator.logs()


def test_a_pool_whose_passes_keep_failing_says_so(kube, nodes, faulty_operator):
    nodes.add(1)
    kube.apply([pool(), function(), chain("web", ["fw"], "1Gbps")])
    faulty_operator("fail-at-2gbps").start()
    await_reason(kube, "VNFPool", "default", "Active")
    set_rate(kube, "2Gbps")
    await_reason(kube, "VNFPool", "default", "InternalError", saying="Nothing in the pool is scaled")
    set_rate(kube, "3Gbps")
    await_reason(kube, "VNFPool", "default", "Active")
    settle(kube, {"fw": 3})
