"""Kubeconfig files, a credential plugin and a clock for tests of logging in."""

import json
import sys

import yaml

from vnfscale.clock import Clock

EXEC_VERSION = "client.authentication.k8s.io/v1"


def write_kubeconfig(path, cluster, user, name="dev", current=True):
    config = {
        "apiVersion": "v1",
        "kind": "Config",
        "current-context": name if current else "",
        "contexts": [{"name": name, "context": {"cluster": name, "user": name, "namespace": name}}],
        "clusters": [{"name": name, "cluster": cluster}],
        "users": [{"name": name, "user": user}],
    }
    path.parent.mkdir(exist_ok=True)
    path.write_text(yaml.safe_dump(config))
    return path


class Plugin:
    """Prints the status that was last given, or fails. It records what it is told, one line a run."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self._status, self._runs, self.path = folder / "status", folder / "runs", folder / "plugin"
        self._runs.touch()
        self.path.write_text(
            f"#!{sys.executable}\n"
            "import json, os, sys\n"
            f"print(os.environ['KUBERNETES_EXEC_INFO'].strip(), file=open({str(self._runs)!r}, 'a'))\n"
            f"status = json.load(open({str(self._status)!r})) or sys.exit('Please log in again')\n"
            f"print(json.dumps(dict(apiVersion={EXEC_VERSION!r}, kind='ExecCredential', status=status)))\n"
        )
        self.path.chmod(0o755)

    def give(self, **status):
        """With no status, it fails."""
        self._status.write_text(json.dumps(status))

    def runs(self):
        return [json.loads(line) for line in self._runs.read_text().splitlines()]

    def user(self, **more):
        settings = {"apiVersion": EXEC_VERSION, "command": str(self.path), "interactiveMode": "IfAvailable"}
        return {"exec": settings | more}


class SkippingClock(Clock):
    """The system's clock, plus the seconds that a test has skipped."""

    skipped = 0

    def epoch_ms(self):
        return super().epoch_ms() + 1000 * self.skipped

    def monotonic(self):
        return super().monotonic() + self.skipped
