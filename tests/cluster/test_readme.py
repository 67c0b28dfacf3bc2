"""The README's commands run as they are written, in order, and print what it shows."""

import os
import re
import time
from contextlib import ExitStack

import yaml

from hack import binaries
from hack.commands import run
from hack.control_plane import ControlPlane
from hack.kube import manifests
from hack.nodes import Nodes, is_ready
from hack.operator_process import PROGRAM, Operator, account_kubeconfig
from hack.paths import EXAMPLES, ROOT
from hack.waiting import eventually
from tests.support.chains import PROFILE
from tests.support.metrics_api import metrics_api
from tests.support.prometheus import Exporter, PrometheusServer

README = (ROOT / "README.md").read_text()
RUN_ELSEWHERE = {"make demo", "make test", "pip install ."}
"""By test_demo.py, by this very run, and by test_packaging.py."""
RATE = 1500
"""Requests a second. A pod carries 500 on its half a core, so the HPA runs five."""
MEMORY_TARGET = {"name": "memory", "target": {"type": "Utilization", "averageUtilization": 80}}
MEMORY = "44Mi"
"""With this, the HPA keeps its five replicas alone, and grows past twenty beside five pods of ours."""


class Requests(Exporter):
    """A counter that rises at `RATE`, as the README's query reads it."""

    def _exposition(self):
        now = time.time_ns() // 10**6
        return f'haproxy_frontend_http_requests_total{{proxy="web"}} {now * RATE // 1000} {now}\n'


def commands():
    scripts = "".join(re.findall(r"```sh\n(.*?)```", README, re.S)).replace("\\\n", "")
    return [re.sub(r"\s+#.*", "", line) for line in scripts.splitlines()]


def write_users_folder(folder):
    """The example, with two things that real manifests have: `replicas`, and a target for memory."""
    folder.mkdir(parents=True)
    files = {path.name: manifests(path) for path in (EXAMPLES / "hpa").glob("*.yaml")}
    by_kind = {each["kind"]: each for objects in files.values() for each in objects}
    assert sorted(by_kind) == ["Deployment", "HorizontalPodAutoscaler", "Service"]
    by_kind["Deployment"]["spec"]["replicas"] = 3
    by_kind["HorizontalPodAutoscaler"]["spec"]["metrics"] += [{"type": "Resource", "resource": MEMORY_TARGET}]
    for name, objects in files.items():
        (folder / name).write_text(yaml.safe_dump_all(objects))
    (folder / "week.csv").symlink_to(EXAMPLES / "hpa" / "week.csv")


def serving(kube):
    return [pod for pod in kube.list("Pod") if is_ready(pod) and "deletionTimestamp" not in pod["metadata"]]


def cores_in_use(kube):
    pods = serving(kube)
    return {pod["metadata"]["name"]: {"haproxy": RATE / 1000 / len(pods)} for pod in pods}


def test_the_way_from_an_hpa_and_back(tmp_path):
    write_users_folder(tmp_path / "examples" / "hpa")
    (tmp_path / "charts").symlink_to(ROOT / "charts")
    programs = [PROGRAM, *binaries.ensure(["kubectl", "helm"]).values()]
    path = os.pathsep.join([*(str(each.parent) for each in programs), os.environ["PATH"]])
    with (
        Requests() as requests,
        PrometheusServer([requests.address]) as server,
        ControlPlane() as plane,
        ExitStack() as stack,
    ):
        kube, printed, seen = plane.kube, "", {}
        environment = {"PATH": path, "HOME": str(tmp_path), "KUBECONFIG": str(plane.kubeconfig)}

        def shell(command):
            return run("bash", "-c", command, cwd=tmp_path, env=environment, timeout=240).stdout

        def generations():
            found = (*kube.list("VNFProfile"), *kube.list("ServiceChain"))
            return [each["metadata"]["generation"] for each in found]

        def theirs_and_ours():
            ours = [PROFILE in pod["metadata"]["labels"] for pod in serving(kube)]
            return ours.count(False), ours.count(True)

        Nodes(kube).add(8, cpu=4)
        stack.enter_context(metrics_api(kube, lambda: cores_in_use(kube), MEMORY))
        for command in (each for each in commands() if each not in RUN_ELSEWHERE):
            if "--replicas 0" in command:
                wait, command = command.split(" && ")
                shell(wait)
                seen["beside each other"] = theirs_and_ours()
            printed += shell(command)
            if command.startswith("kubectl apply"):
                before = generations()
                shell(command)
                assert generations() == before
            if command.startswith("helm install"):
                # KWOK runs no container, so a process with the chart's service account is the operator.
                plane.await_crds()
                operator = Operator(account_kubeconfig(plane, "vnfscale-system", "vnfscale"))
                stack.enter_context(operator).start("--prometheus", f"default={server.url}")
            elif command == "kubectl apply -f examples/hpa":
                eventually(theirs_and_ours, (5, 0), timeout=90)
                # The query needs a full minute of samples.
                time.sleep(max(0, server.started + 70 - time.monotonic()))
            elif command == "kubectl get vnfscale":
                assert kube.list("Deployment", labels=PROFILE) == []
                assert kube.get("VNFProfile", "proxy")["status"]["running"] == 5
            elif "--replicas 0" in command:
                shell("kubectl apply -f vnf.yaml")
                eventually(lambda: theirs_and_ours()[0], 0)
                seen["after the switch"] = theirs_and_ours()
            elif "--for delete" in command:
                seen["back"] = theirs_and_ours()
        hpa = eventually(
            lambda: kube.get("HorizontalPodAutoscaler", "proxy")["status"]["desiredReplicas"], timeout=60
        )
    assert (seen, hpa) == ({"beside each other": (5, 5), "after the switch": (0, 5), "back": (5, 0)}, 5)
    (shown,) = re.findall(r"```text\n(.*?)```", README, re.S)
    assert shown in printed
    assert (tmp_path / "week.html").read_text().startswith("<!DOCTYPE html>")
