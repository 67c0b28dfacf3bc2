"""The chart, linted, rendered, and installed on the control plane."""

import json
import shutil
import tomllib

import pytest
import yaml

from hack.commands import helm
from hack.kube import Kube, manifests
from hack.nodes import is_ready
from hack.operator_process import account_kubeconfig
from hack.paths import CHART, CRDS, ROOT
from hack.waiting import eventually
from vnfscale.traffic.endpoints import parse_endpoints

ENDPOINTS = {
    "default": {"url": "http://prometheus:9090"},
    "bearer": {
        "url": "https://a/prefix",
        "bearerToken": {"secretName": "t"},
        "tls": {"ca": {"configMapName": "c"}},
    },
    "own": {"url": "https://b", "serviceAccountToken": True, "tls": {"insecureSkipVerify": True}},
    "basic": {
        "url": "https://c",
        "timeout": "9s",
        "tenant": "team: #1",
        "basicAuth": {"secretName": "login", "passwordKey": "pass"},
        "tls": {"ca": {"secretName": "ca"}, "clientCertificate": {"secretName": "me"}, "serverName": "d"},
    },
}
POD_VALUES = {
    "imagePullSecrets": [{"name": "registry"}],
    "priorityClassName": "system-cluster-critical",
    "nodeSelector": {"role": "infra"},
    "tolerations": [{"key": "infra", "operator": "Exists"}],
    "affinity": {"podAntiAffinity": {}},
    "topologySpreadConstraints": [
        {"maxSkew": 1, "topologyKey": "zone", "whenUnsatisfiable": "ScheduleAnyway"}
    ],
}
EVERYTHING = POD_VALUES | {
    "prometheus": {"endpoints": ENDPOINTS},
    "commonLabels": {"team": "1"},
    "podLabels": {"tier": "control"},
    "podAnnotations": {"note": "a: b"},
    "extraEnv": [{"name": "A", "value": "b"}],
    "extraVolumes": [{"name": "more", "emptyDir": {}}],
    "extraVolumeMounts": [{"name": "more", "mountPath": "/more"}],
    "metrics": {part: {"enabled": True} for part in ("serviceMonitor", "alerts", "dashboard")},
}


def template(values, release="vnfscale", **options):
    return helm("template", release, CHART, "--values=-", input=json.dumps(values), **options)


def render(values, kind=None):
    return [item for item in manifests(template(values).stdout) if kind in (None, item["kind"])]


def pod_spec(values):
    return render(values, "Deployment")[0]["spec"]["template"]["spec"]


def test_it_lints_and_has_the_packages_version():
    assert "0 chart(s) failed" in helm("lint", "--strict", CHART).stdout
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == version
    assert pod_spec({})["containers"][0]["image"].endswith(f":{version}")
    assert pod_spec({"image": {"tag": 12345678}})["containers"][0]["image"].endswith(":12345678")


def endpoint(**settings):
    return {"prometheus": {"endpoints": {"default": {"url": "http://p", **settings}}}}


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"replicas": 2}, "replicas"),
        ({"image": {"tags": "1"}}, "tags"),
        ({"metrics": {"serviceMonitor": {"enable": True}}}, "enable"),
        ({"log": {"format": "xml"}}, "format"),
        ({"prometheus": {"endpoints": {"Main": {"url": "http://p"}}}}, "Main"),
        (endpoint(url="http://user:secret@p"), "url"),
        (endpoint(bearertoken={"secretName": "t"}), "bearertoken"),
        (endpoint(bearerToken={"secretName": "t"}, serviceAccountToken=True), "only one of"),
        (endpoint(tls={"serverName": "p"}), "https://"),
        (endpoint(url="https://p", tls={"ca": {"key": "k"}}), "secretName or configMapName"),
    ],
)
def test_a_wrong_value_is_refused_by_name(values, named):
    result = template(values, check=False)
    assert result.returncode
    assert named in result.stderr


def test_the_operator_understands_the_endpoints_and_finds_their_files():
    spec = pod_spec(EVERYTHING)
    container = spec["containers"][0]
    flags = [argument.split("=", 1) for argument in container["args"] if "=" in argument]
    parsed = parse_endpoints(
        *([v for k, v in flags if k == flag] for flag in ("--prometheus", "--prometheus-setting"))
    )
    folder = container["volumeMounts"][0]["mountPath"]
    mounted = {
        f"{folder}/{item['path']}": f"{kind} {source['name']} {item['key']}"
        for entry in spec["volumes"][0]["projected"]["sources"]
        for kind, source in entry.items()
        for item in source["items"]
    }
    basic, bearer, own = parsed["basic"], parsed["bearer"], parsed["own"]
    assert mounted == {
        str(bearer.bearer_token_file): "secret t token",
        str(bearer.ca_file): "configMap c ca.crt",
        str(basic.username_file): "secret login username",
        str(basic.password_file): "secret login pass",
        str(basic.ca_file): "secret ca ca.crt",
        str(basic.cert_file): "secret me tls.crt",
        str(basic.key_file): "secret me tls.key",
    }
    assert (basic.timeout, basic.tenant, basic.server_name) == (9, "team: #1", "d")
    assert own.insecure_skip_verify
    assert own.bearer_token_file.parent.name == "serviceaccount"


def test_the_usual_values_reach_their_places():
    assert POD_VALUES.items() <= pod_spec(EVERYTHING).items()
    objects = render(EVERYTHING)
    assert {item["metadata"]["labels"]["team"] for item in objects} == {"1"}
    [monitor] = render(EVERYTHING, "ServiceMonitor")
    [service] = render(EVERYTHING, "Service")
    assert monitor["spec"]["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert monitor["spec"]["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"]


def test_switches():
    assert [len(render({"replicaCount": n}, "PodDisruptionBudget")) for n in (1, 2)] == [0, 1]
    assert render({"crds": {"install": False}}, "CustomResourceDefinition") == []
    in_chart = {crd["metadata"]["name"]: crd["spec"] for crd in render({}, "CustomResourceDefinition")}
    assert in_chart == {crd["metadata"]["name"]: crd["spec"] for crd in manifests(CRDS)}


def test_the_api_server_takes_every_option_and_the_longest_name(kube):
    rendered = manifests(template(EVERYTHING, "r" * 53).stdout)
    for item in rendered:
        if item["kind"] not in ("CustomResourceDefinition", "ServiceMonitor", "PrometheusRule"):
            assert kube.create(item, dry_run=True)["metadata"]["name"].startswith("rrr")


def test_install_upgrade_and_uninstall_in_a_restricted_namespace(
    control_plane, kube, nodes, new_namespace, tmp_path
):
    nodes.add(2)
    kube.namespace = new_namespace({"pod-security.kubernetes.io/enforce": "restricted"})
    older = shutil.copytree(CHART, tmp_path / "older")
    crd = older / "templates" / "crds" / "vnfpools.yaml"
    crd.write_text(crd.read_text().replace("headroomPercent", "formerField"))

    def pool_fields():
        stored = kube.get("CustomResourceDefinition", "vnfpools.vnfscale.io")
        return stored["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"]["properties"]

    def may(account, verb, resource, *where):
        who = f"--as=system:serviceaccount:{kube.namespace}:{account}"
        return kube.kubectl("auth", "can-i", verb, resource, who, *where, check=False).returncode == 0

    try:
        force = [] if helm("version", "--short").stdout.startswith("v3") else ["--force-conflicts"]
        notes = kube.helm("install", "trial", older, "--take-ownership", *force).stdout
        assert "deployment/trial-vnfscale" in notes
        assert "formerField" in pool_fields()
        kube.helm("upgrade", "trial", CHART)
        assert "formerField" not in pool_fields()
        eventually(lambda: len({pod["spec"]["nodeName"] for pod in kube.list("Pod") if is_ready(pod)}), 2)

        assert Kube(account_kubeconfig(control_plane, kube.namespace, "trial-vnfscale")).list("Node")
        assert not any(may("trial-vnfscale", verb, "secrets") for verb in ("get", "list", "watch"))
        assert may("trial-vnfscale", "update", "leases")
        assert not may("trial-vnfscale", "update", "leases", "--namespace=kube-system")
        for role in ("view", "edit", "admin"):
            kube.kubectl(
                "create",
                "rolebinding",
                role,
                f"--clusterrole={role}",
                f"--serviceaccount={kube.namespace}:{role}",
            )
        eventually(lambda: may("view", "list", "servicechains") and may("admin", "create", "vnfprofiles"))
        assert may("edit", "patch", "servicechains")
        assert not may("view", "patch", "servicechains")
        assert not may("edit", "create", "vnfpools")

        kube.apply(
            {
                "apiVersion": "vnfscale.io/v1alpha1",
                "kind": "VNFPool",
                "metadata": {"name": "kept"},
                "spec": {},
            }
        )
        kube.helm("uninstall", "trial")
        assert kube.list("Deployment") == []
        assert (
            "deletionTimestamp"
            not in kube.get("CustomResourceDefinition", "vnfpools.vnfscale.io")["metadata"]
        )
        kube.helm("install", "trial", CHART)
        assert kube.get("VNFPool", "kept")
    finally:
        kube.helm("uninstall", "trial", "--ignore-not-found")
        kube.apply(CRDS)
