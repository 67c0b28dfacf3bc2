import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from hack.kube import Kube
from hack.paths import ROOT
from hack.waiting import eventually

USERS_KUBECONFIG = "{ not even YAML"


@contextmanager
def demo(folder, *arguments):
    """The demo, with all that it starts under `folder`, so that what it leaves behind can be found."""
    kubeconfig = folder / "users-kubeconfig"
    kubeconfig.write_text(USERS_KUBECONFIG)
    with subprocess.Popen(
        [sys.executable, "-m", "hack.demo", *arguments],
        cwd=ROOT,
        env={**os.environ, "TMPDIR": str(folder), "KUBECONFIG": str(kubeconfig)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()
    eventually(lambda: processes_under(folder), [])
    eventually(lambda: list(folder.glob("vnfscale-cluster-*")), [])
    assert kubeconfig.read_text() == USERS_KUBECONFIG


def processes_under(folder):
    with_environments = ["ps", "axeww", "-o", "command="]
    lines = subprocess.run(
        with_environments, capture_output=True, text=True, errors="replace"
    ).stdout.splitlines()
    return [line[:80] for line in lines if f"TMPDIR={folder}" in line]


def test_it_plays_a_day_without_a_terminal_and_says_what_it_saved(tmp_path):
    with demo(tmp_path, "--slots=48") as process:
        output = process.stdout.read()
        assert process.wait() == 0

    hours = re.findall(r"^\d\d:\d\d +[\d.]+ +\d+/(\d+)/\d+ .* ([1-8.]{10})$", output, re.M)
    firewalls = [int(running) for running, _ in hours]
    empty_nodes = [nodes.count(".") for _, nodes in hours]
    assert max(firewalls) >= 2 * max(1, min(firewalls))
    assert empty_nodes[-1] > min(empty_nodes) < empty_nodes[0]
    assert 10 < int(re.search(r"Saved (\d+)% against static", output)[1]) < 70
    assert "\x1b" not in output


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_kept_cluster_serves_kubectl_and_goes_with_the_demo(tmp_path, ending):
    with demo(tmp_path, "--slots=2", "--keep") as process:
        output = ""
        while "until Ctrl-C" not in output:
            output += process.stdout.readline() or pytest.fail(f"it ended early:\n{output}")
        kube = Kube(re.search(r"KUBECONFIG=(\S+)", output)[1])
        assert "firewall" in kube.kubectl("get", "vnfscale").stdout
        assert len(processes_under(tmp_path)) >= 7
        os.killpg(process.pid, ending)
        process.wait(30)
