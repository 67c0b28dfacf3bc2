"""Fixtures for `make test-karpenter`. Each test has a control plane and a Karpenter of its own."""

from contextlib import ExitStack

import pytest

from hack.control_plane import ControlPlane
from hack.karpenter import Karpenter
from hack.operator_process import Operator, install_rbac
from tests.support.elastic import restrict_pod_security


@pytest.fixture
def control_plane():
    with ControlPlane() as plane:
        plane.install_crds()
        yield plane


@pytest.fixture
def kube(control_plane):
    return control_plane.kube


@pytest.fixture
def new_karpenter(control_plane):
    started = []
    with ExitStack() as stack:

        def start(**offers):
            started.append(stack.enter_context(Karpenter(control_plane, **offers)))
            return started[-1]

        yield start
        for each in started:
            print(*each.log_file.read_text().splitlines()[-40:], sep="\n")


@pytest.fixture
def operator(control_plane, kube):
    """It runs with the chart's roles, in a namespace with restricted Pod Security."""
    with Operator(install_rbac(control_plane)) as operator:
        restrict_pod_security(kube)
        audit = control_plane.audit()
        yield operator
        print(*operator.logs().splitlines()[-60:], sep="\n")
    assert "A pass failed" not in operator.logs()
    assert {(each.verb, each.resource) for each in audit.requests() if not each.allowed} == set()
