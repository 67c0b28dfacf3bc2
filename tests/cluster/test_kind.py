"""kind's own loader and validation on kind-config.yaml, with a stand-in for Docker that creates nothing."""

import re

import pytest

from hack import binaries
from hack.commands import run
from hack.paths import ROOT

CONFIG = (ROOT / "kind-config.yaml").read_text()
DOCKER = """#!/bin/sh
echo "$@" >>"$HOME/calls"
case "$1 $2" in
  "-v "*) echo "Docker version 28.0.0" ;;
  "info "*) echo '{}' ;;
  "network ls") echo 1 ;;
  "network inspect") echo '[{"Id": "1"}]' ;;
  "run "*)
    # kind starts its nodes at once and gives up at the first failure, so each waits for the others.
    PATH=/usr/bin:/bin
    for _ in $(seq 200); do [ "$(grep -c '^run ' "$HOME/calls")" -ge 4 ] || sleep 0.1; done
    exit 1 ;;
esac
"""


@pytest.fixture
def create_cluster(tmp_path):
    (tmp_path / "docker").write_text(DOCKER)
    (tmp_path / "docker").chmod(0o755)
    (tmp_path / "calls").touch()

    def create(config):
        environment = {"PATH": str(tmp_path), "HOME": str(tmp_path), "KIND_EXPERIMENTAL_PROVIDER": "docker"}
        result = run(
            binaries.find("kind"),
            "create",
            "cluster",
            "--config=-",
            input=config,
            env=environment,
            check=False,
        )
        return result.stderr, sorted(re.findall(r"^run --name (\S+)", (tmp_path / "calls").read_text(), re.M))

    return create


def test_kind_accepts_the_file_and_sets_out_to_make_four_nodes(create_cluster):
    _, containers = create_cluster(CONFIG)
    assert containers == [f"vnfscale-{node}" for node in ("control-plane", "worker", "worker2", "worker3")]


@pytest.mark.parametrize(("right", "wrong"), [("nodes:", "node:"), ("role: worker", "role: wroker")])
def test_it_would_refuse_a_mistake(create_cluster, right, wrong):
    errors, containers = create_cluster(CONFIG.replace(right, wrong))
    assert wrong.split()[-1].rstrip(":") in errors
    assert containers == []
