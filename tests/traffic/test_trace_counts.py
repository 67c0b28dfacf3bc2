"""Traces of requests, packets and connections."""

import json

import pytest

from vnfscale.core.model import MBPS, RateKind
from vnfscale.traffic.trace import TraceError, TraceOptions, read_trace, whole_rates

REQUESTS, PACKETS, CONNECTIONS = RateKind.REQUESTS, RateKind.PACKETS, RateKind.CONNECTIONS


def per_second(text, kind, unit=None):
    trace = read_trace(text.encode(), "t", TraceOptions(unit=unit, kind=kind))
    return [rate / MBPS for rate in whole_rates([trace], None)[0]], trace.warnings


def table(header, cells=(600, 1200, 300)):
    times = ("2024-03-30 12:00", "2024-03-30 12:05", "2024-03-30 12:10")
    return f"time;{header}\n" + "".join(f"{time};{cell}\n" for time, cell in zip(times, cells, strict=True))


@pytest.mark.parametrize(
    ("kind", "factor", "headers"),
    [
        (REQUESTS, 1, ["value", "rps", "QPS", "Requests (req/s)", "requestsPerSecond", "request_rate"]),
        (REQUESTS, 1, ["sum(rate(http_requests_total[5m]))", "events/s"]),
        (REQUESTS, 1000, ["krps", "sum(rate(http_requests_total[5m])) / 1000"]),
        (REQUESTS, 1 / 60, ["rpm", "requests per minute", "increase(http_requests_total[1m])"]),
        (REQUESTS, 1 / 300, ["requests per interval"]),
        (PACKETS, 1, ["pps", "rxpck/s", "packets_per_sec"]),
        (PACKETS, 10**6, ["Mpps", "mpps"]),
        (CONNECTIONS, 1, ["cps", "new connections/s"]),
    ],
)
def test_headers(kind, factor, headers):
    for header in headers:
        assert per_second(table(header), kind) == (
            pytest.approx([600 * factor, 1200 * factor, 300 * factor]),
            (),
        ), header


def test_a_bare_count_is_the_amount_in_each_step_with_a_warning_unless_a_unit_is_given():
    rates, (warning,) = per_second(table("requests"), REQUESTS)
    assert rates == [2, 4, 1]
    assert "give the unit requests/s" in warning
    assert per_second(table("requests"), REQUESTS, "requests/s") == ([600, 1200, 300], ())
    assert per_second(table("value"), None, "kpps") == ([600_000, 1_200_000, 300_000], ())


def test_grafanas_cells_and_cloudwatchs_sums():
    assert per_second(table("a", ["950 req/s", "1.2 K req/s", "0 req/s"]), REQUESTS)[0] == [950, 1200, 0]
    assert per_second(table("a", ["500 mp/s", "2 kp/s", "1.5 Mp/s"]), PACKETS, "Mpps")[0] == [
        0.5,
        2000,
        1_500_000,
    ]
    points = [{"Timestamp": f"2024-03-30T12:0{n}:00Z", "Sum": 60 * n, "Unit": "Count"} for n in (1, 3, 2)]
    assert per_second(json.dumps({"Label": "RequestCount", "Datapoints": points}), REQUESTS) == (
        [1, 2, 3],
        (),
    )


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        (table("Mbps"), REQUESTS, "is no rate of requests"),
        (table("pps"), REQUESTS, "is no rate of requests"),
        (table("request latency ms"), REQUESTS, "is no rate of requests"),
        (table("a", ["1 Mbps", "2 Mbps", "1 Mbps"]), PACKETS, "is no rate of packets"),
        (table("a", ["1 req/s", "2 req/m", "1 req/s"]), REQUESTS, "leaves the unit open"),
        (table("connections"), CONNECTIONS, "leaves the unit open"),
        (table("http_requests_total", [1, 2, 3]), REQUESTS, "is a counter"),
        (table("rps"), RateKind.BITS, "is no bit rate"),
    ],
)
def test_another_kind_or_an_open_unit_is_refused(text, kind, message):
    with pytest.raises(TraceError, match=message):
        per_second(text, kind)
