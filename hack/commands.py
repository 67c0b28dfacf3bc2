"""kubectl and helm, aimed at one cluster and kept out of the user's home."""

import os
import subprocess
import tempfile
from pathlib import Path

from hack import binaries

_HOME = tempfile.TemporaryDirectory(prefix="vnfscale-home-")


class CommandError(Exception):
    pass


def run(*command, input: str | None = None, check: bool = True, timeout: float = 240, **options):
    result = subprocess.run(
        [str(part) for part in command],
        input=input,
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    if check and result.returncode:
        raise CommandError(f"{' '.join(result.args)} failed:\n{result.stdout}{result.stderr}")
    return result


def helm(*arguments, kubeconfig: Path | str = os.devnull, **options) -> subprocess.CompletedProcess:
    return run(binaries.find("helm"), *arguments, env=_environment(kubeconfig), **options)


class Commands:
    def __init__(self, kubeconfig: Path, namespace: str, context: str | None):
        self.kubeconfig, self.namespace, self.context = kubeconfig, namespace, context

    def kubectl(self, *arguments, **options) -> subprocess.CompletedProcess:
        target = [f"--namespace={self.namespace}", f"--context={self.context or ''}"]
        return run(
            binaries.find("kubectl"), *target, *arguments, env=_environment(self.kubeconfig), **options
        )

    def helm(self, *arguments, **options) -> subprocess.CompletedProcess:
        target = [f"--namespace={self.namespace}", f"--kube-context={self.context or ''}"]
        return helm(*target, *arguments, kubeconfig=self.kubeconfig, **options)


def _environment(kubeconfig: Path | str) -> dict[str, str]:
    folders = ("KUBECACHEDIR", "HELM_CACHE_HOME", "HELM_CONFIG_HOME", "HELM_DATA_HOME")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("HELM_")}
    return {**inherited, **dict.fromkeys(folders, _HOME.name), "KUBECONFIG": str(kubeconfig), "KUBERC": "off"}
