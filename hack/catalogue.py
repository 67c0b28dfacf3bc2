"""The programs that the demo and the tests run: which versions fit, and where each comes from."""

import os
import platform
import re
from dataclasses import dataclass

from hack.paths import ROOT

GO_MODULE = ROOT / "hack" / "tools"
SYSTEM = platform.system().lower()
ARCH = {"x86_64": "amd64", "aarch64": "arm64"}.get(platform.machine(), platform.machine())


@dataclass(frozen=True)
class Tool:
    name: str
    version: str
    url: str | None
    """The published release: the program itself, or an archive that holds it. None if there is none."""
    checksums: str | None = None
    go_package: str | None = None
    debian_packages: tuple[str, ...] = ()
    """Tried in order, since Debian's releases split them differently."""
    oldest: tuple[int, int] | None = None
    """The oldest version on the PATH that will do. None: only the pinned minor version."""
    version_arguments: tuple[str, ...] = ("--version",)
    module_files: tuple[str, ...] = ()
    """Patterns of files in its Go module that are kept beside the program."""
    cached_only: bool = False
    """Whether one on the PATH is never used, nor even asked for its version."""

    def fits(self, version_output: str) -> bool:
        found = minor_version(version_output)
        if found is None:
            return False
        return found >= self.oldest if self.oldest else found == minor_version(self.version)


def minor_version(text: str) -> tuple[int, int] | None:
    match = re.search(r"(\d+)\.(\d+)", text)
    return (int(match[1]), int(match[2])) if match else None


def pinned(module: str) -> str:
    """The version of a module in hack/tools/go.mod, which is the one place that pins it."""
    return re.search(rf"^\s*{re.escape(module)} (v\S+)", (GO_MODULE / "go.mod").read_text(), re.M)[1]


_OTHER_KUBERNETES, _OTHER_HELM = os.environ.get("VNFSCALE_KUBERNETES"), os.environ.get("VNFSCALE_HELM")
"""Versions to test with in place of the pinned ones. They cannot be built: go.mod pins only one of each."""
KUBERNETES = _OTHER_KUBERNETES or pinned("k8s.io/kubernetes")


def kubernetes(name: str, **more) -> Tool:
    package = None if _OTHER_KUBERNETES else f"k8s.io/kubernetes/cmd/{name}"
    if SYSTEM != "linux" and name != "kubectl":  # Kubernetes publishes its servers only for Linux.
        return Tool(name, KUBERNETES, None, go_package=package, **more)
    url = f"https://dl.k8s.io/release/{KUBERNETES}/bin/{SYSTEM}/{ARCH}/{name}"
    return Tool(name, KUBERNETES, url, f"{url}.sha256", package, **more)


def kwok(name: str) -> Tool:
    version = pinned("sigs.k8s.io/kwok")
    url = f"https://github.com/kubernetes-sigs/kwok/releases/download/{version}/{name}-{SYSTEM}-{ARCH}"
    return Tool(name, version, url, go_package=f"sigs.k8s.io/kwok/cmd/{name}")


def etcd() -> Tool:
    package = "go.etcd.io/etcd/server/v3"
    version = pinned(package)
    release = f"https://github.com/etcd-io/etcd/releases/download/{version}"
    url = f"{release}/etcd-{version}-{SYSTEM}-{ARCH}.{'tar.gz' if SYSTEM == 'linux' else 'zip'}"
    return Tool("etcd", version, url, f"{release}/SHA256SUMS", package, oldest=(3, 6))


def helm() -> Tool:
    version = _OTHER_HELM or pinned("helm.sh/helm/v4")
    url = f"https://get.helm.sh/helm-{version}-{SYSTEM}-{ARCH}.tar.gz"
    package, oldest = (None, None) if _OTHER_HELM else ("helm.sh/helm/v4/cmd/helm", (4, 0))
    arguments = ("version", "--short")
    return Tool("helm", version, url, f"{url}.sha256sum", package, oldest=oldest, version_arguments=arguments)


def kind() -> Tool:
    version = pinned("sigs.k8s.io/kind")
    url = f"https://github.com/kubernetes-sigs/kind/releases/download/{version}/kind-{SYSTEM}-{ARCH}"
    return Tool("kind", version, url, f"{url}.sha256sum", "sigs.k8s.io/kind", oldest=(0, 27))


def karpenter() -> Tool:
    """Its KWOK provider. It listens on every interface once it starts, so only hack.karpenter runs it."""
    module, crds = "sigs.k8s.io/karpenter", ("pkg/apis/crds/*.yaml", "kwok/apis/crds/*.yaml")
    return Tool(
        "karpenter", pinned(module), None, go_package=f"{module}/kwok", module_files=crds, cached_only=True
    )


def lua() -> Tool:
    """The interpreter with which Argo CD runs health checks."""
    module = "github.com/yuin/gopher-lua"
    return Tool("glua", pinned(module), None, go_package=f"{module}/cmd/glua", cached_only=True)


def prometheus(name: str) -> Tool:
    version = "3.12.0"
    release = f"https://github.com/prometheus/prometheus/releases/download/v{version}"
    url = f"{release}/prometheus-{version}.{SYSTEM}-{ARCH}.tar.gz"
    checksums = f"{release}/sha256sums.txt"
    return Tool(name, f"v{version}", url, checksums, debian_packages=("prometheus", name), oldest=(2, 40))


TOOLS = {
    tool.name: tool
    for tool in (
        etcd(),
        kubernetes("kube-apiserver"),
        kubernetes("kube-controller-manager"),
        kubernetes("kube-scheduler"),
        kubernetes("kubectl", version_arguments=("version", "--client")),
        kwok("kwok"),
        kwok("kwokctl"),
        helm(),
        kind(),
        karpenter(),
        lua(),
        prometheus("prometheus"),
        prometheus("promtool"),
    )
}
CONTROL_PLANE = (
    "etcd",
    "kube-apiserver",
    "kube-controller-manager",
    "kube-scheduler",
    "kubectl",
    "kwok",
    "kwokctl",
)
