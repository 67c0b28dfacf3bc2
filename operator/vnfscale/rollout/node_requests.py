"""Turns a decision's missing nodes into requests, and finds the writes that make those exist."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count, islice

from vnfscale.core.model import Node, Resources
from vnfscale.core.nodes.plan import OTHER_ZONE, NewNode, NodePlan
from vnfscale.rollout.request_objects import UNSCHEDULABLE, WantedRequest, placement, request_objects
from vnfscale.rollout.writes import Create, Delete, Patch, SetStatus, Step, Write, Writes
from vnfscale.scheduling.available import fits
from vnfscale.scheduling.constraints import HOSTNAME_LABEL
from vnfscale.scheduling.nodes import ZONE_LABEL
from vnfscale.scheduling.requests import HOST_PORT_PREFIX, scheduler_amount
from vnfscale.scheduling.selectors import Expression
from vnfscale.snapshot import kinds
from vnfscale.snapshot.metadata import digest_of
from vnfscale.snapshot.node_supply import INSTANCE, KEEP_NODE, NEW_NODE, NodeRequest
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile, Revision

_LEAST_SHARE = Fraction(3, 5)
"""Of a usual node's CPU and memory. Sizes mostly double, so this gets that size and not a smaller one."""


def wanted_requests(
    snapshot: Snapshot, plan: NodePlan, kept: Sequence[str], stalled: bool
) -> list[WantedRequest]:
    """`kept` are empty nodes that must stay. `stalled` says that earlier requests brought no node."""
    wanted = [_for_new_node(snapshot, each, stalled) for each in plan.new]
    for name in kept:
        node = snapshot.nodes.eligible[name]
        # The autoscaler keeps any empty node that suits, and a decided instance may need this one's zone.
        zone = Expression(ZONE_LABEL, "In", (node.zone,)) if node.zone and name not in plan.kept else None
        if revisions := _fitting(snapshot, node):
            wanted.append(_request(snapshot, KEEP_NODE, revisions, {}, node, zone))
    return wanted


def request_for_rollout(
    snapshot: Snapshot, profile: ManagedProfile, revision: Revision, node: str, stalled: bool
) -> WantedRequest:
    """For a pod that cannot start beside the one that it replaces on `node`, or on any node there is."""
    zone = snapshot.nodes.members[node].zone if node else ""
    rules = (each.rule for each in snapshot.policies.of(profile))
    ruled = snapshot.settings.survive == "Zone" or any(r.required and r.scope == "Zone" for r in rules)
    required = Expression(ZONE_LABEL, "In", (zone,)) if zone and ruled else None
    usual = next((each for each in snapshot.supply.offers if fits(revision.size, each.room)), None)
    request = _request(snapshot, NEW_NODE, [revision], {}, None if stalled else usual, required)
    return request._replace(preferred_zone="" if ruled or snapshot.settings.zones == "Ignore" else zone)


def _for_new_node(snapshot: Snapshot, new: NewNode, stalled: bool) -> WantedRequest:
    profiles, offer = snapshot.profiles, new.offer
    if offer is None and new.instances:
        (profile,) = map(profiles.__getitem__, new.instances)
        apart = profile.spec.max_per_node == 1 or HOSTNAME_LABEL in profile.revision.constraints.apart_by
        request = _request(snapshot, INSTANCE, [profile.revision], {}, None)
        return request._replace(apart=apart)
    # Only what is planned for the node counts, so that one function's device is not bought for the others.
    revisions = [profiles[key].revision for key in new.instances] or _for_a_spare_node(snapshot, offer)
    if stalled or offer is None:
        # The autoscaler may be unable to add the size that was learned, so ask for the least that helps.
        request = _request(snapshot, NEW_NODE, revisions, {}, None, _required_zone(snapshot, new))
    else:
        planned: Counter[str] = Counter()
        for key, number in new.instances.items():
            planned.update({name: number * n for name, n in profiles[key].revision.size.items()})
        request = _request(snapshot, NEW_NODE, revisions, planned, offer, _required_zone(snapshot, new))
    if offer is None or new.zone_required or not offer.zone:
        return request
    unknown = offer.zone == OTHER_ZONE
    avoided = snapshot.supply.zones if new.explores or unknown else ()
    return request._replace(preferred_zone="" if unknown else offer.zone, avoided_zones=avoided)


def _for_a_spare_node(snapshot: Snapshot, offer: Node | None) -> list[Revision]:
    """The revisions that a spare node must hold: all that fit the offer, or else the largest."""
    if offer and (fitting := _fitting(snapshot, offer)):
        return fitting
    revisions = (each.revision for each in snapshot.profiles.values())
    return [max(revisions, key=lambda each: each.size.get("cpu", 0))]


def _request(
    snapshot: Snapshot,
    purpose: str,
    revisions: Sequence[Revision],
    planned: Resources,
    usual: Node | None,
    zone: Expression | None = None,
) -> WantedRequest:
    """Large enough for what is planned, for any one instance, and for most of a `usual` node."""
    assert snapshot.pool
    least: Counter[str] = Counter()
    for revision in revisions:
        least |= Counter({n: a for n, a in revision.size.items() if not n.startswith(HOST_PORT_PREFIX)})
    for name in {"cpu", "memory"} & least.keys():
        share = int(_LEAST_SHARE * usual.room[name]) if usual else 0
        least[name] = max(least[name], scheduler_amount(name, share))
    size = (least | Counter(planned)) + Counter(snapshot.settings.reserve)
    where = placement(
        snapshot.settings, snapshot.supply.rivals.values(), (each.constraints for each in revisions), zone
    )
    # The plan and the preferred zone are left out, so that a node on its way is not asked for anew.
    distinct = revisions[0].name if purpose == INSTANCE else sorted(least.items())
    digest = digest_of(snapshot.pool.uid, purpose, where, distinct, snapshot.settings.reserve)
    return WantedRequest(purpose, digest, size, where)


def _fitting(snapshot: Snapshot, node: Node) -> list[Revision]:
    return [
        each.revision
        for key, each in snapshot.profiles.items()
        if node.limits.get(key) != 0 and fits(each.revision.size, node.room)
    ]


def _required_zone(snapshot: Snapshot, new: NewNode) -> Expression | None:
    if not (new.zone_required and new.offer and new.offer.zone):
        return None
    if new.offer.zone == OTHER_ZONE:
        return Expression(ZONE_LABEL, "NotIn", tuple(snapshot.supply.zones))
    return Expression(ZONE_LABEL, "In", (new.offer.zone,))


def write_requests(snapshot: Snapshot, wanted: Sequence[WantedRequest], writes: Writes) -> None:
    """Keep the requests that are still wanted. At no moment are there more than are wanted."""
    supply, owner, elastic = snapshot.supply, snapshot.name, snapshot.settings.elastic
    as_buffer = elastic is not None and elastic.method == "CapacityBuffer"
    templates = {each.name for each in supply.templates}
    buffers = [
        each for each in supply.requests if each.kind == kinds.CAPACITY_BUFFER and each.name in templates
    ]
    usable = buffers if as_buffer else [each for each in supply.requests if each.kind == kinds.POD]
    kept, missing = _match(snapshot, usable, wanted)
    staying = {each.name for each in kept}
    going = [each for each in supply.requests if each.name not in staying]
    writes.withdraw += (Step(owner, (_withdrawal(each, templates),)) for each in going)
    named = {each.name for each in (*supply.requests, *supply.emptied)}
    done = [each for each in supply.emptied if not (each.acknowledged and each.name in templates)]
    done += (each for each in supply.templates if each.name not in named)
    writes.clean_up += (Step(owner, (Delete(each.kind, each),)) for each in done)
    writes.grow += (
        Step(owner, (SetStatus(each.kind, each, UNSCHEDULABLE),)) for each in kept if each.unmarked
    )
    # Nodes that boot for requests that are gone may be in any zone. A preference would have more bought.
    unclaimed = supply.booting > sum(each.purpose == NEW_NODE for each in kept)
    taken = templates | named
    for request in islice(missing, max(0, len(missing) - len(going))):
        assert snapshot.pool
        name = next(each for each in _names(owner, request) if each not in taken)
        taken.add(name)
        asked = request._replace(preferred_zone="", avoided_zones=()) if unclaimed else request
        objects = request_objects(snapshot.pool, supply.namespace, name, asked, as_buffer)
        writes.grow.append(Step(owner, tuple(Create(*each) for each in objects)))


def _withdrawal(request: NodeRequest, templates: Collection[str]) -> Write:
    """A buffer is emptied first. Karpenter does not plan again when one is deleted, and keeps its node."""
    if request.acknowledged and request.name in templates:
        return Patch(request.kind, request, {"spec": {"replicas": 0}})
    return Delete(request.kind, request)


def _names(pool: str, request: WantedRequest) -> Iterator[str]:
    return (f"{pool[:24].rstrip('-.')}-{request.purpose}-{request.digest}-{number}" for number in count())


def _match(
    snapshot: Snapshot, existing: Sequence[NodeRequest], wanted: Sequence[WantedRequest]
) -> tuple[list[NodeRequest], list[WantedRequest]]:
    """The requests that stay, and those that have yet to be made."""
    alike: defaultdict[str, list[NodeRequest]] = defaultdict(list)
    for request in sorted(existing, key=lambda each: each.created):
        alike[request.digest].append(request)
    counts = Counter(each.digest for each in wanted)
    kept = [each for digest, found in alike.items() for each in _unanswered(snapshot, found, counts[digest])]
    left: Mapping[str, Iterator[NodeRequest]] = {digest: iter(found) for digest, found in alike.items()}
    return kept, [each for each in wanted if next(left.get(each.digest, iter(())), None) is None]


def _unanswered(snapshot: Snapshot, requests: Sequence[NodeRequest], most: int) -> list[NodeRequest]:
    """Up to `most` of them. Those whose zone a new node is in go first, or it would be bought again."""
    left = list(requests)
    if 0 < most < len(left):
        members = snapshot.nodes.members
        newest = sorted(snapshot.nodes.eligible, key=lambda name: -members[name].created)
        for node in map(members.__getitem__, newest[: len(left) - most]):
            answered = [each for each in left if each.created <= node.created and each.prefers(node.zone)]
            if answered:
                left.remove(min(answered, key=lambda each: each.zones.startswith("!")))
    return left[:most]
