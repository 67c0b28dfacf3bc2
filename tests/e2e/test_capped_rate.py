"""Pods that really reject above 75% of their stated capacity, the README's query, and a tripling."""

import copy
import time

import pytest

from hack.kube import manifests
from hack.paths import EXAMPLES
from hack.waiting import consistently, eventually
from tests.e2e.chains import Chains
from vnfscale.api.units import parse_duration
from vnfscale.core.model import RateQuery
from vnfscale.simulation.capped_metric import CappedMetric
from vnfscale.simulation.hpa import SYNC_SECONDS, Reading, autoscale

QUERY = 'sum(rate(haproxy_frontend_http_requests_total{proxy="web"}[1m]))'
STATED, CEILING, USUAL = 40, 30, 63
"""In requests a second. Three pods are at 70% of what they really carry."""
NEEDED = -(-3 * USUAL // CEILING)
EXAMPLE = EXAMPLES / "haproxy"
PROXY = f"""
defaults
    mode http
    timeout client 30s
frontend web
    bind :8081
    tcp-request connection reject if {{ fe_sess_rate ge {CEILING} }}
    http-request wait-for-body time 5s
    http-request return content-type text/plain string served
frontend status
    bind :8404
    monitor-uri /ready
    http-request use-service prometheus-exporter if {{ path /metrics }}
"""
SCRAPING = """
global: {scrape_interval: 15s}
scrape_configs:
  - job_name: proxy
    dns_sd_configs: [{names: [proxy-pods], type: A, port: 8404, refresh_interval: 5s}]
"""


def objects(pool):
    def item(kind, name, **fields):
        version = "v1" if kind in ("ConfigMap", "Service") else "vnfscale.io/v1alpha1"
        return {"apiVersion": version, "kind": kind, "metadata": {"name": name}, **fields}

    template = manifests(EXAMPLE / "functions.yaml")[-1]["spec"]["template"]
    template["spec"]["containers"][0]["readinessProbe"]["initialDelaySeconds"] = 30
    scraped = {
        "selector": {"vnfscale.io/profile": "ingress"},
        "clusterIP": "None",
        "publishNotReadyAddresses": True,
    }
    traffic = {"prometheus": {"query": QUERY, "unit": "rps", "endpoint": "capped"}}
    return [
        item("ConfigMap", "lb", data={"haproxy.cfg": PROXY}),
        item("ConfigMap", "prometheus", data={"prometheus.yml": SCRAPING}),
        item("ConfigMap", "load", data={"load.py": (EXAMPLE / "load.py").read_text()}),
        item("Service", "proxy-pods", spec=scraped | {"ports": [{"port": 8404}]}),
        # The load generator sends to the Service "ingress".
        item("VNFProfile", "ingress", spec={"capacity": f"{STATED}rps", "template": template, "pool": pool}),
        item("ServiceChain", "web", spec={"hops": [{"profile": "ingress"}], "traffic": traffic}),
        *manifests(EXAMPLE / "prometheus.yaml")[:2],
        *manifests(EXAMPLE / "load.yaml"),
    ]


@pytest.fixture
def capped(installation, chains):
    """A namespace and a Prometheus of its own, and a pool with the default slot."""
    name = f"{installation.example_namespace}-capped"
    kube = copy.copy(installation.kube)
    pool = kube.get("VNFProfile", "firewall")["spec"]["pool"]
    slot = kube.get("VNFPool", pool)["spec"]["slot"]
    kube.namespace = name
    chains.set_load(web=5, api=5)
    kube.apply({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name}})
    installation.install_chart({"prometheus.endpoints.capped.url": f"http://prometheus.{name}.svc:9090"})
    kube.patch("VNFPool", pool, {"spec": {"slot": None}})
    kube.apply(objects(pool))
    kube.kubectl("rollout", "status", "deployment/load", f"--namespace={name}")
    yield Chains(kube)
    kube.delete("Namespace", name)
    kube.patch("VNFPool", pool, {"spec": {"slot": slot}})


def hpa_recovery(startup, capped):
    """The seconds that the replay's HPA takes, at 70% of what a pod carries. Full pods may cap its metric."""
    loads = [3 * USUAL / CEILING] * 100
    means = [(USUAL + 2 * USUAL * min(sync / 4, 1)) / CEILING / 0.7 for sync in range(100)]
    metric = [Reading(sync, sync + 1, mean, -int(-mean + 1e-9)) for sync, mean in enumerate(means)]
    if capped:
        metric = CappedMetric(metric, loads, RateQuery(60), startup)
    replicas = autoscale(metric, 1, 100, start=3, **({"scaled": metric.scaled} if capped else {}))
    # Traffic jumps half way between two syncs, on average.
    return replicas.times[replicas.counts >= NEEDED][0] + SYNC_SECONDS / 2 + startup


def test_a_tripling_is_served_as_soon_as_by_an_hpa(capped):
    def serving():
        return len(capped.pods(state="running"))

    def rate():
        return float(capped.kube.get("ServiceChain", "web")["status"]["rate"].removesuffix("rps"))

    def source():
        conditions = capped.kube.get("ServiceChain", "web")["status"]["conditions"]
        return next(each["reason"] for each in conditions if each["type"] == "TrafficAvailable")

    def at_rest():
        """An idle pod would serve without a start-up, which the HPA model has no way to do."""
        return serving(), len(capped.pods(state="idle")), source(), rate() > 0.9 * USUAL

    capped.set_load(web=USUAL, api=0)
    eventually(
        lambda: consistently(at_rest, (3, 0, "Reading", True), duration=60, interval=2),
        timeout=900,
        interval=2,
    )
    startup = float(parse_duration(capped.kube.get("VNFProfile", "ingress")["status"]["measuredStartupTime"]))

    began = time.monotonic()
    with capped.counting() as meanwhile:
        capped.set_load(web=3 * USUAL, api=0)
        eventually(lambda: serving() >= NEEDED, timeout=600, interval=1)
    seconds, hpa = time.monotonic() - began, hpa_recovery(startup, capped=True)
    print(f"\n  recovered in {seconds:.0f} s with a start-up of {startup:.0f} s; {meanwhile}", end="")
    print(f"\n  the HPA model takes {hpa:.0f} s, or {hpa_recovery(startup, False):.0f} s uncapped", end="")
    assert seconds <= hpa + startup

    with capped.counting() as afterwards:
        consistently(lambda: serving() >= NEEDED, duration=240, interval=2)
    found = capped.kube.get("VNFProfile", "ingress")["status"]
    print(f"\n  then {afterwards}; {found['running']} pods, measured {found.get('measuredCapacity')}", end="")
    assert afterwards.total(outcome="failed") < 0.03 * afterwards.total()
