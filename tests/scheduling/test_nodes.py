from itertools import product

import pytest

from tests.support.manifest_files import node
from vnfscale.scheduling.available import available_resources
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.nodes import NodeInfo, owning_pool, rival_pools
from vnfscale.scheduling.selectors import selects

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
TAINT = {"key": "vnf", "value": "yes", "effect": "NoSchedule"}


def limit(spec, **node_spec):
    info = NodeInfo.from_object(node("n1", {"cpu": 4}, labels={"zone": "a", "cores": "8"}, **node_spec))
    template = {"metadata": {"labels": {"app": "fw"}}, "spec": spec}
    return Constraints.from_template(template, "own").limit(info)


def term(key, operator, *values, on="matchExpressions"):
    return {on: [{"key": key, "operator": operator, "values": list(values)}]}


@pytest.mark.parametrize(
    ("terms", "allowed"),
    [
        ([term("zone", "In", "a", "b")], True),
        ([term("zone", "NotIn", "a")], False),
        ([term("rack", "NotIn", "a")], True),
        ([term("rack", "Exists")], False),
        ([term("rack", "DoesNotExist")], True),
        ([term("cores", "Gt", "10")], False),
        ([term("cores", "Lt", "10")], True),
        ([term("zone", "Gt", "1")], False),
        ([term("rack", "Exists"), term("zone", "Exists")], True),
        ([term("zone", "Exists") | term("metadata.name", "In", "n2", on="matchFields")], False),
        ([term("metadata.name", "In", "n1", on="matchFields")], True),
        ([{}], False),
        ([], False),
    ],
)
def test_node_affinity(terms, allowed):
    spec = {"affinity": {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": terms}}}}
    assert limit(spec) == (None if allowed else 0)
    assert limit(spec | {"nodeSelector": {"zone": "b"}}) == 0


@pytest.mark.parametrize(
    ("toleration", "allowed"),
    [
        ({"operator": "Exists"}, True),
        ({"key": "vnf", "value": "yes"}, True),
        ({"key": "vnf"}, False),
        ({"key": "other", "operator": "Exists"}, False),
        ({"key": "vnf", "operator": "Exists", "effect": "NoExecute"}, False),
    ],
)
def test_tolerations_of_the_template_and_of_the_pool(toleration, allowed):
    expected = None if allowed else 0
    assert limit({"tolerations": [toleration]}, taints=[TAINT]) == expected
    assert limit({"tolerations": [toleration]}, taints=[TAINT]) == expected


def test_a_preference_bars_nothing():
    assert limit({}, taints=[TAINT | {"effect": "PreferNoSchedule"}]) is None


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, 1),
        ({"topologyKey": "zone"}, 1),
        ({"topologyKey": "rack"}, None),
        ({"labelSelector": {"matchLabels": {"app": "other"}}}, None),
        ({"labelSelector": None}, None),
        ({"namespaces": ["other"]}, None),
        ({"namespaces": ["other", "own"]}, 1),
        ({"mismatchLabelKeys": ["app"]}, None),
    ],
)
def test_anti_affinity_to_itself_means_one_per_node(change, expected):
    apart = {"topologyKey": "kubernetes.io/hostname", "labelSelector": term("app", "In", "fw")} | change
    assert limit({"affinity": {"podAntiAffinity": {REQUIRED: [apart]}}}) == expected


@pytest.mark.parametrize("spec", [{"nodeSelector": ["a"]}, {"affinity": "a"}, {"tolerations": [1]}])
def test_a_misshapen_template_is_a_value_error(spec):
    with pytest.raises(ValueError, match="wrong shape"):
        limit(spec)


def test_room_is_allocatable_less_use_and_reserve():
    info = NodeInfo.from_object(node("n", {"cpu": "3900m"}))
    names = ["cpu", "pods", "a.io/vf", "hostPort:80/TCP"]
    room = available_resources(info, {"cpu": 4000, "pods": 1000}, {"cpu": 100}, names)
    assert room == {"cpu": -200, "pods": 109_000, "a.io/vf": 0, "hostPort:80/TCP": 1000}


def test_a_node_belongs_to_the_oldest_pool_that_asks_for_it():
    pools = {
        "all": {},
        "also-all": {},
        "edge": {"matchLabels": {"zone": "a"}},
        "late": term("zone", "Exists"),
    }
    assert [owning_pool(pools, labels) for labels in ({"zone": "a"}, {"zone": "b"}, {})] == [
        "edge",
        "late",
        "all",
    ]
    assert owning_pool({"edge": pools["edge"]}, {}) is None


def term(key, operator, *values):
    return {"matchExpressions": [{"key": key, "operator": operator, "values": list(values)}]}


SELECTORS = [
    {},
    {"matchLabels": {"a": "1"}},
    {"matchLabels": {"a": "1", "b": "1"}},
    {"matchLabels": {"a": "2"}},
    term("a", "In", "1", "2"),
    term("a", "NotIn", "1"),
    term("b", "Exists"),
    term("b", "DoesNotExist"),
]


def test_a_node_that_avoids_all_rivals_is_exactly_one_that_the_pool_owns():
    values = [None, "1", "2", "3"]
    nodes = [{key: v for key, v in zip("ab", pair, strict=True) if v} for pair in product(values, values)]
    for chosen in product(SELECTORS, repeat=3):
        selectors = dict(zip("xyz", chosen, strict=True))
        rivals = rival_pools(selectors, "y")
        for labels in (each for each in nodes if selects(selectors["y"], each)):
            avoids = all(any(each.holds(labels) for each in ways) for ways in rivals.values())
            assert avoids == (owning_pool(selectors, labels) == "y"), (selectors, labels)


def test_a_pool_with_another_value_is_no_rival_and_one_with_the_same_cannot_be_avoided():
    assert rival_pools({"old": SELECTORS[3], "new": SELECTORS[1]}, "new") == {}
    assert rival_pools({"old": SELECTORS[1], "new": SELECTORS[1]}, "new") == {"old": ()}
