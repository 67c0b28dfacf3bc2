"""The chart's alerts and dashboard, against a real Prometheus that scrapes the operator."""

import json
import re

import pytest
import urllib3
import yaml

from hack import binaries
from hack.commands import helm, run
from hack.kube import manifests
from hack.paths import CHART, EXAMPLES, ROOT
from hack.waiting import eventually
from tests.support import chains
from tests.support.prometheus import PodGauges, PrometheusServer

VARIABLES = {"$__rate_interval": "1m", "$pool": ".*", "$namespace": ".*"}
MEASURED_PANELS = {"Capacity of an instance", "Unserved traffic", "Margin"}


def rendered(template):
    switches = (
        "metrics.alerts.enabled=true,metrics.dashboard.enabled=true,metrics.alerts.alertLabels.team=net"
    )
    return manifests(
        helm("template", CHART, "--set", switches, "--show-only", f"templates/{template}").stdout
    )[0]


@pytest.fixture
def rule_file(tmp_path):
    path = tmp_path / "alerts.yaml"
    path.write_text(yaml.safe_dump(rendered("prometheusrule.yaml")["spec"]))
    return path


def ask(prometheus, query):
    for variable, value in VARIABLES.items():
        query = query.replace(variable, value)
    answer = urllib3.request("GET", f"{prometheus.url}/api/v1/query", fields={"query": query}).json()
    assert answer["status"] == "success", answer
    return [(series["metric"], float(series["value"][1])) for series in answer["data"]["result"]]


def queries_by_panel(dashboard):
    return {panel["title"]: [target["expr"] for target in panel["targets"]] for panel in dashboard["panels"]}


def chain(name, traffic):
    spec = {"hops": [{"profile": "firewall"}], "traffic": traffic}
    return {
        "apiVersion": "vnfscale.io/v1alpha1",
        "kind": "ServiceChain",
        "metadata": {"name": name},
        "spec": spec,
    }


def test_alerts_fire_after_their_delay_and_not_before(rule_file):
    cases = rule_file.with_name("cases.yaml")
    cases.write_text((ROOT / "tests" / "cluster" / "alert_cases.yaml").read_text())
    assert "SUCCESS" in run(binaries.find("promtool"), "test", "rules", cases).stdout


def test_queries_find_what_the_operator_exports(kube, nodes, operator, rule_file):
    dashboard = json.loads(rendered("dashboard.yaml")["data"]["vnfscale.json"])
    panels = queries_by_panel(dashboard)
    rules = {
        rule["alert"]: rule["expr"] for rule in yaml.safe_load(rule_file.read_text())["groups"][0]["rules"]
    }
    nodes.add(2)
    with PrometheusServer([operator.address], rule_files=[rule_file]) as prometheus:

        def alerts():
            return {(labels["alertname"], labels.get("chain")) for labels, _ in ask(prometheus, "ALERTS")}

        def shown(title):
            [(_, value)] = ask(prometheus, panels[title][0]) or [(None, None)]
            assert value is not None, f"{title} is empty"
            return value

        operator.start("--leader-elect", "--prometheus", f"default={prometheus.url}")
        pool = {"apiVersion": "vnfscale.io/v1alpha1", "kind": "VNFPool", "metadata": {"name": "default"}}
        kube.apply(pool | {"spec": {"slot": "1s", "algorithm": "Matching", "elastic": {"maxNodes": 2}}})
        firewall = manifests(EXAMPLES / "paper" / "single-chain.yaml")[0]
        firewall["spec"]["deploymentCost"] = "1s"
        unknown = chain("unknown", {"prometheus": {"query": "no_such_series", "unit": "bps"}})
        kube.apply(
            [firewall, unknown, chain("fine", {"static": "100Mbps"}), chain("full", {"static": "1000Gbps"})]
        )
        expected = {("VnfscaleChainSaturated", "full"), ("VnfscaleTrafficSourceDown", "unknown")}
        expected.add(("VnfscaleNodesUnavailable", None))
        eventually(alerts, expected)
        assert eventually(lambda: ask(prometheus, rules["VnfscaleSlotLate"].replace(">", "!=")))

        queries = [query for title in panels.keys() - MEASURED_PANELS for query in panels[title]]
        queries += re.findall(r"label_values\((\w+),", json.dumps(dashboard["templating"]))
        eventually(lambda: [query for query in queries if not ask(prometheus, query)], [])
        assert [shown(title) for title in ("Saturated chains", "Unknown rates", "Leaders")] == [1, 1, 1]

        kube.delete("ServiceChain", "full")
        eventually(alerts, {("VnfscaleTrafficSourceDown", "unknown")})
        eventually(lambda: 20 < shown("Saving against static provisioning") < 88)
        assert 1 <= round(shown("Cost against the optimum"), 6) < 1.3

        operator.kill()
        eventually(alerts, {("VnfscaleNoLeader", None)})


def test_queries_find_what_is_measured(kube, nodes, operator, rule_file):
    panels = queries_by_panel(json.loads(rendered("dashboard.yaml")["data"]["vnfscale.json"]))
    measure = {"utilization": {"query": "load"}, "connections": {"query": "open", "endpoint": "missing"}}
    nodes.add(1)
    kube.apply([chains.pool(maxUnserved="1%"), chains.profile("firewall", measure=measure)])
    kube.apply(chain("web", {"static": "2Gbps"}))
    with (
        PodGauges() as gauges,
        PrometheusServer([operator.address, gauges.address], rule_files=[rule_file]) as prometheus,
    ):
        gauges.load = lambda: dict.fromkeys(chains.placement(kube), 1)
        operator.start("--leader-elect", "--prometheus", f"default={prometheus.url}")
        queries = [query for title in MEASURED_PANELS for query in panels[title]]
        eventually(lambda: [query for query in queries if not ask(prometheus, query)], [])
        expected = {"VnfscaleProfileOverloaded", "VnfscaleMeasurementDown"}
        eventually(lambda: expected - {labels["alertname"] for labels, _ in ask(prometheus, "ALERTS")}, set())
