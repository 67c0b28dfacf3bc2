"""Seeded clusters and templates: the real scheduler binds all that we launch, and would bind nothing more."""

from collections import Counter
from random import Random

import pytest

from hack.nodes import condition
from hack.waiting import eventually
from tests.support import chains
from tests.support.marks import slow_after
from tests.support.topology import HOST, REQUIRED, ZONE, apart, drain, spread
from tests.support.witness import Witness

RACK = "example.com/rack"
TAINT = {"key": "special", "effect": "NoSchedule"}
CORES = 2
PROBE = "probe"


def draw_nodes(random, nodes):
    for zone in "abc"[: random.randint(2, 3)]:
        for number in range(random.randint(2, 3)):
            labels = {ZONE: zone, "disk": random.choice(["ssd", "ssd", "ssd", "hdd"]) if number else "ssd"}
            labels |= {RACK: f"{zone}{number % 2}"} if number < 2 or random.random() < 0.5 else {}
            taints = [TAINT] * (number > 0 and random.random() < 0.25)
            nodes.add(cpu=random.choice([4, 8, 12]), labels=labels, taints=taints)


def draw_rules(random):
    constraints = [
        spread(
            key,
            random.choice([1, 1, 2]),
            nodeAffinityPolicy=random.choice(["Honor", "Ignore"]),
            nodeTaintsPolicy=random.choice(["Honor", "Ignore"]),
            **random.choice([{}, {}, {"minDomains": 2}, {"minDomains": 3}, {"matchLabelKeys": ["app"]}]),
        )
        for key in random.sample([ZONE, ZONE, RACK, HOST], 1) + [HOST] * (random.random() < 0.3)
    ]
    rules = {"topologySpreadConstraints": list({each["topologyKey"]: each for each in constraints}.values())}
    if random.random() < 0.3:
        rules = rules if random.random() < 0.5 else {}
        rules["affinity"] = apart(random.choice([RACK, HOST, ZONE]))
    rules |= {"nodeSelector": {"disk": "ssd"}} if random.random() < 0.4 else {}
    return rules | ({"tolerations": [TAINT]} if random.random() < 0.4 else {})


def skews(kube, rules):
    """For each rule, how far the pods are beyond it. Worked out from the API's objects alone."""
    placed, every = chains.by_node(kube, "fw"), kube.list("Node")
    constraints = rules.get("topologySpreadConstraints", [])
    for each in constraints:
        counts = Counter()
        for node in every:
            labels, taints = node["metadata"]["labels"], node["spec"].get("taints", [])
            selected = rules.get("nodeSelector", {}).items() <= labels.items()
            tolerated = all(taint in rules.get("tolerations", []) for taint in taints)
            if (
                all(other["topologyKey"] in labels for other in constraints)
                and (selected or each["nodeAffinityPolicy"] == "Ignore")
                and (tolerated or each["nodeTaintsPolicy"] == "Ignore")
            ):
                counts[labels[each["topologyKey"]]] += placed[node["metadata"]["name"]]
        lowest = min(counts.values()) if len(counts) >= each.get("minDomains", 1) else 0
        yield max(0, max(counts.values()) - lowest - each["maxSkew"])
    for term in rules.get("affinity", {}).get("podAntiAffinity", {}).get(REQUIRED, []):
        key, counts = term["topologyKey"], Counter()
        for node in (node for node in every if key in node["metadata"]["labels"]):
            counts[node["metadata"]["labels"][key]] += placed[node["metadata"]["name"]]
        yield max(0, max(counts.values()) - 1)


def scheduler_binds_one_more(kube, rules):
    """Ask with an unpinned pod of the same template."""
    metadata = {"name": PROBE, "labels": {chains.PROFILE: "fw", "app": "fw"}}
    kube.create(
        {
            "apiVersion": "v1",
            "kind": "Pod",
            "metadata": metadata,
            "spec": chains.template(CORES, **rules)["spec"],
        }
    )
    answer = eventually(lambda: condition(kube.get("Pod", PROBE), "PodScheduled")["status"])
    kube.delete("Pod", PROBE, now=True)
    return answer == "True"


@pytest.mark.parametrize("seed", slow_after(2, [*range(7), 16]))
def test_instances_go_where_unpinned_pods_could_and_wherever_they_could(kube, nodes, operator, seed):
    random = Random(seed)
    draw_nodes(random, nodes)
    rules, image = draw_rules(random), "vnf:0"

    def function():
        pods = chains.template(CORES, image, **rules)
        pods["metadata"]["labels"] = {"app": "fw"}
        return chains.profile("fw", pods, maxUnavailable=2, deploymentCost=random.choice(["0s", "3s"]))

    def come_to_rest(wanted):
        def at_rest():
            found = chains.status(kube, "VNFProfile", "fw")
            assert found["required"] == wanted
            chains.settle(kube, {"fw": found["running"]}, timeout=0)
            assert chains.images(kube, "fw") == {image: found["running"]}
            return found["running"]

        running = eventually(at_rest, interval=0.2)
        assert running == wanted or not scheduler_binds_one_more(kube, rules), rules

    kube.apply([chains.pool(algorithm=random.choice(["Auto", "Sticky", "Matching"])), function()])
    kube.apply(chains.chain("web", ["fw"], 1000))
    with Witness(kube) as witness:
        operator.start()
        for step in ("scale", "scale", "roll out", "fill", "scale"):
            if step == "roll out":
                image = "vnf:1"
                kube.apply(function())
            else:
                wanted = 40 if step == "fill" else random.randint(1, 9)
                chains.set_rate(kube, 1000 * wanted)
            come_to_rest(wanted)
            assert not any(skews(kube, rules)), (step, rules)
    assert witness.unschedulable <= {PROBE}, rules

    # A drain can leave a domain empty, as it would for unpinned pods, so only the scheduler can judge it.
    drained = random.choice(sorted(chains.by_node(kube)))
    drain(kube, drained)
    come_to_rest(wanted)
    assert drained not in chains.by_node(kube)
