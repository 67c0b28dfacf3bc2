"""`plan` and `simulate` with rates of requests, packets and connections, and with a `workloadRef`."""

import json
import shlex
from pathlib import Path

import pytest

from tests.support.manifest_files import as_list, chain, deployment, following, profile
from vnfscale.cli import main

PROXY = [profile("proxy", {"cpu": 1}, capacity="2.5rps"), chain("web", "proxy", traffic={"static": "1rps"})]
FIREWALL = [profile("fw", {"cpu": 1}, capacity="2Mpps"), chain("edge", "fw", traffic={"static": 0})]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, objects, status=0):
        Path("in.json").write_text(json.dumps(as_list(*objects), indent=1))
        found = main([*shlex.split(command), "-f", "in.json", "--node", "cpu=4"])
        out, err = capsys.readouterr()
        assert found == status, err
        return err if status else json.loads(out) if "-o json" in command else out

    return run


def in_bits(value, key=""):
    """What the keys that end in Mbps hold."""
    if isinstance(value, dict):
        return {each for name, inner in value.items() for each in in_bits(inner, name)}
    return {value} if key.endswith("Mbps") else set()


def test_the_highest_rate_and_the_nodes_for_a_rate(run):
    highest = run("plan --nodes 3 -o json", PROXY)
    assert (highest["maxRate"], highest["unit"], highest["instances"]) == (30, "rps", {"proxy": 12})
    needed = run("plan --rate 10.001rps -o json", PROXY)
    assert (needed["rate"], needed["nodesNeeded"], needed["instances"]) == (10.001, 2, {"proxy": 5})
    assert in_bits(highest) == in_bits(needed) == {None}
    assert run("plan --nodes 3", FIREWALL).startswith("Highest rate: 24,000,000 pps on 3 nodes")


def test_chains_of_different_kinds_share_a_pool_but_have_no_total(run):
    both = [*PROXY, *FIREWALL]
    answer = run("plan --rate web=10rps,edge=9Mpps -o json", both)
    assert (answer["instances"], answer["rateMbps"], "rate" in answer) == ({"fw": 5, "proxy": 4}, None, False)
    assert "packets and requests, which have no total" in run("plan --nodes 3", both, status=2)
    assert run("plan --nodes 3 --share edge=0 -o json", both)["maxRate"] == 27


def test_a_replay_gives_what_the_same_numbers_give_in_bits(run):
    Path("day.csv").write_text(
        "".join(f"{1_711_800_000 + 300 * n};{rate}\n" for n, rate in enumerate([3, 9, 14, 2, 30, 7]))
    )
    in_mbps = [profile("proxy", {"cpu": 1}, capacity="2.5Mbps"), chain("web", "proxy")]
    counted, bits = (run("simulate --trace day.csv -o json", objects) for objects in (PROXY, in_mbps))
    assert (counted["results"], counted["verdict"]["hpa"]) == (bits["results"], bits["verdict"]["hpa"])
    assert counted["traces"]["web"].items() >= {("peak", 30), ("peakUnit", "rps"), ("unit", "rps")}
    assert (in_bits(counted), in_bits(bits)) == ({None}, {30, None})
    text = run("simulate --trace day.csv --peak 3krps --report r.html", PROXY) + Path("r.html").read_text()
    assert "peak 3krps" in text
    assert "bps" not in text


def test_in_a_mixed_pool_a_chain_with_small_numbers_counts_as_much(run):
    Path("web.csv").write_text("10\n10\n")
    Path("edge.csv").write_text("8000000\n8000000\n")
    options = "--trace web=web.csv --trace edge=edge.csv --nodes 1 --algorithm sticky --report r.html"
    # Each needs four instances, and the node holds four in all.
    found = run(f"simulate {options} -o json", [*PROXY, *FIREWALL])["results"]["sticky"]
    assert found["unservedFraction"] == pytest.approx(0.5, abs=0.01)
    assert "peak 8Mpps and 10rps" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("command", "objects", "message"),
    [
        ("plan --nodes 1", [PROXY[0], chain("web", "proxy")], "spec.traffic.static counts bits (bps)"),
        (
            "plan --nodes 1",
            [PROXY[0], *FIREWALL, chain("web", "fw", "proxy")],
            "VNFProfile fw counts packets",
        ),
        (
            "plan --nodes 1",
            [PROXY[0], chain("web", "proxy", traffic={"static": "1rps", "fallback": "1cps"})],
            "fallback",
        ),
        ("plan --rate 5Gbps", PROXY, "counts bits, and the chain counts requests"),
        ("simulate --trace bits.csv", PROXY, "is no rate of requests"),
        ("simulate --trace bits.csv --peak 1Gbps", PROXY, "--peak: '1Gbps' counts bits"),
        ("simulate --trace web=bits.csv --peak 1rps", [*PROXY, *FIREWALL], "no sum to scale"),
        ("plan --nodes 1", [following("proxy"), PROXY[1], deployment("prox")], "did you mean prox"),
        (
            "plan --nodes 1",
            [following("proxy"), PROXY[1], deployment("proxy", nodeSelecter={})],
            "Deployment 'proxy'",
        ),
    ],
)
def test_a_mix_or_a_missing_deployment_is_a_clear_error(run, command, objects, message):
    Path("bits.csv").write_text("time,Mbps\n0,5\n60,6\n")
    assert message in run(command, objects, status=2)


def test_a_workload_ref_is_resolved_from_the_files_or_else_from_the_status(run):
    source, dumped = deployment("proxy", "2"), following("proxy")
    broken_and_unused = deployment("other", contianers=[])
    assert (
        run("plan --nodes 1 -o json", [following("proxy"), PROXY[1], source, broken_and_unused])["maxRate"]
        == 1000
    )
    dumped["status"] = {"workloadTemplate": json.dumps(source["spec"]["template"])}
    assert run("plan --nodes 1 -o json", [dumped, PROXY[1]])["maxRate"] == 1000
