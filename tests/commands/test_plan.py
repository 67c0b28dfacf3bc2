import io
import json
from collections import Counter

import pytest

from hack.paths import EXAMPLES
from tests.support.manifest_files import as_list, chain, node, pod, pool, profile
from vnfscale.cli import main

SINGLE = f"-f {EXAMPLES / 'paper' / 'single-chain.yaml'}"
THREE = f"-f {EXAMPLES / 'paper' / 'three-chains.yaml'}"
CORES = {"firewall": 4, "ids": 8, "lb": 2, "nat": 2}
SIMPLE = [profile("fw", {"cpu": 2}), chain("web", "fw")]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs `plan` with the given objects as its manifests, and gives (status, output, errors)."""
    monkeypatch.chdir(tmp_path)

    def run(options, objects=None, cluster=None):
        for option, name, items in (("-f", "in.json", objects), ("--cluster", "cluster.json", cluster)):
            if items is not None:
                (tmp_path / name).write_text(json.dumps(as_list(*items), indent=1))
                options += f" {option} {name}"
        return main(["plan", *options.split()]), *capsys.readouterr()

    return run


@pytest.fixture
def plan(run):
    def plan(options, objects=None, cluster=None):
        status, output, errors = run(f"{options} -o json", objects, cluster)
        assert status == 0, errors
        return json.loads(output) | {"warnings": errors}

    return plan


def limits(answer):
    return {(limit["kind"], limit["name"]) for limit in answer["limitedBy"]}


@pytest.mark.parametrize(("nodes", "mbps"), [(3, 2500), (10, 8666), (1000, 886_500), (5000, 4_433_333)])
def test_the_papers_chain(plan, nodes, mbps):
    answer = plan(f"{SINGLE} --nodes {nodes} --node cpu=16")
    assert (answer["maxRateMbps"], answer["optimal"], limits(answer)) == (mbps, True, {("resource", "cpu")})
    placed = Counter()
    for pattern in answer["patterns"]:
        assert sum(CORES[name] * count for name, count in pattern["instances"].items()) <= 16
        placed.update({name: count * pattern["nodes"] for name, count in pattern["instances"].items()})
    assert placed == answer["instances"]
    assert sum(pattern["nodes"] for pattern in answer["patterns"]) == answer["nodesInUse"] <= nodes


def test_the_text_gives_the_verdict_first(run):
    _, output, _ = run(f"{SINGLE} --nodes 1000 --node cpu=16")
    assert output.startswith("Highest rate: 886,500 Mbps on 1,000 nodes (proven optimal).\nLimited by cpu.\n")
    assert {"firewall 985", "ids 1,330", "lb 710"} <= {" ".join(line.split()) for line in output.splitlines()}
    _, output, _ = run(f"{SINGLE} --nodes 4 --node cpu=16 --rate 5Gbps")
    assert output.startswith("5,000 Mbps needs 6 nodes (proven optimal), which is 2 more than there are.")


@pytest.mark.parametrize("options", [SINGLE, THREE, f"{THREE} --share web=3,egress=0.5"])
def test_the_reverse_question_agrees_to_the_megabit(plan, options):
    options += " --nodes 37 --node cpu=16"
    highest = plan(options)["maxRateMbps"]
    at, above = plan(f"{options} --rate {highest}"), plan(f"{options} --rate {highest + 1}")
    assert (at["fits"], above["fits"], above["nodesNeeded"]) == (True, False, 38)


def test_chains_scale_together_in_their_proportions(plan):
    objects = [profile("a", {"cpu": 1}), profile("b", {"cpu": 3}), chain("x", "a"), chain("y", "b")]
    assert plan("--nodes 1 --node cpu=20", objects)["chains"] == {
        "x": {"rateMbps": 5000},
        "y": {"rateMbps": 5000},
    }
    weighted = plan("--nodes 1 --node cpu=20 --share x=7", objects)
    assert (weighted["maxRateMbps"], weighted["instances"]) == (16_000, {"a": 14, "b": 2})
    own = plan("--node cpu=6 --rate x=1Gbps --rate y=3001", objects)
    assert (own["instances"], own["nodesNeeded"], own["nodes"]) == ({"a": 1, "b": 4}, 3, None)


@pytest.mark.parametrize(
    ("size", "fields", "mbps", "expected"),
    [
        ("cpu=16", {}, 16_000, {("resource", "cpu")}),
        ("cpu=16,memory=12Gi", {}, 6000, {("resource", "memory")}),
        ("cpu=16,memory=32Gi", {}, 16_000, {("resource", "cpu"), ("resource", "memory")}),
        ("CPU=16,pods=5", {}, 10_000, {("resource", "pods")}),
        ("cpu=3,memory=8Gi", {}, 2000, {("resource", "cpu")}),
        ("cpu=16", {"maxPerNode": 2}, 4000, {("maxPerNode", "fw")}),
        ("cpu=16", {"maxInstances": 3}, 3000, {("maxInstances", "fw")}),
    ],
)
def test_what_limits_the_rate(plan, size, fields, mbps, expected):
    objects = [profile("fw", {"cpu": 2, "memory": "4Gi"}, **fields), chain("web", "fw")]
    answer = plan(f"--nodes 2 --node {size}", objects)
    assert (answer["maxRateMbps"], limits(answer)) == (mbps, expected)


def test_a_host_port_means_one_per_node(plan):
    listening = profile("fw", {"cpu": 2}, pod={"hostNetwork": True})
    listening["spec"]["template"]["spec"]["containers"][0]["ports"] = [{"containerPort": 80}]
    answer = plan("--nodes 3 --node cpu=16", [listening, chain("web", "fw")])
    assert (answer["maxRateMbps"], limits(answer)) == (3000, {("resource", "hostPort:80/TCP")})


def test_the_pools_reserve_and_headroom_and_a_minimum_all_count(plan):
    spare = profile("spare", {"cpu": 2}, minInstances=2)
    answer = plan(
        "--nodes 1 --node cpu=16", [*SIMPLE, spare, pool(reserve={"cpu": "1m"}, headroomPercent=25)]
    )
    assert (answer["maxRateMbps"], answer["instances"]) == (4000, {"fw": 5, "spare": 2})


def test_a_rate_past_max_instances_does_not_fit(plan):
    answer = plan(
        "--node cpu=16 --rate 4Gbps", [profile("fw", {"cpu": 2}, maxInstances=3), chain("web", "fw")]
    )
    assert (answer["fits"], answer["nodesNeeded"], limits(answer)) == (False, None, {("maxInstances", "fw")})


def test_names_are_bare_unless_namespaces_clash(plan):
    other = [
        profile("fw", {"cpu": 2}, namespace="b"),
        profile("nat", {"cpu": 2}, namespace="b"),
        chain("out", "fw", "nat", namespace="b"),
    ]
    answer = plan("--nodes 1 --node cpu=6", [*SIMPLE, *other])
    assert (set(answer["instances"]), set(answer["chains"])) == (
        {"default/fw", "b/fw", "nat"},
        {"web", "out"},
    )


def test_one_pool_is_planned_at_a_time(plan, run):
    objects = [
        *SIMPLE,
        profile("nat", {"cpu": 1}, pool="edge"),
        chain("out", {"profile": "fw", "gain": 0.5}, "nat"),
    ]
    assert "choose --pool default or edge" in run("--nodes 1 --node cpu=4", objects)[2]
    answer = plan("--nodes 1 --node cpu=4 --pool edge", objects)
    assert (answer["maxRateMbps"], answer["instances"]) == (8000, {"nat": 4})


def test_real_nodes(plan):
    cluster = [
        node("busy", {"cpu": "8"}),
        node("large", {"cpu": "15900m"}),
        node("tolerated", {"cpu": "2"}, taints=[{"key": "vnf", "effect": "NoSchedule"}]),
        node("tainted", {"cpu": "64"}, taints=[{"key": "gpu", "effect": "NoSchedule"}]),
        node("cordoned", {"cpu": "64"}, unschedulable=True),
        node("dead", {"cpu": "64"}, ready="Unknown"),
        node("edge", {"cpu": "64"}, labels={"role": "edge"}),
        pod("theirs", "busy", cpu="2100m"),
        pod("finished", "busy", phase="Succeeded", cpu="4"),
        pod("ours", "busy", labels={"vnfscale.io/profile": "fw"}, cpu="2"),
    ]
    objects = [
        *SIMPLE,
        pool(tolerations=[{"key": "vnf", "operator": "Exists"}]),
        pool("edge", nodeSelector={"matchLabels": {"role": "edge"}}),
    ]
    answer = plan("", objects, cluster)
    assert (answer["maxRateMbps"], answer["nodes"]) == ((2 + 7 + 1) * 1000, 3)
    assert answer["warnings"].count("\n") == 1
    assert "left out 4 of 7 nodes: 1 cordoned, 1 not Ready, 1 outside the pool default" in answer["warnings"]
    assert plan("--rate 7Gbps", objects, cluster)["nodesNeeded"] == 1
    too_much = plan("--rate 999999999999Tbps", objects, cluster)
    assert (too_much["fits"], too_much["nodesNeeded"], too_much["patterns"]) == (False, None, [])


def test_a_doubtful_cluster_file_is_warned_of(plan):
    warnings = plan("", SIMPLE, [node("n", {"cpu": 4}), pod("p", "n", cpu=2) | {"kind": "POD"}])["warnings"]
    assert "neither Node nor Pod: 1 'POD'" in warnings
    assert "has no pods" in warnings


def test_manifests_from_a_pipe(plan, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(SIMPLE).encode())))
    assert plan("-f - --nodes 1 --node cpu=4")["maxRateMbps"] == 2000


NODES = "--nodes 2 --node cpu=16"


@pytest.mark.parametrize(
    ("options", "objects", "cluster", "message"),
    [
        (NODES, None, None, "Missing option"),
        (f"-f absent.yaml {NODES}", None, None, "absent.yaml: No such file"),
        (f"-f . {NODES}", None, None, "the directory has no .yaml"),
        ("", SIMPLE, None, "describe the nodes"),
        ("--nodes 0 --node cpu=16", SIMPLE, None, "--nodes: must be from 1"),
        ("--nodes 100001 --node cpu=16", SIMPLE, None, "the limit of 100,000"),
        ("--nodes 2 --node 16", SIMPLE, None, "--node: '16' is not NAME=AMOUNT"),
        ("--nodes 2 --node cpus=16", SIMPLE, None, "did you mean cpu?"),
        ("--nodes 2 --node cpu=16,memory=64GB", SIMPLE, None, "--node: memory: '64GB' is not a quantity"),
        ("--nodes 2 --node memory=64Gi", SIMPLE, None, "--node names nothing that"),
        ("--nodes 2 --node cpu=1", SIMPLE, None, "takes cpu=2, but no node has more than 1 free"),
        (f"{SINGLE} --nodes 1 --node cpu=8", None, None, "(1 firewall, 1 ids, 1 lb): limited by cpu"),
        (f"{NODES} --rate 5GB", SIMPLE, None, "--rate: '5GB' is not a rate"),
        (f"{NODES} --rate 999999999Tbps", SIMPLE, None, "more than the limit of 100,000 nodes"),
        (f"{THREE} {NODES} --rate web=1", None, None, "the chain egress has none"),
        (f"{NODES} --share wbe=1", SIMPLE, None, "--share: there is no chain 'wbe'; there is web"),
        (f"{NODES} --share web=-1", SIMPLE, None, "is not a weight"),
        (f"{NODES} --share web=0", SIMPLE, None, "above zero"),
        (NODES, SIMPLE[:1], None, "in.json: no ServiceChain found"),
        (NODES, [SIMPLE[0], chain("web", "fww")], None, "spec.hops[0].profile: no VNFProfile 'fww'"),
        (NODES, [profile("fw", {}), SIMPLE[1]], None, "request no resources"),
        (NODES, [SIMPLE[0] | {"a\n\x1b[2J": 1}], None, r"a\n\x1b[2J: unknown field"),
        (NODES, SIMPLE, [], "leave out --nodes"),
        ("", SIMPLE, [], "cluster.json: has no Node"),
        ("", SIMPLE, [node("n", {"cpu": "many"})], "cluster.json:5: Node 'n': 'many' is not a quantity"),
        ("", SIMPLE, [node("n", {"cpu": 4}, taints="all")], "Node 'n': has a field of the wrong type"),
        ("", SIMPLE, [node("n", {"cpu": 4}, ready="False")], "no node can take an instance: 1 not Ready"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "/" not in value else "",
)
def test_bad_input_gets_one_line(run, options, objects, cluster, message):
    status, output, errors = run(options, objects, cluster)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert errors.startswith("error: ")
    assert message in errors
