"""Small random cases, and answers found by trying everything. Shares no code with the solvers."""

import itertools
from collections import Counter
from fractions import Fraction
from operator import add

from vnfscale.core.packing.problem import Occupancy, Room


def random_case(random, most_nodes=5):
    """Sizes and one room a node. Some amounts are as large as memory in thousandths of a byte, or larger."""
    profiles, unit = random.randint(1, 3), random.choice([1, 1, 2**40 + 1, 10**20])
    sizes = tuple(
        (random.randint(2, 7), random.randint(0, 5) * unit + random.randint(0, 1)) for _ in range(profiles)
    )
    kinds = [
        Room(
            (random.randint(6, 15), random.randint(4, 12) * unit),
            tuple(random.choice([9, 9, 9, 2, 1, 0]) for _ in sizes),
        )
        for _ in range(random.randint(1, 3))
    ]
    return sizes, random.choices(kinds, k=random.randint(1, most_nodes))


def holds(sizes, room, pattern):
    return all(0 <= count <= limit for count, limit in zip(pattern, room.limits, strict=True)) and all(
        sum(count * size[resource] for count, size in zip(pattern, sizes, strict=True)) <= amount
        for resource, amount in enumerate(room.amounts)
    )


def patterns_of(sizes, room):
    ranges = [
        range(min(limit, room.amounts[0] // size[0]) + 1)
        for limit, size in zip(room.limits, sizes, strict=True)
    ]
    return [pattern for pattern in itertools.product(*ranges) if holds(sizes, room, pattern)]


def cheapest(choices):
    """For every total that one (pattern, cost) a node can make: the least sum of costs."""
    least = {(0,) * len(choices[0][0][0]): 0}
    for options in choices:
        reached = {}
        for (total, paid), (pattern, cost) in itertools.product(least.items(), options):
            key = tuple(map(add, total, pattern))
            reached[key] = min(reached.get(key, paid + cost), paid + cost)
        least = reached
    return least


def fewest_nodes(sizes, rooms):
    """For every demand that fits: the fewest nodes."""
    return cheapest([[(pattern, any(pattern)) for pattern in patterns_of(sizes, room)] for room in rooms])


def check_packing(sizes, classes, packing, counts):
    used, total = Counter(), [0] * len(sizes)
    for (room, pattern), nodes in packing.patterns.items():
        assert nodes > 0
        assert holds(sizes, room, pattern)
        used[room] += nodes
        total = [so_far + nodes * count for so_far, count in zip(total, pattern, strict=True)]
    assert used <= Counter(classes)
    assert tuple(total) == tuple(counts)


def random_occupancies(random, sizes, rooms):
    nodes = []
    for room in rooms:
        held = random.choice(patterns_of(sizes, room))
        idle = tuple(random.randint(0, count) * (random.random() < 0.4) for count in held)
        nodes.append(Occupancy(room, tuple(map(int.__sub__, held, idle)), idle))
    return nodes


def random_weights(random, sizes):
    return [Fraction(random.randint(0, 6), random.randint(1, 3)) for _ in sizes]


def launch_cost(weights, old, new):
    return sum(
        weight * max(0, after - before) for weight, before, after in zip(weights, old, new, strict=True)
    )


def applied(sizes, occupancies, layout):
    """Each node's occupancy with its running pattern under a layout."""
    assert layout.keys() <= occupancies.keys()
    nodes = []
    for kind, count in occupancies.items():
        changed = [pattern for pattern, share in layout.get(kind, []) for _ in range(share)]
        assert len(changed) <= count
        assert kind.running not in changed
        nodes += [(kind, pattern) for pattern in changed + [kind.running] * (count - len(changed))]
    assert all(holds(sizes, kind.room, pattern) for kind, pattern in nodes)
    return nodes


def running_totals(nodes):
    return tuple(map(sum, zip(*(pattern for _, pattern in nodes), strict=True)))
