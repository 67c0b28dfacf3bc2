"""An imported profile runs as many pods as its autoscaler would, and `import` names what it leaves out."""

import copy
import json
import math
from fractions import Fraction
from random import Random

import pytest
from kubernetes import client

from tests.support.manifest_files import container, cpu_target, deployment, hpa, resource, scaled_object
from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import MBPS
from vnfscale.files.scenario import load_scenario

QUERY = "sum(rate(requests_total[1m]))"
ANSWERS = f"--capacity 500rps --query '{QUERY}'"
OLD = "autoscaling.alpha.kubernetes.io/"


def with_sidecar():
    """The container `main` requests half a core, and the pod two."""
    found = deployment("proxy", "500m")
    sidecar = container("mesh") | {"restartPolicy": "Always", "resources": {"limits": {"cpu": "1500m"}}}
    found["spec"]["template"]["spec"]["initContainers"] = [container("setup", cpu="8"), sidecar]
    return found


def cpu_trigger(percent, **metadata):
    return {"type": "cpu", "metricType": "Utilization", "metadata": {"value": str(percent), **metadata}}


def on_cpu(target, container=None):
    source = {"name": "cpu", "target": target}
    if container:
        return {"type": "ContainerResource", "containerResource": source | {"container": container}}
    return {"type": "Resource", "resource": source}


def old_hpa(version, annotations=None, **spec):
    found = hpa("proxy") | {"apiVersion": f"autoscaling/{version}"}
    del found["spec"]["metrics"]
    found["spec"] |= spec
    found["metadata"]["annotations"] = {
        OLD + key: json.dumps(value) for key, value in (annotations or {}).items()
    }
    return found


OLD_CPU = [{"type": "Resource", "resource": {"name": "cpu", "targetAverageUtilization": 60}}]
OLD_PODS = [{"type": "Pods", "pods": {"metricName": "requests_per_second", "targetAverageValue": "200"}}]


@pytest.mark.parametrize(
    ("scaler", "expected"),
    [
        (hpa("proxy", cpu_target(80), cpu_target(45)), {"target": 0.45}),
        (hpa("proxy", on_cpu({"averageValue": "1"})), {"target": 0.5}),
        (hpa("proxy", on_cpu({"averageValue": "300m"}, "main")), {"container": "main", "target": 0.6}),
        (hpa("proxy", on_cpu({"averageUtilization": 60}, "main")), {"container": "main", "target": 0.6}),
        (old_hpa("v1"), {"target": 0.8}),
        (old_hpa("v1", targetCPUUtilizationPercentage=55), {"target": 0.55}),
        (old_hpa("v1", {"metrics": OLD_CPU}), {"target": 0.6}),
        (old_hpa("v2beta1", metrics=OLD_CPU), {"target": 0.6}),
        (
            scaled_object("proxy", None, triggers=[cpu_trigger(65, containerName="main")]),
            {"container": "main", "target": 0.65},
        ),
    ],
)
def test_a_cpu_target_is_measured_as_the_hpa_did(run_import, scaler, expected):
    spec = run_import([with_sidecar(), scaler], ANSWERS)[0]["VNFProfile", "proxy"]
    assert spec["measure"] == {"utilization": {"resource": "cpu", **expected}}
    assert "headroomPercent" not in spec


@pytest.mark.parametrize(
    "scaler", [old_hpa("v2beta1", metrics=OLD_PODS), old_hpa("v1", {"metrics": OLD_PODS})]
)
def test_an_old_hpas_custom_metric_gives_the_capacity(run_import, scaler):
    spec = run_import([deployment("proxy"), scaler], f"--query '{QUERY}'")[0]["VNFProfile", "proxy"]
    assert (spec["capacity"], spec["headroomPercent"]) == ("200rps", 0)


def test_a_cpu_target_above_the_request_is_named_and_gets_the_default_margin(run_import):
    specs, warnings = run_import([deployment("proxy"), hpa("proxy", cpu_target(200))], ANSWERS)
    assert specs["VNFProfile", "proxy"].keys().isdisjoint({"measure", "headroomPercent"})
    assert "left out of HPA 'proxy': the CPU target of 200%" in warnings


@pytest.mark.parametrize("seed", range(40))
def test_it_runs_the_pods_that_the_autoscaler_would(run_import, seed):
    random = Random(seed)
    threshold, percent = random.randint(50, 340), random.choice([None, 5, random.randint(10, 95)])
    stated, keda = (
        random.choice([None, 500]),
        scaled_object("proxy", QUERY, str(threshold), maxReplicaCount=9999),
    )
    keda["spec"]["triggers"] += [cpu_trigger(percent)] if percent else []
    run_import([deployment("proxy"), keda], f"--capacity {stated}rps" if stated else "")
    spec = load_scenario(["in.yaml", "out.yaml"], nodes=1, node=["cpu=8"]).spec
    assert not spec.with_default_margin
    per_pod = min(threshold, Fraction(stated * percent, 100)) if stated and percent else threshold
    for rate in (threshold * 10, *(random.randint(1, 12_000) for _ in range(20))):
        (ours,), theirs = Demand(spec).required({"default/proxy": rate * MBPS}), math.ceil(rate / per_pod)
        # A rounded percentage can add one pod.
        assert theirs <= ours <= theirs + bool(stated)


def test_a_threshold_near_the_stated_capacity_leaves_the_margin_to_the_default(run_import):
    spec = run_import([deployment("proxy"), scaled_object("proxy", QUERY, "350")], "--capacity 500rps")[0]
    assert spec["VNFProfile", "proxy"].items() >= {"capacity": "500rps"}.items()
    assert "headroomPercent" not in spec["VNFProfile", "proxy"]


def test_a_pause_keeps_its_replicas(run_import):
    keda = scaled_object("proxy", QUERY, maxReplicaCount=10)
    keda["metadata"]["annotations"] = {"autoscaling.keda.sh/paused-replicas": "20"}
    spec = run_import([deployment("proxy"), keda])[0]["VNFProfile", "proxy"]
    assert (spec["minInstances"], spec["maxInstances"]) == (20, 20)


@pytest.mark.parametrize("namespaces", [(None, "edge"), ("edge", None)])
def test_a_namespace_on_one_of_the_two_is_that_of_both(run_import, namespaces):
    objects = [
        deployment("proxy", namespace=namespaces[0]),
        scaled_object("proxy", QUERY, namespace=namespaces[1]),
    ]
    assert "not in the files" not in run_import(objects)[1]
    assert list(load_scenario(["in.yaml", "out.yaml"], nodes=1, node=["cpu=8"]).profiles) == ["edge/proxy"]


def test_two_namespaces_that_differ_are_named(run_import):
    _, warnings = run_import(
        [deployment("proxy", namespace="a"), scaled_object("proxy", QUERY, namespace="b")]
    )
    assert "b/proxy: the Deployment is not in the files, which have one in the namespace 'a'" in warnings


@pytest.mark.parametrize("kind", ["VerticalPodAutoscaler", "Canary", "SomethingNew"])
def test_what_acts_on_the_deployment_is_said_not_to_govern_our_pods(run_import, kind):
    other = resource(kind, "x", {"targetRef": {"kind": "Deployment", "name": "proxy"}}) | {
        "apiVersion": "a.io/v1"
    }
    _, warnings = run_import([deployment("proxy"), scaled_object("proxy", QUERY), other])
    assert f"{kind} 'x' will not govern vnfscale's pods" in warnings
    assert "stays as it is" not in warnings


def test_the_only_deployment_needs_no_autoscaler_and_no_name_in_the_flags(run_import):
    assert run_import([deployment("proxy")], ANSWERS)[0]["VNFProfile", "proxy"]["capacity"] == "500rps"


# Every field.

TEXTS = {
    "selectPolicy": "Min",
    "tolerance": "0.05",
    "averageValue": "123m",
    "value": "123m",
    "type": "Recreate",
}
WHOLE = ("template", "selector", "scaleTargetRef", "describedObject", "policies")


def fields_of(model, path=()):
    """Each field of a type in the Kubernetes client, with a value that is not its default."""
    for name, kind in getattr(client, model).openapi_types.items():
        key, inner = getattr(client, model).attribute_map[name], kind.removeprefix("list[").rstrip("]")
        inner = inner.removeprefix("List[")
        if key in WHOLE:
            values = {"policies": [{"type": "Pods", "value": 1, "periodSeconds": 60}], "selector": {"a": "b"}}
            yield (*path, key), values.get(key, {"kind": "Other", "name": "other"})
        elif hasattr(client, inner):
            yield from fields_of(inner, (*path, key))
        else:
            yield (*path, key), {"int": 7, "bool": True}.get(kind, TEXTS.get(key, "other"))


def with_field(manifest, path, value):
    changed = holder = copy.deepcopy(manifest)
    for step in path[:-1]:
        holder = holder[step] if isinstance(step, int) else holder.setdefault(step, {})
    holder[path[-1]] = value
    return changed


def hpa_cases():
    sources = {
        "resource": {"name": "cpu", "target": {"averageValue": "1"}},
        "containerResource": {"name": "cpu", "container": "main", "target": {"averageValue": "300m"}},
        **{
            kind: {"metric": {"name": "rps"}, "target": {"averageValue": "200"}}
            for kind in ("pods", "object", "external")
        },
    }
    for path, value in fields_of("V2HorizontalPodAutoscalerSpec"):
        if path[0] != "metrics":
            yield hpa("proxy"), ("spec", *path), value
        # A `type` only says which of the other fields is set.
        elif path[-1] != "type":
            yield hpa("proxy", {path[1]: sources[path[1]]}), ("spec", "metrics", 0, *path[1:]), value
    for path, value in fields_of("V1HorizontalPodAutoscalerSpec"):
        yield old_hpa("v1"), ("spec", *path), value
    behavior = {"ScaleDown": {"StabilizationWindowSeconds": 9}}
    yield old_hpa("v1"), ("metadata", "annotations", f"{OLD}behavior"), json.dumps(behavior)


KEDA_FIELDS = {
    "scaleTargetRef.envSourceContainerName": "main",
    "pollingInterval": 7,
    "initialCooldownPeriod": 7,
    "cooldownPeriod": 7,
    "idleReplicaCount": 0,
    "minReplicaCount": 7,
    "maxReplicaCount": 7,
    "advanced.restoreToOriginalReplicaCount": True,
    "advanced.horizontalPodAutoscalerConfig.name": "other",
    "advanced.horizontalPodAutoscalerConfig.behavior.scaleDown.stabilizationWindowSeconds": 7,
    **{
        f"advanced.scalingModifiers.{name}": "7"
        for name in ("formula", "target", "activationTarget", "metricType")
    },
    "fallback.failureThreshold": 7,
    "fallback.replicas": 7,
    "fallback.behavior": "currentReplicas",
    "aFieldOfALaterRelease": 7,
    "triggers.0.type": "kafka",
    "triggers.0.name": "other",
    "triggers.0.useCachedMetrics": True,
    "triggers.0.metricType": "Value",
    "triggers.0.authenticationRef.name": "other",
    "triggers.0.metadata.threshold": "7",
    "triggers.0.metadata.serverAddress": "http://other",
    **{
        f"triggers.0.metadata.{name}": "7"
        for name in (
            *("query", "activationThreshold", "namespace", "customHeaders", "ignoreNullValues"),
            *("queryParameters", "unsafeSsl", "timeout", "authModes"),
        )
    },
}
"""Those of KEDA 2.18's ScaledObject and of its Prometheus scaler."""


def keda_cases():
    keda = scaled_object("proxy", QUERY)
    for path, value in KEDA_FIELDS.items():
        yield keda, ("spec", *(0 if step == "0" else step for step in path.split("."))), value
    for name in ("paused", "paused-replicas", "paused-scale-in", "paused-scale-out", "force-activation"):
        yield keda, ("metadata", "annotations", f"autoscaling.keda.sh/{name}"), "0"


def deployment_cases():
    for path, value in fields_of("V1DeploymentSpec"):
        # The profile's pods have the template, and so the labels that the selector selects.
        if path not in (("template",), ("selector",)):
            yield deployment("proxy", replicas=None), ("spec", *path), value


CASES = [*hpa_cases(), *keda_cases(), *deployment_cases()]
IDENTIFYING = ("name", "type", "metricType", "query", "serverAddress", "scaleTargetRef", "behavior")
"""A warning may give the value of such a field, and not its name."""


@pytest.mark.parametrize(
    ("manifest", "path", "value"), CASES, ids=[f"{m['kind']}.{'.'.join(map(str, p))}" for m, p, _ in CASES]
)
def test_every_field_is_carried_over_or_named(run_import, manifest, path, value):
    others = [hpa("proxy")] if manifest["kind"] == "Deployment" else [with_sidecar()]
    flags = f"--capacity proxy=500rps --query '{QUERY}'"
    specs, warnings = run_import([*others, manifest], flags)
    new_specs, new_warnings = run_import([*others, with_field(manifest, path, value)], flags)
    said = "\n".join(set(new_warnings.splitlines()) - set(warnings.splitlines()))
    name = path[-1].rpartition("/")[2]
    assert new_specs != specs or name in said or (name in IDENTIFYING and said)


def test_the_cases_reach_into_every_type():
    paths = {".".join(map(str, path)) for _, path, _ in CASES}
    assert paths >= {
        "spec.behavior.scaleUp.stabilizationWindowSeconds",
        "spec.metrics.0.external.metric.selector",
        "spec.strategy.rollingUpdate.maxSurge",
    }
