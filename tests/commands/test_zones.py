"""`plan` and `simulate` with zones, rules and `survive`."""

import json
import subprocess
import sys

import pytest

from hack.paths import EXAMPLES
from tests.support.manifest_files import as_list, chain, node, pod, pool, profile
from tests.support.topology import HOST, ZONE, apart, spread
from vnfscale.cli import main

PAPER = f"-f {EXAMPLES / 'paper' / 'single-chain.yaml'} --node cpu=16"


@pytest.fixture
def answer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def answer(command, objects=(), cluster=()):
        for option, name, items in (("-f", "in.json", objects), ("--cluster", "cluster.json", cluster)):
            if items:
                (tmp_path / name).write_text(json.dumps(as_list(*items)))
                command += f" {option} {name}"
        status, (output, errors) = main([*command.split(), "-o", "json"]), capsys.readouterr()
        return (json.loads(output) if status == 0 else {}) | {"errors": errors}

    return answer


def function(**rules):
    return [profile("fw", {"cpu": 4}, pod=rules), chain("web", "fw")]


def test_what_surviving_a_zone_takes(answer):
    found = answer(f"plan {PAPER} --zones 3 --rate 5Gbps", [pool(survive="Zone")])
    assert (found["instances"], found["nodesNeeded"]) == ({"firewall": 9, "ids": 12, "lb": 6}, 9)
    assert answer(f"plan {PAPER} --zones 3 --nodes 9", [pool(survive="Zone")])["maxRateMbps"] == 5000
    assert not answer(f"plan {PAPER} --zones 3 --nodes 8 --rate 5Gbps", [pool(survive="Zone")])["fits"]
    assert "give --zones" in answer(f"plan {PAPER} --nodes 9", [pool(survive="Zone")])["errors"]


def test_spreading_lowers_no_rate_but_an_even_placement_can_take_more_nodes(answer):
    assert answer(f"plan {PAPER} --zones 3 --nodes 1000")["maxRateMbps"] == 886_500
    needed = [
        answer(f"plan {PAPER} --zones 3 --rate 5Gbps {nodes}")["nodesNeeded"]
        for nodes in ("", "--nodes 6", "--nodes 5")
    ]
    assert needed == [8, 6, 6]


def test_required_rules_limit_the_rate(answer):
    found = answer("plan --node cpu=16 --nodes 4 --zones 3", function(topologySpreadConstraints=[spread()]))
    assert (found["maxRateMbps"], found["limitedBy"]) == (13_000, [{"kind": "topology", "name": "fw"}])
    assert (
        answer("plan --node cpu=16 --zones 3 --rate 4000", function(affinity=apart()))["nodesNeeded"] is None
    )
    by_node = function(topologySpreadConstraints=[spread(HOST)])
    assert answer("plan --node cpu=16 --rate 9000", by_node)["nodesNeeded"] == 3


def test_a_dump_gives_the_zones_and_the_pods_that_count(answer):
    nodes = [node(zone, {"cpu": "16"}, labels={ZONE: zone}, unschedulable=zone == "c") for zone in "abc"]
    rule = spread(labelSelector={"matchExpressions": [{"key": "batch", "operator": "DoesNotExist"}]})
    found = answer("plan", function(topologySpreadConstraints=[rule]), [*nodes, pod("old", "c", cpu=1)])
    assert (found["maxRateMbps"], found["zones"]) == (4000, 2)


def test_resource_claims_leave_the_rate_unproven(answer):
    found = answer("plan --node cpu=16 --nodes 2", function(resourceClaims=[{"name": "nic"}]))
    assert (found["optimal"], "set maxPerNode" in found["errors"]) == (False, True)


def test_a_replay_shows_what_survival_costs(answer, tmp_path):
    (tmp_path / "rates.csv").write_text("5000\n" * 20)
    command = f"simulate {PAPER} --nodes 12 --trace rates.csv"
    plain, even = (answer(f"{command} {zones}")["results"] for zones in ("", "--zones 3"))
    surviving = answer(f"{command} --zones 3", [pool(survive="Zone")])["results"]
    for name in ("preplanned", "matching", "adaptive", "offline"):
        assert (plain[name]["launches"], even[name]["launches"], surviving[name]["launches"]) == (18, 18, 27)
    assert surviving["hpa"]["cost"] == plain["hpa"]["cost"]


@pytest.mark.parametrize(
    ("options", "cause"), [("--nodes 2 --zones 3", "--zones: must be"), ("--nodes 2 --zones 0", "--zones")]
)
def test_a_wrong_number_of_zones_is_refused(answer, options, cause):
    assert cause in answer(f"plan {PAPER} {options}")["errors"]


def test_what_the_solver_prints_stays_out_of_the_answer():
    program = (
        "import ctypes; from vnfscale.commands.options import solver_silenced\n"
        "with solver_silenced(): ctypes.CDLL(None).puts(b'noise')\n"
        "print('answer')"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout == b"answer\n"
    )
