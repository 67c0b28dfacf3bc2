"""What Helm waits for, and what Argo CD's health checks say, on the statuses of a running operator."""

import json

import pytest
import yaml

from hack import binaries
from hack.commands import run
from hack.paths import EXAMPLES
from hack.waiting import eventually
from tests.support.chains import (
    FAULT,
    PROFILE,
    await_reason,
    chain,
    edit,
    images,
    pool,
    profile,
    set_rate,
    settle,
    template,
)
from tests.support.manifest_files import deployment, following

HEALTH = EXAMPLES / "argocd" / "health.yaml"
BAD_IMAGE = {FAULT: "image-pull"}
SANDBOX = "local print = print; string, math, io, os, debug = nil; getmetatable('').__index = nil"
"""Argo CD opens only Lua's base and table libraries for a health check."""


@pytest.fixture
def upgrade(kube, tmp_path):
    """Runs `helm upgrade --wait` on a user's chart, and returns whether it passed."""
    (tmp_path / "templates").mkdir()
    (tmp_path / "Chart.yaml").write_text("{apiVersion: v2, name: proxy, version: 1.0.0}")

    def upgrade(mode, replicas, image="proxy:1", bad=False, timeout=60):
        theirs = deployment("proxy", replicas=replicas)
        theirs["spec"]["template"]["spec"]["containers"][0]["image"] = image
        theirs["spec"]["template"]["metadata"]["annotations"] = BAD_IMAGE if bad else {}
        objects = [theirs, following("proxy", mode=mode), chain("web", ["proxy"], "1.2krps")]
        for each in objects:
            each["metadata"].pop("namespace", None)
        (tmp_path / "templates" / "all.yaml").write_text(yaml.safe_dump_all(objects))
        flags = "--install", "--wait", f"--timeout={timeout}s", f"--namespace={kube.namespace}"
        return kube.helm("upgrade", "proxy", tmp_path, *flags, check=False).returncode == 0

    return upgrade


@pytest.mark.recent_api
def test_helm_waits_for_the_operator_passes_in_a_dry_run_and_fails_on_a_bad_image(
    kube, nodes, operator, upgrade
):
    nodes.add(2)
    assert not upgrade("DryRun", 3, timeout=5)
    operator.start()
    assert upgrade("DryRun", 3)
    assert kube.list("Pod", labels=PROFILE) == []
    assert upgrade("Active", 3)
    assert images(kube, "proxy") == {"proxy:1": 3}
    await_reason(kube, "VNFProfile", "proxy", "SafeToScaleDown", "CanTakeOver")
    assert upgrade("Active", 0)
    # From here on only the Deployment changes, and it has no pods that Helm could wait for.
    assert upgrade("Active", 0, "proxy:2")
    assert images(kube, "proxy") == {"proxy:2": 3}
    assert not upgrade("Active", 0, "missing:3", bad=True, timeout=20)
    assert images(kube, "proxy") == {"proxy:2": 3}
    assert upgrade("Active", 0, "proxy:2")


def as_lua(value):
    if isinstance(value, dict):
        return "{" + ",".join(f"[{as_lua(key)}]={as_lua(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "{" + ",".join(map(as_lua, value)) + "}"
    return "nil" if value is None else json.dumps(value)


@pytest.fixture
def health(kube, tmp_path):
    """The checks are read from a ConfigMap that was patched as docs/gitops.md says."""
    kube.create(
        {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "argocd-cm"}, "data": {"a": "b"}}
    )
    kube.kubectl("patch", "configmap", "argocd-cm", "--patch-file", HEALTH)
    scripts = kube.get("ConfigMap", "argocd-cm")["data"]
    assert scripts["a"] == "b"

    def health(kind, name):
        script = scripts[f"resource.customizations.health.vnfscale.io_{kind}"]
        program = tmp_path / "health.lua"
        program.write_text(
            f"{SANDBOX}\nobj = {as_lua(kube.get(kind, name))}\n"
            f"local found = (function()\n{script}\nend)()\nprint(found.status .. ': ' .. found.message)"
        )
        return run(binaries.find("glua"), program).stdout.strip()

    return health


def test_argo_cd_sees_each_state(kube, nodes, operator, health):
    def await_health(of_profile, of_chain, of_pool="Healthy"):
        objects = ("VNFProfile", "fw"), ("ServiceChain", "web"), ("VNFPool", "default")
        expected = [of_profile, of_chain, of_pool]
        eventually(lambda: [health(*each).partition(":")[0] for each in objects], expected, interval=0.5)

    kube.apply([pool(), profile("fw", mode="DryRun"), chain("web", ["fw"], "2Gbps")])
    assert kube.get("VNFProfile", "fw")["status"] == {"observedGeneration": -1}
    await_health("Progressing", "Progressing", "Progressing")
    operator.start()
    eventually(
        lambda: health("VNFPool", "default"), "Degraded: The pool has no node; check spec.nodeSelector"
    )
    nodes.add(1)
    await_health("Healthy", "Healthy")
    edit(kube, "VNFProfile", "fw", mode="Active")
    settle(kube, {"fw": 2})
    await_health("Healthy", "Healthy")

    edit(kube, "VNFProfile", "fw", template=template(image="missing:1", annotations=BAD_IMAGE))
    await_reason(kube, "VNFProfile", "fw", "RollingOut", "Reconciling")
    assert health("VNFProfile", "fw").startswith("Progressing")
    await_health("Degraded", "Healthy")
    assert "The old pods go on serving" in health("VNFProfile", "fw")
    edit(kube, "VNFProfile", "fw", template=template(annotations={FAULT: None}))
    await_health("Healthy", "Healthy")

    set_rate(kube, "9Gbps")
    await_health("Healthy", "Degraded")
    set_rate(kube, "2Gbps")
    edit(kube, "VNFPool", "default", mode="Paused")
    await_health("Suspended", "Suspended", "Suspended")
    operator.kill()
    set_rate(kube, "3Gbps")
    await_health("Suspended", "Progressing", "Suspended")
