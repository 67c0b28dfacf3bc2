"""Packs each cell by itself. A cell is the nodes that share all their domains, such as one zone's."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain, groupby
from operator import attrgetter, mul

from vnfscale.core.packing import match
from vnfscale.core.packing.problem import Classes, Counts, Effort, Occupancy, Packing, Room
from vnfscale.core.packing.slot_packer import SlotPacker
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.instances import Patterns
from vnfscale.core.placement.target import Target

Cell = dict[Occupancy, list[str]]
"""A cell's nodes, by what they offer and hold."""

_FEW_CELLS = 16


def split_into_cells(fleet: Fleet) -> list[Cell]:
    cell_of = fleet.topology.cell_of
    cells: defaultdict[int, Cell] = defaultdict(dict)
    for kind, nodes in fleet.occupancies().items():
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

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._packers: defaultdict[int, SlotPacker] = defaultdict(SlotPacker)

    def pack(
        self, cells: Sequence[Cell], target: Target, weights: Sequence[Fraction | int], effort: Effort
    ) -> Patterns | None:
        """The running patterns that change. None if the cells are many, or an even split does not fit.

        `weights` say what a launch of each profile counts for, when patterns are matched to nodes.
        """
        if len(cells) > _FEW_CELLS or (demands := self._split(cells, target)) is None:
            return None
        sizes = self._fleet.geometry.sizes
        changes: Patterns = {}
        for index, (cell, demand) in enumerate(zip(cells, demands, strict=True)):
            classes, kinds = _classes(cell), {kind: len(nodes) for kind, nodes in cell.items()}
            if (packing := self._without_waste(classes, demand)) is None:
                known = Packing({kind[:2]: nodes for kind, nodes in kinds.items() if any(kind.running)})
                packing = self._packers[index].pack(sizes, classes, demand, effort, known)
            if packing is None:
                return None
            for kind, shares in match(sizes, kinds, packing, weights).items():
                patterns = chain.from_iterable([pattern] * nodes for pattern, nodes in shares)
                changes.update(zip(cell[kind], patterns, strict=False))
        return changes

    def _split(self, cells: Sequence[Cell], target: Target) -> list[Counts] | None:
        """Each cell's demand, found by best fit on a fleet that has one large node for each cell."""
        merged, running = Fleet(self._fleet.geometry), {}
        for cell in cells:
            name, nodes = next(iter(cell.values()))[0], list(map(len, cell.values()))
            amounts, limits = zip(*(kind.room for kind in cell), strict=True)
            merged.set_room(name, Room(_sums(amounts, nodes), _sums(limits, nodes)))
            running[name] = _sums((kind.running for kind in cell), nodes)
        merged.set_patterns(running)
        merged.topology = self._fleet.topology.copy(merged.running, merged.idle)
        met = BestFit(merged).reach(target) and target.is_met_evenly(merged)
        return list(map(merged.running_on, running)) if met else None

    def _without_waste(self, classes: Classes, demand: Counts) -> Packing | None:
        """Best fit on equal nodes, a group at a time, if that takes no more nodes than the lower bound.

        The packer would find as much, but setting up its arrays for each cell takes longer than a whole slot.
        """
        if len(classes) > 1:
            return None
        ((room, nodes),) = classes.items()
        groups, geometry = self._fleet.groups, self._fleet.geometry
        empty = groups.group(room, (0,) * len(demand))
        sizes = Counter({empty: nodes})
        for profile in geometry.largest_first:
            missing = demand[profile]
            for group in sorted(sizes, key=attrgetter("fit_order")):
                while sizes[group] and (added := min(missing, group.space(profile))) > 0:
                    filled = min(sizes[group], missing // added)
                    sizes.update({group: -filled, groups.neighbour(group, profile, added): filled})
                    missing -= filled * added
            if missing:
                return None
        if nodes - sizes.pop(empty) > geometry.fewest_nodes([room], demand):
            return None
        return Packing({(room, group.pattern): count for group, count in sizes.items() if count})
