"""`import` takes a query only if it can be the total, and if it will count our pods."""

import pytest

from tests.support.manifest_files import deployment, scaled_object
from vnfscale.traffic.query_text import without_zero_when_empty
from vnfscale.traffic.query_total import why_not_a_total

TOTAL = "sum(rate(requests_total[1m]))"


def selecting(labels, metric="requests_total"):
    return f"sum(rate({metric}{{{labels}}}[1m]))"


def with_triggers(*queries):
    """Their thresholds are 100, 200 and so on."""
    triggers = [
        scaled_object("proxy", query, str(100 * n))["spec"]["triggers"][0]
        for n, query in enumerate(queries, 1)
    ]
    return [deployment("proxy"), scaled_object("proxy", None, triggers=triggers)]


def query_of(specs):
    return specs["ServiceChain", "proxy"]["traffic"]["prometheus"]["query"]


@pytest.mark.parametrize(
    ("query", "problem"),
    [
        ("avg(rate(requests_total[1m]))", "avg"),
        ("AVG by (job) (rate(requests_total[1m]))", "avg"),
        ("sum(avg(rate(requests_total[1m])))", "avg"),
        ("max(sum by (pod) (rate(requests_total[1m])))", "max"),
        ("count(up)", "count"),
        ("histogram_quantile(0.9, sum by (le) (rate(request_seconds_bucket[1m])))", "histogram_quantile"),
        (f"{TOTAL} / count(up)", "ratio"),
        (f"100 * {selecting('a=~`b`')}/({TOTAL})", "ratio"),
        ("sum(rate(request_errors_total[1m]))", "errors"),
        ("sum(rate(receive_packets_dropped_total[1m]))", "errors"),
        ("failedRequestsPerSecond", "errors"),
        ('sum(rate({__name__="http_5xx_total"}[1m]))', "errors"),
        (selecting('code=~"5.."'), "errors"),
        (selecting("response_code=~'[45]..'"), "errors"),
        (selecting('status="429"'), "errors"),
        (selecting('status_code!~"2.."'), "errors"),
        (selecting('grpc_code!="OK"'), "errors"),
        (selecting('result="failure"'), "errors"),
        ("sum(worker_busy_percent)", "percentage"),
        ("job:requests:avg5m", "average"),
        ("sum(rate(request_duration_seconds_sum[1m]))", "latency"),
        ("request-latency", "latency"),
        (TOTAL, None),
        (f"{TOTAL} * 8 / (1000 * 1000)", None),
        ("sum(max without (replica) (rate(requests_total[1m])))", None),
        ("sum(avg_over_time(job:requests:rate1m[5m]))", None),
        ("sum(rate(request_duration_seconds_count[1m]))", None),
        ("sum(histogram_count(rate(request_duration_seconds[1m])))", None),
        ("packets-per-second", None),
        (selecting('code!~"5..", response_code!="0", country_code="D4"'), None),
        (selecting('code=~"2..|5..", status="accepted"'), None),
        (selecting('path="/errors/avg(", error_page=""') + " # avg(latency) / x", None),
    ],
)
def test_what_cannot_be_a_total(query, problem):
    found = why_not_a_total(query)
    assert found is None if problem is None else problem in found


@pytest.mark.parametrize(
    ("query", "mended"),
    [
        (f"{TOTAL} or vector(0)", TOTAL),
        (f"({TOTAL}\n  OR on () (vector( 0.0 ))) * 8", f"({TOTAL}) * 8"),
        (f"{TOTAL}or vector(0)", TOTAL),
        ("sum(rate(a[1m]) or vector(0))", "sum(rate(a[1m]))"),
        (f"{TOTAL} default 0", TOTAL),
        ('a{b="c"} # d\nor vector(0)', 'a{b="c"} # d'),
        ("(a or vector(0)) + (b or vector(0))", "(a) + (b or vector(0))"),
        ("a + b or vector(0)", "a + b"),
        ("a or vector(100)", "a or vector(100)"),
        ('a{b="x or vector(0)"}', 'a{b="x or vector(0)"}'),
    ],
)
def test_an_empty_answer_stays_empty(query, mended):
    assert without_zero_when_empty(query) == mended


def test_the_removal_is_said(run_import):
    specs, warnings = run_import(with_triggers(f"{TOTAL} or vector(0)"))
    assert (query_of(specs), specs["VNFProfile", "proxy"]["capacity"]) == (TOTAL, "100rps")
    assert "removed `or vector(0)`" in warnings


@pytest.mark.parametrize("first", [selecting('code=~"5.."'), selecting('path="/login"'), "avg(busy_percent)"])
def test_of_several_triggers_the_total_is_taken(run_import, first):
    specs, warnings = run_import(with_triggers(first, TOTAL))
    assert (query_of(specs), specs["VNFProfile", "proxy"]["capacity"]) == (TOTAL, "200rps")
    assert "left out of ScaledObject 'proxy': the Prometheus trigger" in warnings


@pytest.mark.parametrize(
    ("queries", "cause"),
    [
        ([selecting('code=~"5.."')], "counts errors"),
        ([selecting('path="/a"'), selecting('path="/b"')], "several triggers"),
    ],
)
def test_without_a_total_it_asks_and_the_flags_win(run_import, queries, cause):
    _, error = run_import(with_triggers(*queries), status=2)
    assert "--query proxy=PROMQL" in error
    assert cause in error
    specs, _ = run_import(with_triggers(*queries), f"--query '{TOTAL}' --capacity 500rps")
    assert (query_of(specs), specs["VNFProfile", "proxy"]["capacity"]) == (TOTAL, "500rps")
    assert "headroomPercent" not in specs["VNFProfile", "proxy"]


def test_a_flags_query_that_seems_no_total_needs_its_unit_too(run_import):
    flags = "--capacity 500rps --query 'max(job:requests:rate1m)'"
    assert "aggregates with max" in run_import(with_triggers(TOTAL), flags, status=2)[1]
    assert query_of(run_import(with_triggers(TOTAL), f"{flags} --unit rps")[0]) == "max(job:requests:rate1m)"


@pytest.mark.parametrize(
    "labels",
    [
        'deployment="proxy"',
        'dst_deployment=~"proxy|other"',
        'destination_workload="proxy"',
        'k8s_deployment_name="proxy"',
        'pod=~"proxy-[[:alnum:]]+-[[:alnum:]]+"',
        'owner_name=~"proxy-[a-z0-9]+"',
        'pod=~"proxy-[a-z0-9]+-[a-z0-9]{5}"',
        r'pod=~"proxy-\\w{9,10}-\\w+"',
    ],
)
def test_a_query_that_selects_by_the_deployments_name_is_refused(run_import, labels):
    by_flag = f"--capacity 5rps --query '{selecting(labels)}'"
    for objects, flags in ((with_triggers(selecting(labels)), ""), (with_triggers(TOTAL), by_flag)):
        assert "selects by the Deployment's name" in run_import(objects, flags, status=2)[1]


@pytest.mark.parametrize(
    "labels",
    ['app="proxy", service="proxy"', 'pod=~"proxy-.*"', 'deployment=~"proxy.*"', 'deployment="proxy-edge"'],
)
def test_one_that_counts_our_pods_as_it_counts_theirs_is_taken(run_import, labels):
    specs, _ = run_import(with_triggers(selecting(labels)))
    assert query_of(specs) == selecting(labels)
    assert "inheritedMetadata" not in specs["VNFProfile", "proxy"]


def test_under_istio_our_pods_get_the_deployments_name(run_import):
    query = selecting('destination_workload="proxy", source_workload="edge"', "istio_requests_total")
    specs, _ = run_import([*with_triggers(query), deployment("edge"), scaled_object("edge", TOTAL)])
    assert query_of(specs) == query
    for name in ("proxy", "edge"):
        assert specs["VNFProfile", name]["inheritedMetadata"] == {
            "labels": {"service.istio.io/workload-name": name}
        }
