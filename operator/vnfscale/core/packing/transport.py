"""The transportation problem, solved exactly in integers. Meant for a few sources and sinks."""

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush

from vnfscale.core.packing.problem import PackingError

Flows = dict[tuple[int, int], int]


def transport(supply: Sequence[int], room: Sequence[int], costs: Sequence[Mapping[int, int]]) -> Flows:
    """Send each source's supply to sinks with room, at the least cost, by successive shortest paths.

    `costs[source]` names the sinks that a source may use. No cost is negative.
    """
    left = list(room)
    potentials = [0] * len(room)
    received: list[dict[int, int]] = [{} for _ in room]
    for source, amount in enumerate(supply):
        while amount:
            path = _cheapest_path(source, costs, left, potentials, received)
            end = path[0][1]
            moved = min(amount, left[end], *(received[old][by] for by, _, old in path[:-1]))
            for by, new, old in path:
                received[new][by] = received[new].get(by, 0) + moved
                if old >= 0:
                    received[old][by] -= moved
                    if not received[old][by]:
                        del received[old][by]
            left[end] -= moved
            amount -= moved
    return {(source, sink): flow for sink, flows in enumerate(received) for source, flow in flows.items()}


def _cheapest_path(
    source: int,
    costs: Sequence[Mapping[int, int]],
    left: list[int],
    potentials: list[int],
    received: list[dict[int, int]],
) -> list[tuple[int, int, int]]:
    """Dijkstra's path as (source, new sink, old sink), last step first. Updates the sinks' potentials."""
    queue = sorted(
        (cost + potentials[to], not left[to], to, source, -1) for to, cost in costs[source].items()
    )
    settled: dict[int, tuple[int, int, int]] = {}
    seen = {source}
    while queue:
        distance, full, sink, by, old = heappop(queue)
        if sink in settled:
            continue
        settled[sink] = distance, by, old
        if not full:
            break
        for other in received[sink].keys() - seen:
            seen.add(other)
            start = distance - costs[other][sink] - potentials[sink]
            for new, cost in costs[other].items():
                if new not in settled:
                    heappush(queue, (start + cost + potentials[new], not left[new], new, other, sink))
    else:
        raise PackingError("the packing does not fit these nodes")
    for passed, (reached, _, _) in settled.items():
        potentials[passed] += distance - reached
    path = []
    while sink >= 0:
        _, by, old = settled[sink]
        path.append((by, sink, old))
        sink = old
    return path
