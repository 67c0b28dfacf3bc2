"""More traffic than fits, and a Prometheus that fails."""

import socket

import pytest

from hack.waiting import consistently, eventually
from tests.support import chains
from tests.support.chains import (
    await_reason,
    chain,
    edit,
    events,
    placement,
    pool,
    serving,
    set_rate,
    settle,
    status,
)
from tests.support.prometheus import Counters, PrometheusServer


def queried(query, unit="Mbps", **settings):
    """No pod caps these readings."""
    return chains.queried(query, unit, offered=True, **settings)


def profile(name):
    return chains.profile(name, headroomPercent=0)


@pytest.fixture
def prometheus():
    with Counters() as counters, PrometheusServer([counters.address]) as server:
        server.counters = counters
        yield server


def test_a_full_pool_serves_by_priority_then_fairly_and_recovers(kube, nodes, operator, prometheus):
    nodes.add(3)
    kube.apply([pool(), *map(profile, ("a", "b", "c"))])
    kube.apply([chain("a", ["a"], queried("1e18")), chain("b", ["b"], "3Gbps"), chain("c", ["c"], "8Gbps")])
    operator.start("--prometheus", f"default={prometheus.url}")
    eventually(lambda: sorted(serving(kube).values()), [3, 4, 5])
    assert serving(kube)["b"] == 3
    await_reason(kube, "ServiceChain", "b", "Fits", "Saturated")

    edit(kube, "ServiceChain", "c", priority=1)
    settle(kube, {"a": 2, "b": 2, "c": 8})
    await_reason(
        kube, "ServiceChain", "b", "PoolFull", "Saturated", saying="2Gbps of 3Gbps is served, 1Gbps short"
    )
    eventually(lambda: status(kube, "ServiceChain", "a")["shortfallMbps"], 10**18 - 2000)

    edit(kube, "ServiceChain", "a", traffic=queried("1000"))
    settle(kube, {"a": 1, "b": 3, "c": 8})
    for name in "abc":
        await_reason(kube, "ServiceChain", name, "Fits", "Saturated")


def test_a_chain_holds_through_an_outage_a_restart_and_low_readings_after(kube, nodes, operator, prometheus):
    nodes.add(2)
    prometheus.counters.set_rate("web", 4500)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], queried(Counters.query("web"), "Bps"))])
    operator.start("--prometheus", f"default={prometheus.url}")
    settle(kube, {"fw": 5})
    before = placement(kube)

    prometheus.stop()
    await_reason(kube, "ServiceChain", "web", "SourceUnavailable", "TrafficAvailable", saying="4.5Gbps")
    assert operator.metric("vnfscale_chain_source_errors_total", reason="SourceUnavailable") >= 1
    # The status may be older than the pods.
    operator.kill()
    kube.patch("ServiceChain", "web/status", {"status": {"rateMbps": 1000}})
    operator.restart()
    consistently(lambda: placement(kube), before)

    prometheus.counters.set_rate("web", 100)
    prometheus.start()
    await_reason(kube, "ServiceChain", "web", "Recovering", "TrafficAvailable")
    consistently(lambda: placement(kube), before, duration=15)
    settle(kube, {"fw": 1})


def test_a_wrong_answer_is_unknown_never_zero(kube, nodes, operator, prometheus):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], queried("vector(3000)"))])
    operator.start("--prometheus", f"default={prometheus.url}")
    settle(kube, {"fw": 3})
    before = placement(kube)
    answers = {
        "absent_series": "NoData",
        "vector(0) / 0": "InvalidValue",
        "vector(1) / 0": "InvalidValue",
        "vector(-1)": "InvalidValue",
        'vector(1) or label_replace(vector(2), "secret", "x", "", "")': "ManySeries",
        "sum(": "QueryRejected",
    }
    for query, reason in answers.items():
        edit(kube, "ServiceChain", "web", traffic=queried(query))
        await_reason(kube, "ServiceChain", "web", reason, "TrafficAvailable")
        assert status(kube, "ServiceChain", "web")["rateMbps"] == 3000
    assert placement(kube) == before
    edit(kube, "ServiceChain", "web", traffic={"fallback": "5Gbps"})
    settle(kube, {"fw": 5})


def test_a_source_that_hangs_delays_no_other_chain_and_leaks_nothing(kube, nodes, operator, tmp_path):
    nodes.add(2)
    (tmp_path / "token").write_text("s3cret-token")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        kube.apply([pool(), profile("fw"), chain("web", ["fw"], "1Gbps")])
        kube.apply(
            [chain("slow", ["fw"], queried("up")), chain("brief", ["fw"], queried("up", timeout="100ms"))]
        )
        operator.start(
            *("--prometheus", f"default=http://127.0.0.1:{mute.getsockname()[1]}"),
            *("--prometheus-setting", "default.timeout=10m"),
            *("--prometheus-setting", f"default.bearerTokenFile={tmp_path / 'token'}"),
        )
        set_rate(kube, "4Gbps")
        settle(kube, {"fw": 4})
        await_reason(kube, "ServiceChain", "brief", "Timeout", "TrafficAvailable")
        set_rate(kube, "2Gbps")
        settle(kube, {"fw": 2})
    assert "s3cret" not in f"{operator.logs()}{kube.list('ServiceChain')}{events(kube)}"
