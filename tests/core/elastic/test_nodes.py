"""How many nodes an elastic pool asks for, where, and when it lets them go."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import count, product
from random import Random

import pytest

from tests.core.pools import GBPS, PROFILES, WEB, chain, profile
from tests.core.topology.cases import spread
from vnfscale.core.decide import Change, Hold, State, decide
from vnfscale.core.model import MBPS, Elastic, Measured, Node, NodeSupply, Policies, PoolSpec, Profile, Quota
from vnfscale.core.nodes.node_hold import NodeHold
from vnfscale.core.nodes.plan import OTHER_ZONE
from vnfscale.core.placement.rules import with_new_nodes

ROOM = {"cpu": 16_000}


class ElasticPool:
    """Slots last 10 s. `settle` adds the nodes that are asked for, and removes those that are given up."""

    def __init__(
        self, profiles=PROFILES, chains=(WEB,), zones=("",), elastic=None, policies=None, **settings
    ):
        elastic = Elastic(**{"max_nodes": 40, "startup_time": Fraction(0)} | (elastic or {}))
        spec = PoolSpec(tuple(profiles), tuple(chains), Fraction(10), elastic=elastic, **settings)
        self.supply = NodeSupply(tuple(Node(ROOM, zone=zone) for zone in zones))
        self.state, self.slot, self.nodes, self.moves = State(), 0, {}, 0
        self.rules = []
        """Their domains follow the nodes."""
        self._names = (f"node-{number}" for number in count())
        decide(self.state, Change(0, {}, spec, supply=self.supply, policies=policies))

    def step(self, rates, advance=1, nodes=None, **change):
        self.slot += advance
        self.nodes = {name: node for name, node in (self.nodes | (nodes or {})).items() if node}
        rates = rates if isinstance(rates, dict) else {"web": rates}
        if self.rules:
            change["policies"] = Policies(with_new_nodes(self.rules, self.nodes))
        self.decision = decide(
            self.state, Change(self.slot, rates, nodes=nodes or {}, supply=self.supply, **change)
        )
        self.moves += sum(outcome.migrations for outcome in self.decision.profiles.values())
        return self.decision.node_plan

    def settle(self, rates):
        plan = self.step(rates)
        for _ in range(5):
            gone = dict.fromkeys(self.state.standby.keys() - plan.kept)
            if not (gone or plan.new):
                return len(self.nodes)
            plan = self.step(rates, 0, gone | {next(self._names): each.offer for each in plan.new})
        raise AssertionError("nodes keep coming and going")

    def running(self, name):
        return Counter(node for node, deadline in self.state.instances(name) if deadline is None)


def test_the_papers_chain_takes_one_node_then_four_and_then_one_without_a_move():
    pool = ElasticPool()
    assert [pool.settle(rate * MBPS) for rate in (500, 3000, 500)] == [1, 4, 1]
    assert pool.moves == 0


def test_the_one_node_that_has_every_function_stays_even_if_it_is_the_emptiest():
    pool = ElasticPool()
    placed = {"firewall": "abbb", "ids": "accdd", "lb": "abb"}
    instances = {name: [(node, None) for node in nodes] for name, nodes in placed.items()}
    pool.step(3 * GBPS, nodes=dict.fromkeys("abcd", Node(ROOM)), instances=instances)
    assert (pool.settle(500 * MBPS), pool.moves) == (1, 0)


def test_without_instances_it_needs_no_node():
    pool = ElasticPool([replace(each, min_instances=0) for each in PROFILES])
    assert [pool.settle(rate) for rate in (0, GBPS, 0)] == [0, 2, 0]


@pytest.mark.parametrize("seed", range(60))
def test_it_asks_for_as_few_nodes_as_brute_force_needs(seed):
    random = Random(seed)
    sizes, counts = random.sample(range(3, 12), 3), tuple(random.randint(1, 5) for _ in range(3))
    limits = [random.choice([None, None, 1, 2]) for _ in sizes]
    patterns = [
        pattern
        for pattern in product(*(range((limit or 5) + 1) for limit in limits))
        if any(pattern) and sum(n * size for n, size in zip(pattern, sizes, strict=True)) <= 16
    ]

    @cache
    def fewest(left):
        rests = {tuple(max(0, have - n) for have, n in zip(left, each, strict=True)) for each in patterns}
        return 1 + min(map(fewest, rests - {left})) if any(left) else 0

    profiles = [profile(str(n), 1000, size, max_per_node=limits[n]) for n, size in enumerate(sizes)]
    pool = ElasticPool(profiles, [chain(each.name, each.name) for each in profiles])
    rates = {str(n): number * GBPS for n, number in enumerate(counts)}
    plan = pool.step(rates)
    assert len(plan.new) == plan.wanted == fewest(counts) >= plan.fewest
    # Nodes arrive one at a time, and what goes on each must leave a rest that fits the others.
    for number in range(fewest(counts)):
        plan = pool.step(rates, 0, {str(number): Node(ROOM)})
        assert len(plan.new) == fewest(counts) - number - 1
    assert pool.decision.served == rates


def test_the_first_of_several_new_nodes_already_carries_traffic():
    pool = ElasticPool()
    pool.step(9 * GBPS, nodes={"first": Node(ROOM)})
    assert pool.decision.served["web"] == 666_666_666


@pytest.mark.parametrize("offers", [(Node(ROOM),), ()])
@pytest.mark.parametrize("survive", ["Nothing", "Node"])
def test_it_never_asks_past_max_nodes(offers, survive):
    pool = ElasticPool(elastic={"max_nodes": 5, "spare_nodes": 2}, survive=survive)
    pool.supply = NodeSupply(offers, other_nodes=1)
    plan = pool.step(10**18, nodes={"a": Node(ROOM)})
    assert len(plan.new) == 3
    plan = pool.step(10**18, nodes={name: Node(ROOM) for name in "bcd"})
    assert (plan.new, plan.at_limit, pool.decision.served["web"]) == ([], True, 3_333_333_333)


def test_a_quota_bounds_the_nodes_too():
    quota = Quota("cores", {"firewall": 4, "ids": 8, "lb": 2}, 32)
    assert ElasticPool(policies=Policies(quotas=(quota,))).settle(100 * GBPS) == 2


@pytest.mark.parametrize(("stalled", "moves"), [(False, 0), (True, 1)])
def test_instances_move_to_make_room_only_when_no_node_comes(stalled, moves):
    profiles = [profile("small", 1000, 4), profile("large", 1000, 8, min_instances=0)]
    pool = ElasticPool(profiles, [chain("small", "small"), chain("large", "large")])
    pool.step({}, nodes={"a": Node(ROOM), "b": Node(ROOM)})
    pool.state.adopt({"small": [("a", None), ("b", None)] * 3})
    pool.supply, pool.moves = replace(pool.supply, stalled=stalled), 0
    plan = pool.step({"small": 6 * GBPS, "large": GBPS})
    assert (pool.moves, len(plan.new)) == (moves, 1 - moves)


def test_spare_nodes_are_kept_and_replaced_when_used():
    pool = ElasticPool(elastic={"spare_nodes": 1})
    assert pool.settle(500 * MBPS) == 2
    assert len(pool.step(500 * MBPS).kept) == 1
    plan = pool.step(GBPS)
    assert (pool.decision.served["web"], len(plan.new), plan.kept) == (GBPS, 1, [])


def test_an_idle_instance_stays_while_its_node_is_paid_for_and_gives_way():
    profiles = [profile(name, 1000, 4, min_instances=0) for name in "xy"]
    pool = ElasticPool(profiles, [chain(name, name) for name in "xy"])
    pool.settle({"x": 4 * GBPS})
    pool.step({"x": GBPS})
    pool.step({"x": GBPS}, advance=10**6)
    assert pool.decision.profiles["x"].idle == 3
    assert pool.settle({"x": GBPS, "y": 2 * GBPS}) == 1
    assert pool.decision.profiles["x"].idle == 1


def test_a_node_that_runs_nothing_is_released_within_a_boot_time_unless_the_rate_is_unknown():
    def slots_until_release(seed, **change):
        pool = ElasticPool(
            [profile("x", 1000, 16)], [chain("web", "x")], elastic={"startup_time": Fraction(120)}, seed=seed
        )
        pool.settle(2 * GBPS)
        return next((n for n in range(50) if pool.step(GBPS, **change).wanted == 1), None)

    assert set(map(slots_until_release, range(200))) == set(range(12))
    assert slots_until_release(0, holds={"x": Hold(idle=1)}) is None


def test_nodes_are_held_longer_while_released_ones_are_soon_missed():
    hold = NodeHold(Fraction(120), Fraction(10), Random(0))

    def longest(slot):
        return max(hold.deadline(slot) for _ in range(500)) - slot + 1

    found = []
    for released, missed in ((0, 13), (20, 32), (40, 41), (42, 43), (44, 45)):
        hold.released(released)
        hold.missed(missed)
        found.append(longest(missed))
    assert found == [12, 24, 46, 48, 48]
    assert longest(45 + 360) == 12


def test_the_last_instance_of_a_node_moves_once_the_rent_has_matched_that():
    """A launch costs 300 s of a quarter of the node, and a move counts as four launches."""
    pool = ElasticPool([profile("x", 1000, 4)], [chain("web", "x")])
    placed = {"x": [("a", None), ("a", None), ("b", None)]}
    pool.step(3 * GBPS, nodes={"a": Node(ROOM), "b": Node(ROOM)}, instances=placed)
    assert [pool.step(3 * GBPS).wanted for _ in range(31)] == [2] * 29 + [1] * 2
    assert (pool.running("x"), pool.moves) == ({"a": 3}, 1)


def test_no_node_is_emptied_while_pods_are_starting():
    pool = ElasticPool([profile("x", 1000, 4, deployment_cost=Fraction(0))], [chain("web", "x")])
    pool.supply = replace(pool.supply, unsettled=True)
    placed = {"x": [("a", None), ("b", None)]}
    assert pool.step(2 * GBPS, nodes={"a": Node(ROOM), "b": Node(ROOM)}, instances=placed).wanted == 2
    pool.supply = replace(pool.supply, unsettled=False)
    assert pool.step(2 * GBPS).wanted == 1


def test_spreading_takes_no_node_unless_it_is_to_be_survived():
    def nodes(**settings):
        pool = ElasticPool([profile("x", 1000, 2)], [chain("web", "x")], zones="abc", **settings)
        pool.step(4 * GBPS, nodes={zone: Node(ROOM, zone=zone) for zone in "abc"})
        return pool.settle(4 * GBPS), sum(pool.running("x").values())

    assert [nodes(survive=each) for each in ("Nothing", "Node", "Zone")] == [(1, 4), (2, 8), (2, 8)]


@pytest.mark.parametrize("step", [250, 500, 700, 2000])
def test_new_nodes_go_to_the_zones_that_keep_each_function_nearly_even(step):
    pool = ElasticPool(zones="abc")
    for rate in range(step, 20_000, step):
        pool.settle(rate * MBPS)
        for name in ("firewall", "ids", "lb"):
            counts = Counter(pool.nodes[node].zone for node in pool.running(name).elements())
            assert max(counts.values()) <= math.ceil(counts.total() / 3) + 1


def test_surviving_a_zone_asks_for_a_second_zone_and_traffic_does_not_wait_for_it():
    pool = ElasticPool(zones="a", survive="Zone")
    traffic, spares = pool.step(500 * MBPS).new
    assert (traffic.zone_required, spares.zone_required, spares.offer.zone) == (False, True, OTHER_ZONE)
    pool.supply = replace(pool.supply, stalled=True)
    pool.step(3 * GBPS, nodes={name: Node(ROOM, zone="a") for name in "wxyz"})
    assert pool.decision.served["web"] == 3 * GBPS
    pool.step(500 * MBPS)
    pool.step(500 * MBPS, advance=1000)
    assert pool.decision.nodes_in_use == 1


@pytest.mark.parametrize("survive", ["Nothing", "Node"])
def test_a_profile_that_no_node_fits_does_not_keep_the_pool_from_growing_or_shrinking(survive):
    profiles = [
        profile(name, 1000, cores, min_instances=0) for name, cores in {"x": 16, "y": 16, "huge": 99}.items()
    ]
    pool = ElasticPool(profiles, [chain("good", "x"), chain("bad", "y", "huge")], survive=survive)
    pool.supply, spare = replace(pool.supply, stalled=True), survive == "Node"
    for gbps in (5, 2):
        rates = {"good": gbps * GBPS, "bad": 900 * GBPS}
        plan = pool.step(rates)
        plan = pool.step(
            rates, nodes={f"{gbps}-{n}": each.offer for n, each in enumerate(plan.new) if each.offer}
        )
        assert (plan.wanted, plan.kept, pool.decision.served) == (gbps + spare, [], rates | {"bad": 0})
        assert [each.instances for each in plan.new] == [{"huge": 1}]


def test_a_retiring_node_is_replaced_even_at_max_nodes():
    pool = ElasticPool(elastic={"max_nodes": 1})
    pool.settle(500 * MBPS)
    pool.supply = replace(pool.supply, retiring=frozenset(pool.nodes))
    assert len(pool.step(500 * MBPS).new) == 1
    assert pool.decision.served["web"] == 500 * MBPS
    assert (pool.settle(500 * MBPS), pool.running("ids")) == (1, {"node-1": 1})


def test_the_highest_rate_is_that_of_max_nodes():
    pool = ElasticPool(elastic={"max_nodes": 10})
    pool.step(0, replan=True, with_details=True)
    assert pool.decision.details.highest_rate // MBPS == 8666
    pool.settle(3 * GBPS)
    assert not pool.state.outdated()


@pytest.mark.parametrize("seed", range(30))
def test_random_traffic_is_served_on_nodes_that_are_never_overfilled(seed):
    random = Random(seed)
    profiles = [profile(str(n), 1000, random.randint(1, 9), deployment_cost=Fraction(20)) for n in range(3)]
    settings = {"algorithm": random.choice(["Auto", "Matching", "Adaptive"]), "seed": seed}
    pool = ElasticPool(
        profiles, [chain(each.name, each.name) for each in profiles], random.choice(["a", "abc"]), **settings
    )
    for _ in range(30):
        rates = {each.name: random.randint(0, 12) * GBPS for each in profiles}
        nodes = pool.settle(rates)
        assert pool.decision.served == rates
        assert pool.decision.node_plan.fewest <= nodes == pool.decision.node_plan.wanted
        used = Counter()
        for each in profiles:
            for node, _ in pool.state.instances(each.name):
                used[node] += each.size["cpu"]
        assert used.keys() == pool.nodes.keys()
        assert max(used.values()) <= ROOM["cpu"]


def nearly_empty_node(*others):
    pool = ElasticPool([profile("x", 1000, 4), *others], [chain("x", "x")])
    placed = {"x": [("a", None), ("a", None), ("b", None)]}
    room = Node(ROOM | {"memory": 64_000})
    pool.step({"x": 3 * GBPS}, nodes={"a": room, "b": room}, instances=placed)
    return pool


@pytest.mark.parametrize("what", ["measured", "spec"])
def test_a_new_capacity_or_spec_does_not_start_the_rent_over(what):
    pool, wanted = nearly_empty_node(), []
    for slot in range(31):
        capacity, spec = (1000 + slot) * MBPS, pool.state.stated
        news = {
            "measured": {"x": Measured(capacity)},
            "spec": replace(spec, profiles=(replace(spec.profiles[0], capacity=capacity),)),
        }
        wanted.append(pool.step({"x": 3 * GBPS}, **{what: news[what]}).wanted)
    assert wanted == [2] * 29 + [1] * 2


@pytest.mark.parametrize("least", [0, 1])
def test_a_profile_that_requests_only_memory_makes_no_move_cheaper(least):
    pool = nearly_empty_node(Profile("cache", MBPS, {"memory": 1}, min_instances=least))
    assert [pool.step({"x": 3 * GBPS}).wanted for _ in range(31)] == [2] * 29 + [1] * 2


@pytest.mark.parametrize("skew", [4, 100])
def test_under_a_rule_no_instance_moves_while_a_node_can_be_had(skew):
    profiles = [profile("small", 1000, 4), profile("large", 1000, 8, min_instances=0)]
    nodes = {name: Node(ROOM, zone=name) for name in "ab"}
    policies = Policies((spread("small", nodes, skew=skew, scope="Zone"),))
    pool = ElasticPool(profiles, [chain(each, each) for each in ("small", "large")], "ab", policies=policies)
    pool.step({"small": 6 * GBPS}, nodes=nodes, instances={"small": [("a", None), ("b", None)] * 3})
    plan = pool.step({"small": 6 * GBPS, "large": GBPS})
    assert (pool.moves, [each.instances for each in plan.new]) == (0, [{"large": 1}])


def test_a_spare_node_under_a_spread_over_nodes_takes_no_node_for_each_instance():
    pool = ElasticPool([profile("x", 1000, 1)], [chain("web", "x")], elastic={"spare_nodes": 1})
    pool.rules = [spread("x", {}, "node", scope="Node")]
    assert [pool.settle(count * GBPS) for count in range(1, 9)] == [2] * 8
    assert sorted(pool.running("x").values()) == [4, 4]
    assert pool.settle(17 * GBPS) == 3


def test_one_more_instance_after_a_loss_can_take_a_node_in_each_of_two_zones():
    pool = ElasticPool([profile("x", 1000, 16)], [chain("web", "x")], zones="abc", survive="Zone")
    assert [pool.settle(count * GBPS) for count in (6, 7)] == [9, 11]
