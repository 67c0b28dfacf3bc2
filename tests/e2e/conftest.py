"""`make e2e`: the chart and the HAProxy example on a cluster whose pods really run."""

import os
import secrets
from contextlib import ExitStack

import pytest
import yaml
from kubernetes.config import ConfigException

from hack import kind
from hack.installation import Installation
from hack.kube import manifests
from hack.nodes import is_ready
from tests.e2e.chains import Chains

CRDS = [f"{plural}.vnfscale.io" for plural in ("servicechains", "vnfprofiles", "vnfpools")]


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "e2e":
            item.add_marker(pytest.mark.timeout(1800))


@pytest.fixture(scope="session")
def installation():
    context, image = os.environ.get("E2E_CONTEXT"), os.environ.get("E2E_IMAGE")
    if not (context and image):
        pytest.exit("name the cluster to test on, as in: make e2e CONTEXT=kind-vnfscale", 2)
    name = f"vnfscale-e2e-{secrets.token_hex(3)}"
    try:
        kube = kind.users_cluster(context, name)
    except ConfigException as error:
        pytest.exit(f"cannot use the context {context}: {error}", 2)

    with ExitStack() as undo:
        if context == kind.CONTEXT and kube.find("Namespace", kind.EXAMPLE_NAMESPACE):
            print("\nWhat `make kind` installed steps aside until the end.")
            kind.installation(image).remove()
            undo.callback(kind.installation(image).install)
        has_crds = bool(kube.find("CustomResourceDefinition", CRDS[0]))
        refuse_unfit_cluster(kube, has_crds)

        own = Installation(kube, image, f"{name}-operator", name, install_crds=not has_crds)
        if own.install_crds:
            undo.callback(kube.kubectl, "delete", "crd", *CRDS, "--ignore-not-found")
        undo.callback(own.remove)
        own.create_namespaces()
        own.install_chart()
        kube.kubectl("wait", "--for=condition=Established", "crd", *CRDS)
        undo.callback(kube.kubectl, "delete", "vnfpool", name, "--ignore-not-found")
        own.apply_example(in_own_pool(own.example(), name))
        yield own


def refuse_unfit_cluster(kube, has_crds):
    operators = kube.list("Deployment", "*", labels="app.kubernetes.io/name=vnfscale")
    if operators or (has_crds and kube.list("VNFProfile", "*")):
        pytest.exit("this cluster already uses vnfscale, and a second operator would fight the first", 2)
    usable = [
        node
        for node in kube.list("Node")
        if is_ready(node) and all(t["effect"] == "PreferNoSchedule" for t in node["spec"].get("taints", []))
    ]
    if len(usable) < 3:
        pytest.exit(f"the tests need three Ready nodes without taints, and there are {len(usable)}", 2)


def in_own_pool(example, name):
    """A short slot speeds the tests up, and the selector wins the nodes from a pool "default" left behind."""
    spec = {"slot": "2s", "nodeSelector": {"matchLabels": {"kubernetes.io/os": "linux"}}}
    pool = {"apiVersion": "vnfscale.io/v1alpha1", "kind": "VNFPool", "metadata": {"name": name}, "spec": spec}
    objects = manifests(example)
    for item in objects:
        if item["kind"] == "VNFProfile":
            item["spec"]["pool"] = name
    return yaml.safe_dump_all([pool, *objects])


@pytest.fixture(scope="session")
def chains(installation):
    chains = Chains(installation.kube)
    chains.wait_until_serving()
    return chains


@pytest.fixture(autouse=True)
def no_request_fails(chains):
    with chains.counting() as requests:
        yield
        chains.let_pass(100)
    print(f"\n  {requests}")
    assert requests.failed == {}
    assert requests.astray == {}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed and (own := item.funcargs.get("installation")):
        state = own.kube.kubectl(
            "get", "vnfscale,pods", "--output=wide", "-L", "vnfscale.io/state", check=False
        )
        scope = ("--namespace", own.operator_namespace, "--selector=app.kubernetes.io/name=vnfscale")
        logs = own.kube.kubectl("logs", *scope, "--tail=60", "--prefix", check=False)
        report.sections += [("cluster", state.stdout), ("operator", logs.stdout)]
    return report
