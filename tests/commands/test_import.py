import io
import json
import shlex
from pathlib import Path

import pytest
import yaml

from tests.support.manifest_files import as_list, deployment, hpa, resource, scaled_object
from vnfscale.cli import main
from vnfscale.files.manifests import read_manifests
from vnfscale.traffic.query_unit import unit_of

REQUESTS = 'sum(rate(http_requests_total{service="proxy"}[2m]))'
ANSWERS = "--capacity 500rps --query 'sum(rate(http_requests_total[1m]))'"


def test_a_prometheus_trigger_needs_no_flag_and_the_result_can_be_planned(run_import, capsys):
    keda = scaled_object(
        "proxy", REQUESTS, "250.5", minReplicaCount=3, maxReplicaCount=30, fallback={"replicas": 4}
    )
    made_by_keda = hpa("proxy") | {"metadata": {"name": "keda-hpa-proxy"}}
    specs, warnings = run_import([deployment("proxy", "2"), keda, made_by_keda])
    assert specs == {
        ("VNFProfile", "proxy"): {
            "workloadRef": {"name": "proxy"},
            "capacity": "250.5rps",
            "headroomPercent": 0,
            "minInstances": 3,
            "maxInstances": 30,
            "idleTraffic": "Serve",
        },
        ("ServiceChain", "proxy"): {
            "hops": [{"profile": "proxy"}],
            "traffic": {"prometheus": {"query": REQUESTS, "unit": "rps"}, "fallback": "1.002krps"},
        },
    }
    assert "http://prometheus:9090" in warnings
    assert main(shlex.split("plan -f in.yaml -f out.yaml --nodes 2 --node cpu=8 -o json")) == 0
    assert json.loads(capsys.readouterr().out)["maxRate"] == 2004


def test_a_cpu_target_asks_for_what_it_cannot_know(run_import):
    objects = [deployment("proxy"), hpa("proxy")]
    _, error = run_import(objects, status=2)
    assert "--capacity proxy=RATE" in error
    assert "--query proxy=PROMQL" in error
    assert "--query" not in run_import(objects, "--query 'proxy=sum(rate(requests_total[1m]))'", status=2)[1]
    assert "--unit proxy=UNIT" in run_import(objects, "--capacity 5rps --query 'up == 1'", status=2)[1]
    specs, warnings = run_import(
        objects, f"{ANSWERS} --startup-time 90s --pool edge --endpoint thanos --mode DryRun"
    )
    expected = {
        "mode": "DryRun",
        "measure": {"utilization": {"resource": "cpu", "target": 0.7}},
        "capacity": "500rps",
        "minInstances": 2,
        "maxInstances": 40,
        "startupTime": "1m30s",
        "pool": "edge",
    }
    assert specs["VNFProfile", "proxy"].items() >= expected.items()
    assert specs["ServiceChain", "proxy"]["traffic"]["prometheus"]["endpoint"] == "thanos"
    assert "left out of HPA" not in warnings


def test_the_output_of_kubectl_get_on_standard_input_with_the_defaults_of_each_version(monkeypatch, capsys):
    old = hpa("a", namespace="x") | {"apiVersion": "autoscaling/v1"}
    old["spec"] = {"scaleTargetRef": {"kind": "Deployment", "name": "a"}, "maxReplicas": 9}
    ours = deployment("a-node-0-123", namespace="x")
    ours["metadata"]["labels"] = {"vnfscale.io/profile": "a"}
    items = [
        deployment("a", namespace="x"),
        old,
        ours,
        deployment("a", namespace="z"),
        scaled_object("a", REQUESTS, namespace="z"),
    ]
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(yaml.safe_dump(as_list(*items)).encode("utf-16")))
    )
    assert main(["import", "-f", "-", *shlex.split(ANSWERS)]) == 0
    out, err = capsys.readouterr()
    profiles = {
        each["metadata"]["namespace"]: each["spec"]
        for each in yaml.safe_load_all(out)
        if "capacity" in each["spec"]
    }
    found = {
        name: (spec["capacity"], spec["minInstances"], spec["maxInstances"])
        for name, spec in profiles.items()
    }
    assert found == {"x": ("500rps", 1, 9), "z": ("500rps", 0, 100)}
    assert "CPU target of 80%" in err
    assert "z/a: it may scale to zero" in err
    assert "node-0" not in err


def test_it_says_what_it_left_out_and_prints_the_rest(run_import):
    stateful = hpa("db")
    stateful["spec"]["scaleTargetRef"]["kind"] = "StatefulSet"
    busy = scaled_object(
        "proxy", REQUESTS, cooldownPeriod=60, trigger={"authenticationRef": {"name": "login"}}
    )
    busy["spec"]["triggers"] += [{"type": "cron", "metadata": {}}]
    busy["spec"]["triggers"][0]["metadata"]["serverAddress"] = "https://me:secret@thanos/?token=secret"
    service = resource("Service", "proxy", {}) | {"apiVersion": "v1"}
    specs, warnings = run_import(
        [deployment("proxy"), busy, stateful, deployment("cpu"), hpa("cpu"), deployment("plain"), service]
    )
    assert {name for _, name in specs} == {"proxy"}
    for words in (
        "'StatefulSet'",
        "default/cpu needs --query",
        "no autoscaler: default/plain",
        "1 'Service'",
    ):
        assert words in warnings
    assert "the trigger 'cron', cooldownPeriod, authenticationRef" in warnings
    assert "secret" not in warnings


@pytest.mark.parametrize(
    "keda",
    [
        scaled_object("proxy", REQUESTS, trigger={"metricType": "Value"}),
        scaled_object("proxy", REQUESTS, advanced={"scalingModifiers": {"formula": "a * 2", "target": "5"}}),
    ],
)
def test_a_threshold_that_is_not_a_pods_share_is_not_taken_for_the_capacity(run_import, keda):
    assert "--capacity proxy=RATE" in run_import([deployment("proxy"), keda], status=2)[1]


def test_a_custom_metrics_target_is_the_capacity_unless_a_flag_gives_one(run_import):
    metric = {
        "metric": {"name": "packets-per-second"},
        "target": {"type": "AverageValue", "averageValue": "150k"},
    }
    objects = [deployment("fw"), hpa("fw", {"type": "Pods", "pods": metric})]
    query = "--query 'sum(rate(node_network_receive_packets_total[1m]))'"
    for flags, capacity in (
        ("", "150kpps"),
        ("--capacity 1Mpps", "1Mpps"),
        ("--capacity 1Mpps --capacity fw=2Mpps", "2Mpps"),
    ):
        assert run_import(objects, f"{query} {flags}")[0]["VNFProfile", "fw"]["capacity"] == capacity


def test_one_chain_of_several_deployments(run_import):
    query = "sum(rate(ingress_received_bytes_total[1m]))"
    objects = [
        *map(deployment, ("fw", "ids", "lb")),
        scaled_object("fw", query, "1e8"),
        scaled_object("ids", query, "5e7"),
    ]
    specs, _ = run_import(objects, "--chain web=fw:0.9,ids,lb --capacity lb=1Gbps")
    # The IDS's threshold is of the traffic before the firewall, of which nine tenths reach it.
    assert [spec["capacity"] for (kind, _), spec in specs.items() if kind == "VNFProfile"] == [
        "800Mbps",
        "360Mbps",
        "1Gbps",
    ]
    assert specs["ServiceChain", "web"] == {
        "hops": [{"profile": "fw", "gain": 0.9}, {"profile": "ids"}, {"profile": "lb"}],
        "traffic": {"prometheus": {"query": query, "unit": "Bps"}},
    }
    assert len(specs) == 4


@pytest.mark.parametrize(
    ("modes", "networks", "named"),
    [
        (["ReadWriteOnce"], "sriov", "one node at a time can have the ReadWriteOnce claim 'certs'"),
        (["ReadWriteOncePod"], "sriov", "one pod at a time can have the ReadWriteOncePod claim 'certs'"),
        (None, "sriov", "its volume claim 'certs' is not in the files"),
        (
            ["ReadOnlyMany"],
            '[{"name": "wan", "ips": ["10.0.0.1/24"]}]',
            "one pod at a time can have the fixed",
        ),
        (["ReadWriteOnce", "ReadWriteMany"], '[{"name": "wan"}, 7]', None),
    ],
)
def test_it_names_a_template_that_only_one_pod_can_run(run_import, modes, networks, named):
    proxy = deployment("proxy")
    template = proxy["spec"]["template"]
    template["metadata"]["annotations"] = {"k8s.v1.cni.cncf.io/networks": networks}
    template["spec"]["volumes"] = [{"name": "certs", "persistentVolumeClaim": {"claimName": "certs"}}]
    claim = {"apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": {"name": "certs"}}
    claims = [claim | {"spec": {"accessModes": modes}}] if modes else []
    _, warnings = run_import([proxy, hpa("proxy"), *claims], ANSWERS)
    assert warnings.count("cannot scale out") == bool(named)
    assert named is None or named in warnings


def test_users_text_stays_text(run_import):
    query = 'sum(rate(requests_total{a="</b>\x1b[2J",b="#: {x}"}[1m]))\n---\nkind: Pod\u2028x'
    marked = "<script>\n---\nkind: Pod"
    objects = [deployment("9.lives"), scaled_object("9.lives", query), deployment(marked), hpa(marked)]
    specs, warnings = run_import(objects, "--unit rps")
    assert list(specs) == [("VNFProfile", "vnf-9-lives"), ("ServiceChain", "vnf-9-lives")]
    assert specs["VNFProfile", "vnf-9-lives"]["workloadRef"] == {"name": "9.lives"}
    assert specs["ServiceChain", "vnf-9-lives"]["traffic"]["prometheus"]["query"] == query
    assert "\x1b" not in Path("out.yaml").read_text() + warnings
    assert all(line.startswith("warning: ") for line in warnings.splitlines())
    assert "<script>\\n---\\nkind: Pod': Kubernetes allows no such name" in warnings


@pytest.mark.parametrize("name", ["y", "no", "null", "1e3", "0o17", "0x1f", "010", "2024-01-01"])
def test_a_name_that_looks_like_another_type_is_read_back_as_text(name, tmp_path, capsys):
    (tmp_path / "in.json").write_text(json.dumps(scaled_object(name, REQUESTS, namespace=name)))
    assert main(["import", "-f", str(tmp_path / "in.json")]) == 0
    (tmp_path / "out.yaml").write_text(capsys.readouterr().out)
    ((key, profile),) = read_manifests([tmp_path / "out.yaml"]).profiles.items()
    assert (key.partition("/")[0], profile.spec.workload_ref.name) == (name, name)


@pytest.mark.parametrize(
    ("objects", "options", "message"),
    [
        ([deployment("proxy")], "", "no Deployment with an HPA"),
        ([hpa("proxy") | {"metadata": {}}], "", "HorizontalPodAutoscaler without a name"),
        ([hpa("proxy")], "--capacity prxy=5rps", "did you mean proxy"),
        ([hpa("proxy")], "--capacity 500", "have a unit"),
        ([hpa("proxy")], "--capacity 1rps --capacity 2rps", "given twice"),
        ([hpa("proxy")], "--unit RPS", "did you mean rps"),
        ([hpa("proxy")], "--chain web=proxy:x", "not a gain"),
        ([hpa("proxy")], "--capacity 1Gbps --query 'rate(requests_total[1m])'", "one kind of unit"),
        ([hpa("proxy", least=50)], "", "spec.minReplicas: must not be above"),
        ([hpa("proxy", most="many")], "", "in.yaml:7: HorizontalPodAutoscaler 'proxy': spec.maxReplicas"),
        (
            [scaled_object("proxy", REQUESTS, "0")],
            "",
            "triggers[0].metadata.threshold: must be a number above 0",
        ),
        ([scaled_object("proxy", None)], "", "triggers[0].metadata.query: is required"),
        ([scaled_object("proxy", " " * 9000 + "a")], "", "query: must have at most 8192 characters"),
        ([hpa("proxy")], f"--query {'a' * 9000}", "--query: must have at most 8192 characters"),
        ([hpa("proxy")], "--mode Off", "'Off' is not one of"),
        ([hpa("a.b"), hpa("a-b")], ANSWERS, "two chains would have the name"),
        ([hpa("a", namespace="x"), hpa("a", namespace="z")], "--capacity a=1rps", "several namespaces"),
    ],
)
def test_bad_input_gets_one_line(run_import, objects, options, message):
    assert message in run_import(objects, options, status=2)[1]


@pytest.mark.parametrize(
    ("query", "unit"),
    [
        (REQUESTS, "rps"),
        ("sum(rate(envoy_http_downstream_rq_total[1m])) / 1000", "krps"),
        ("sum(rate(http_request_duration_seconds_count[1m]))", "rps"),
        ("job:http_requests:rate5m", "rps"),
        ("sum(irate(node_network_receive_packets_total[1m]))", "pps"),
        ("sum(rate(haproxy_frontend_connections_total[1m]))", "cps"),
        ("sum(rate(container_network_receive_bytes_total[1m]))", "Bps"),
        ("sum(rate(container_network_receive_bytes_total[1m])) * 8 / 1e6", "Mbps"),
        ("sum(increase(http_requests_total[5m]))", None),
        ("sum(rate(http_requests_total[1m])) / count(up)", None),
        ("sum(nginx_connections_active)", None),
        ("histogram_quantile(0.9, rate(http_request_duration_seconds_bucket[1m]))", None),
        ("sum(rate(container_cpu_usage_seconds_total[1m]))", None),
        ("sum(rate(widgets_total[1m]))", None),
        ("sum(rate(mesh_request_bytes_count[1m]))", None),
        ("job:mesh_request_bytes_count:rate1m", None),
        ("sum(rate(mesh_request_bytes_sum[1m]))", "Bps"),
        ("sum(rate(http_request_size_bytes_count[1m]))", "rps"),
    ],
)
def test_a_querys_unit_is_taken_only_from_names_that_leave_no_doubt(query, unit):
    assert unit_of(query) == unit
