"""The README's commands run as they are written, in order, and print what it shows."""

import os
import re
import time
from contextlib import ExitStack

from hack import binaries
from hack.commands import run
from hack.control_plane import ControlPlane
from hack.nodes import Nodes, is_ready
from hack.operator_process import PROGRAM, Operator, account_kubeconfig
from hack.paths import ROOT
from hack.waiting import eventually
from tests.support.prometheus import Exporter, PrometheusServer

README = (ROOT / "README.md").read_text()
RUN_ELSEWHERE = {"make demo", "make test", "pip install ."}
"""By test_demo.py, by this very run, and by test_packaging.py."""


class Requests(Exporter):
    """A counter that rises by 1,200 a second, as the README's query reads it."""

    def _exposition(self):
        now = time.time_ns() // 10**6
        return f'haproxy_frontend_http_requests_total{{proxy="web"}} {now * 6 // 5} {now}\n'


def commands():
    scripts = "".join(re.findall(r"```sh\n(.*?)```", README, re.S)).replace("\\\n", "")
    return [re.sub(r"\s+#.*", "", line) for line in scripts.splitlines()]


def test_the_way_from_an_hpa_and_back(tmp_path):
    for folder in ("examples", "charts"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    programs = [PROGRAM, *binaries.ensure(["kubectl", "helm"]).values()]
    path = os.pathsep.join([*(str(each.parent) for each in programs), os.environ["PATH"]])
    printed = ""
    with (
        Requests() as requests,
        PrometheusServer([requests.address]) as server,
        ControlPlane() as plane,
        ExitStack() as stack,
    ):
        Nodes(plane.kube).add(3, cpu=2)
        environment = {"PATH": path, "HOME": str(tmp_path), "KUBECONFIG": str(plane.kubeconfig)}
        for command in (each for each in commands() if each not in RUN_ELSEWHERE):
            printed += run("bash", "-c", command, cwd=tmp_path, env=environment).stdout
            if command.startswith("helm install"):
                # KWOK runs no container, so a process with the chart's service account is the operator.
                plane.await_crds()
                operator = Operator(account_kubeconfig(plane, "vnfscale-system", "vnfscale"))
                stack.enter_context(operator).start("--prometheus", f"default={server.url}")
        eventually(
            lambda: [
                is_ready(pod) and "vnfscale.io/profile" not in pod["metadata"]["labels"]
                for pod in plane.kube.list("Pod")
            ],
            [True] * 3,
        )
        assert plane.kube.get("HorizontalPodAutoscaler", "proxy")
    assert "vnfprofile.vnfscale.io/proxy condition met" in printed
    (shown,) = re.findall(r"```text\n(.*?)```", README, re.S)
    assert shown in printed
    assert (tmp_path / "week.html").read_text().startswith("<!DOCTYPE html>")
