"""Packs each cell by itself. A cell is the nodes that share all their domains, such as one zone's."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from itertools import chain, groupby, permutations, product
from operator import mul, ne

from vnfscale.core.packing import match, pack
from vnfscale.core.packing.problem import Classes, Counts, Effort, Occupancy, Packing, Room
from vnfscale.core.packing.slot_packer import SlotPacker
from vnfscale.core.placement.draft import Draft, Patterns, Target
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.groups import Group

Cell = dict[Occupancy, list[str]]
"""A cell's nodes, by what they offer and hold."""

_FEW_CELLS = 16
_FEW_NODES = 12
"""Up to this many nodes in use, one node is a large enough share to search for."""
_CELLS_TO_REORDER = 5
_MOST_ORDERS = 250
_UNLIMITED = 2**100


def split_into_cells(fleet: Fleet, occupancies: Mapping[Occupancy, Collection[str]]) -> list[Cell]:
    cell_of = fleet.topology.cell_of
    cells: defaultdict[int, Cell] = defaultdict(dict)
    for kind, nodes in occupancies.items():
        for cell, members in groupby(sorted(nodes, key=cell_of.__getitem__), cell_of.__getitem__):
            cells[cell][kind] = list(members)
    return [cells[cell] for cell in sorted(cells)]


def _classes(cell: Cell) -> Classes:
    classes: defaultdict[Room, int] = defaultdict(int)
    for kind, nodes in cell.items():
        classes[kind.room] += len(nodes)
    return dict(sorted(classes.items()))


def _sums(counts: Iterable[Counts], nodes: Sequence[int]) -> Counts:
    return tuple(sum(map(mul, column, nodes)) for column in zip(*counts, strict=True))


class CellPacker:
    """Splits the instances evenly among the cells, and packs each on its fewest nodes, slot after slot."""

    def __init__(self, fleet: Fleet, weights: Sequence[Fraction | int] = ()) -> None:
        """`weights` say what a launch of each profile counts for, when patterns are matched to nodes."""
        self._fleet = fleet
        self._weights = weights or [1] * len(fleet.running)
        self._packers: defaultdict[int, SlotPacker] = defaultdict(SlotPacker)
        self._group = lru_cache(maxsize=1000)(partial(Group, fleet.geometry))
        self._fewest_nodes = lru_cache(maxsize=10_000)(self._count_nodes)

    def pack(self, cells: Sequence[Cell], target: Target, effort: Effort) -> Patterns | None:
        """The running patterns that change. None if the cells are many, or an even split does not fit."""
        if len(cells) > _FEW_CELLS or (demands := self._split(cells, target)) is None:
            return None
        sizes = self._fleet.geometry.sizes
        all_classes = list(map(_classes, cells))
        if self._fleet.nodes_in_use() <= _FEW_NODES:
            demands = self._best_order(all_classes, demands)
        changes: Patterns = {}
        for index, (cell, classes, demand) in enumerate(zip(cells, all_classes, demands, strict=True)):
            kinds = {kind: len(nodes) for kind, nodes in cell.items()}
            packing = self._without_waste(classes, demand)
            if packing is None:
                known = Packing({kind[:2]: nodes for kind, nodes in kinds.items() if any(kind.running)})
                packing = self._packers[index].pack(sizes, classes, demand, effort, known)
            if packing is None:
                return None
            for kind, shares in match(sizes, kinds, packing, self._weights).items():
                patterns = chain.from_iterable([pattern] * nodes for pattern, nodes in shares)
                changes.update(zip(cell[kind], patterns, strict=False))
        return changes

    def _split(self, cells: Sequence[Cell], target: Target) -> list[Counts] | None:
        """Each cell's demand, found by treating the cell as one node with the sum of its nodes' limits."""
        geometry = self._fleet.geometry
        merged: defaultdict[Occupancy, list[str]] = defaultdict(list)
        names = [next(iter(cell.values()))[0] for cell in cells]
        for name, cell in zip(names, cells, strict=True):
            nodes = list(map(len, cell.values()))
            running = _sums((kind.running for kind in cell), nodes)
            room = Room((_UNLIMITED,) * len(geometry.resources), _sums((k.room.limits for k in cell), nodes))
            merged[Occupancy(room, running, (0,) * len(running))].append(name)
        draft = Draft(geometry, self._fleet.topology.tallies, merged, emptiest_first=True)
        return list(map(draft.pattern, names)) if draft.reach(target) and draft.even(target) else None

    def _best_order(self, classes: Sequence[Classes], demands: list[Counts]) -> list[Counts]:
        """Try each way to give the cells their shares of each profile, since one may save a node."""
        topology = self._fleet.topology
        interchangeable = all(
            tally.counted == (profile,)
            and len(tally.others) == len(demands)
            and not any(tally.others.values())
            for profile, tallies in enumerate(topology.tallies)
            for tally in tallies
        )
        if not interchangeable or len(demands) > _CELLS_TO_REORDER:
            return demands
        orders = [list(dict.fromkeys(permutations(shares))) for shares in zip(*demands, strict=True)]
        if math.prod(map(len, orders)) > _MOST_ORDERS:
            return demands
        keys = [tuple(each.items()) for each in classes]

        def cost(split: list[Counts]) -> tuple[float, int]:
            changed = sum(map(ne, chain(*split), chain(*demands)))
            return sum(map(self._fewest_nodes, keys, split)), changed

        return min((list(zip(*order, strict=True)) for order in product(*orders)), key=cost)

    def _count_nodes(self, classes: tuple[tuple[Room, int], ...], demand: Counts) -> float:
        packing = pack(self._fleet.geometry.sizes, dict(classes), demand).packing
        return math.inf if packing is None else sum(packing.patterns.values())

    def _without_waste(self, classes: Classes, demand: Counts) -> Packing | None:
        """First fit on equal nodes, if no fewer nodes have the resources.

        The packer would find as much, but setting up its arrays for each cell takes longer than a whole slot.
        """
        if len(classes) > 1:
            return None
        ((room, nodes),) = classes.items()
        geometry, empty = self._fleet.geometry, (0,) * len(demand)
        patterns: dict[Counts, int] = {empty: nodes}
        for profile in geometry.largest_first:
            missing = demand[profile]
            for pattern in sorted(patterns, key=lambda each: self._group(room, each).turn) if missing else ():
                if (space := self._group(room, pattern).space(profile)) <= 0:
                    continue
                whole, rest = divmod(min(missing, space * patterns[pattern]), space)
                for count, added in ((whole, space), (min(rest, 1), rest)):
                    if count:
                        filled = (*pattern[:profile], pattern[profile] + added, *pattern[profile + 1 :])
                        patterns[pattern] -= count
                        patterns[filled] = patterns.get(filled, 0) + count
                        missing -= count * added
            if missing:
                return None
        fewer = nodes - patterns.pop(empty) - 1
        needs = (sum(map(mul, demand, sizes)) for sizes in zip(*geometry.sizes, strict=True))
        if fewer >= 0 and all(
            need <= fewer * amount for need, amount in zip(needs, room.amounts, strict=True)
        ):
            return None
        return Packing({(room, pattern): count for pattern, count in patterns.items() if count})
