"""Put the chart and the HAProxy example on a cluster with real nodes, and take them off again."""

import re
from dataclasses import dataclass

from hack.kube import Kube
from hack.paths import CHART, EXAMPLES

RELEASE = "vnfscale"
PATIENCE = "--timeout=10m"  # Enough to pull the images.


def image_values(image: str) -> dict[str, str]:
    name, _, digest = image.partition("@")
    repository, tag = re.fullmatch(r"(.*?)(?::([^:/]+))?", name).groups()
    return {"image.repository": repository, "image.tag": tag or "latest", "image.digest": digest}


@dataclass
class Installation:
    kube: Kube
    image: str
    operator_namespace: str
    example_namespace: str
    install_crds: bool = True

    def create_namespaces(self) -> None:
        for name in (self.operator_namespace, self.example_namespace):
            metadata = {"name": name, "labels": {"pod-security.kubernetes.io/enforce": "restricted"}}
            self.kube.apply({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata})

    def install_chart(self, values: dict[str, str] | None = None) -> None:
        """Install or upgrade, and wait until every replica is the new one and Ready."""
        prometheus = f"http://prometheus.{self.example_namespace}.svc:9090"
        strings = {
            **image_values(self.image),
            "prometheus.endpoints.default.url": prometheus,
            **(values or {}),
        }
        settings = [f"--set-string={key}={value}" for key, value in strings.items()]
        settings.append(f"--set=crds.install={str(self.install_crds).lower()}")
        scope = f"--namespace={self.operator_namespace}"
        self.kube.helm("upgrade", "--install", RELEASE, CHART, scope, *settings)
        self.kube.kubectl("rollout", "status", f"deployment/{RELEASE}", scope, PATIENCE, timeout=None)

    def uninstall_chart(self) -> None:
        self.kube.helm("uninstall", RELEASE, f"--namespace={self.operator_namespace}", "--ignore-not-found")

    def example(self) -> str:
        return self.kube.kubectl("kustomize", EXAMPLES / "haproxy").stdout

    def apply_example(self, text: str) -> None:
        scope = f"--namespace={self.example_namespace}"
        self.kube.kubectl("apply", scope, "--filename=-", input=text)
        wait = ("wait", scope, PATIENCE)
        self.kube.kubectl(
            *wait, "--for=condition=Available", "deployments", "--selector=!vnfscale.io/profile", timeout=None
        )
        self.kube.kubectl(*wait, "--for=condition=Ready", "vnfprofiles,servicechains", "--all", timeout=None)

    def install(self, values: dict[str, str] | None = None) -> None:
        self.create_namespaces()
        self.install_chart(values)
        self.apply_example(self.example())

    def remove(self) -> None:
        self.uninstall_chart()
        namespaces = (self.operator_namespace, self.example_namespace)
        self.kube.kubectl("delete", "namespace", *namespaces, "--ignore-not-found")
