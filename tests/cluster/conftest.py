"""Fixtures for tests on a real control plane. Each worker starts one, and each test finds it empty."""

import copy
import itertools
import sys
from contextlib import ExitStack

import pytest

from hack.control_plane import ControlPlane
from hack.kubelets import Kubelets
from hack.nodes import Nodes
from hack.operator_process import Operator, install_rbac
from hack.paths import ROOT
from hack.waiting import eventually
from tests.support.cleanup import clean
from tests.support.sites import Sites

OPERATORS = pytest.StashKey[list[Operator]]()
_namespace_numbers = itertools.count()


@pytest.fixture(scope="session")
def control_plane():
    with ControlPlane() as plane:
        plane.install_crds()
        yield plane


@pytest.fixture(scope="session")
def operator_kubeconfig(control_plane):
    return install_rbac(control_plane)


@pytest.fixture
def new_namespace(control_plane):
    """Makes a namespace that is ready for pods, and returns its name."""
    admin = control_plane.kube

    def create(labels=None):
        name = f"test-{next(_namespace_numbers)}"
        admin.create({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name, "labels": labels}})
        eventually(lambda: admin.get("ServiceAccount", "default", name), interval=0.02)
        return name

    yield create
    control_plane.recover()
    clean(admin)


@pytest.fixture
def namespace(new_namespace):
    return new_namespace()


@pytest.fixture
def kube(control_plane, namespace):
    """An administrator's client whose default namespace is the test's own."""
    client = copy.copy(control_plane.kube)
    client.namespace = namespace
    return client


@pytest.fixture
def nodes(kube):
    return Nodes(kube)


@pytest.fixture
def kubelets(kube):
    with Kubelets(kube) as running:
        yield running


@pytest.fixture
def audit(control_plane):
    return control_plane.audit()


@pytest.fixture
def new_operator(request, control_plane, operator_kubeconfig, kube):
    """Makes operators that are not started yet. The test fails if the chart's roles deny one anything."""
    operators = request.node.stash[OPERATORS] = []
    requests = control_plane.audit()
    with ExitStack() as stack:

        def create(**options):
            operators.append(stack.enter_context(Operator(**{"kubeconfig": operator_kubeconfig, **options})))
            return operators[-1]

        yield create
    if not request.node.get_closest_marker("denials_expected"):
        denied = {(r.verb, r.resource) for r in requests.requests() if not r.allowed}
        assert not denied, f"the chart's roles lack {sorted(denied)}"


@pytest.fixture
def operator(new_operator):
    return new_operator()


@pytest.fixture
def sites(kube, nodes, kubelets, operator):
    """For scenarios that run at the same time, under one operator."""
    operator.start()
    yield Sites(kube, nodes, kubelets)
    assert "A pass failed" not in operator.logs()


@pytest.fixture
def faulty_operator(new_operator, tmp_path):
    def create(fault):
        program = tmp_path / fault
        script = ROOT / "tests" / "support" / "faulty_operator.py"
        program.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{script}" {fault} "$@"\n')
        program.chmod(0o755)
        return new_operator(program=program)

    return create


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed:
        for number, operator in enumerate(item.stash.get(OPERATORS, [])):
            if operator.log_file.exists():
                report.sections.append((f"operator {number}", "\n".join(operator.logs().splitlines()[-40:])))
    return report
