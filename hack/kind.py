"""`make kind`: a kind cluster with the operator and the HAProxy example."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from hack import binaries
from hack.commands import CommandError, run
from hack.installation import Installation
from hack.kube import Kube
from hack.operator_process import NAMESPACE
from hack.paths import ROOT

CLUSTER = "vnfscale"
CONTEXT = f"kind-{CLUSTER}"
EXAMPLE_NAMESPACE = "haproxy"


def users_cluster(context: str, namespace: str = "default") -> Kube:
    return Kube(Path(os.environ.get("KUBECONFIG") or Path.home() / ".kube" / "config"), namespace, context)


def installation(image: str) -> Installation:
    return Installation(users_cluster(CONTEXT), image, NAMESPACE, EXAMPLE_NAMESPACE)


def up(image: str) -> None:
    tools = binaries.ensure(["kind", "kubectl", "helm"])
    kind = tools["kind"]
    if CLUSTER in run(kind, "get", "clusters").stdout.split():
        _show(kind, "export", "kubeconfig", "--name", CLUSTER)
    else:
        _show(kind, "create", "cluster", "--config", ROOT / "kind-config.yaml", "--wait", "5m")
    _show("docker", "build", "--tag", image, ROOT)
    _show(kind, "load", "docker-image", image, "--name", CLUSTER)
    print(
        "Installing the chart and the example. The first time, the nodes must pull their images.", flush=True
    )
    # The tag stays the same, so it takes this annotation to roll the operator onto a new build.
    build = run("docker", "image", "inspect", "--format={{.Id}}", image).stdout.strip()
    installation(image).install({"podAnnotations.image-id": build})
    kubectl = f"{tools['kubectl']} --context {CONTEXT} --namespace {EXAMPLE_NAMESPACE}"
    print(
        "\nThe load rises and falls every six minutes. To follow it:\n"
        f"  {kubectl} get vnfprofiles --watch\n"
        f"  {kubectl} get pods --output wide --label-columns vnfscale.io/state\n"
        f"  {kubectl} logs deployment/load --follow\n"
        "To delete the cluster: make kind-down"
    )


def down() -> None:
    _show(binaries.find("kind"), "delete", "cluster", "--name", CLUSTER)


def _show(*command) -> None:
    if subprocess.run(command).returncode:
        raise CommandError(f"{Path(command[0]).name} {command[1]} failed, as shown above")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["up", "down"])
    parser.add_argument("--image", default="localhost/vnfscale:dev")
    options = parser.parse_args()
    if not shutil.which("docker") or run("docker", "info", check=False).returncode:
        sys.exit("error: kind needs a running Docker engine. `make demo` needs none.")
    try:
        up(options.image) if options.action == "up" else down()
    except (CommandError, binaries.MissingToolError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
