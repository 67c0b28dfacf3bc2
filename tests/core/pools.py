"""The paper's setting, and small random pools."""

from collections import Counter
from fractions import Fraction

from vnfscale.core.decide import Change, State, decide
from vnfscale.core.model import MBPS, Chain, Node, PoolSpec, Profile

GBPS = 1000 * MBPS
GAINS = {"firewall": Fraction(9, 10), "ids": Fraction(8, 10)}


def profile(name, mbps, cores, **settings):
    return Profile(name, mbps * MBPS, {"cpu": cores * 1000}, Fraction(cores), **settings)


def chain(name, *hops, priority=0):
    return Chain.from_hops(name, [(hop, GAINS.get(hop, Fraction(1))) for hop in hops], priority)


def servers(count, cores=16):
    return {f"node-{number}": Node({"cpu": cores * 1000}) for number in range(count)}


PROFILES = (profile("firewall", 900, 4), profile("ids", 600, 8), profile("lb", 900, 2))
NAT = profile("nat", 900, 2)
WEB = chain("web", "firewall", "ids", "lb")
THREE_CHAINS = (chain("nat", "firewall", "nat"), chain("ids", "firewall", "ids"), WEB)


class Pool:
    """Decides slot after slot, and checks after each that no node is overfilled."""

    def __init__(self, nodes, profiles=PROFILES, chains=(WEB,), **settings):
        self.state, self.nodes, self.slot = State(), dict(nodes), -1
        self.spec = PoolSpec(tuple(profiles), tuple(chains), **{"slot": Fraction(60), **settings})
        self._first = {"spec": self.spec, "nodes": self.nodes}

    def step(self, advance=1, *, spec=None, nodes=None, holds=None, instances=None, policies=None, **rates):
        self.slot += advance
        self.spec = spec or self.spec
        self.nodes = {name: node for name, node in (self.nodes | (nodes or {})).items() if node}
        news = self._first or {"spec": spec, "nodes": nodes or {}}
        self._first = None
        decision = decide(
            self.state,
            Change(self.slot, rates, holds=holds or {}, instances=instances or {}, policies=policies, **news),
        )
        self._check_room()
        return decision

    def placed(self, name):
        return Counter(instance.node for instance in self.state.instances(name))

    def running(self, name):
        return Counter(node for node, deadline in self.state.instances(name) if deadline is None)

    def _check_room(self):
        used = Counter()
        for member in self.spec.profiles:
            for node, count in self.placed(member.name).items():
                assert count <= (member.max_per_node or count)
                assert count <= self.nodes[node].limits.get(member.name, count)
                used.update({(node, name): count * amount for name, amount in member.size.items()})
        assert all(amount <= self.nodes[node].room.get(name, 0) for (node, name), amount in used.items())


def running(decision):
    return tuple(outcome.running for outcome in decision.profiles.values())


def idle(decision):
    return tuple(outcome.idle for outcome in decision.profiles.values())


def migrations(decision):
    return sum(outcome.migrations for outcome in decision.profiles.values())


def random_profiles(random, count):
    return [
        Profile(
            f"p{number}",
            random.randint(1, 9) * 100 * MBPS,
            {"cpu": random.randint(1, 5), "memory": random.randint(0, 4)},
            Fraction(random.randint(1, 5)),
            Fraction(60 * random.randint(0, 6)),
            max_per_node=random.choice([None, None, 2]),
        )
        for number in range(count)
    ]


def random_nodes(random, count):
    return {
        f"node-{number}": Node({"cpu": random.choice([7, 10, 12]), "memory": random.choice([8, 12])})
        for number in range(count)
    }


def random_chain(random, name, profiles):
    hops = random.choices(profiles, k=random.randint(1, 3))
    return Chain.from_hops(name, [(hop.name, Fraction(random.randint(5, 12), 10)) for hop in hops])
