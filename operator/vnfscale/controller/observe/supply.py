"""Observes an elastic pool's nodes as they come and go, and its requests for more."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from operator import attrgetter

from vnfscale.api.json import Json
from vnfscale.api.pool import PoolSettings
from vnfscale.api.times import Instant
from vnfscale.cluster.cache import Cache
from vnfscale.controller.observe.nodes import pool_selectors
from vnfscale.core.model import Node
from vnfscale.scheduling.available import NodeCriteria
from vnfscale.scheduling.new_nodes import as_new, usual_offers
from vnfscale.scheduling.nodes import ZONE_LABEL, NodeInfo, rival_pools
from vnfscale.scheduling.selectors import selects
from vnfscale.snapshot import kinds
from vnfscale.snapshot.failures import Failures
from vnfscale.snapshot.new_node_record import offers_from, record_of, with_known_zones
from vnfscale.snapshot.node_supply import KEEP_NODE, NodeRequest, SupplySnapshot
from vnfscale.snapshot.pool import NodeSnapshot
from vnfscale.snapshot.profile import ManagedProfile
from vnfscale.snapshot.resources import CustomResource

_Profiles = Mapping[str, ManagedProfile]

_DAEMON_SET_SECONDS = 10
"""How long a new node is left to get the DaemonSets that the others have, before instances take its room."""
_RETIRING_SHARE = 0.1
"""The share of a pool's nodes that is emptied at once, as in Karpenter's default disruption budget."""


class SupplyObserver:
    """Call `unavailable` and then `observe`. It looks again only at the nodes on which something changed."""

    def __init__(self, pool: str, cache: Cache, wake_in: Callable[[float], None]) -> None:
        self._pool = pool
        self._cache = cache
        self._wake_in = wake_in
        self._members: Mapping[str, NodeInfo] = {}
        self._young: list[NodeInfo] = []
        self._not_ready: list[NodeInfo] = []
        self._being_removed: set[str] = set()
        self._booting: set[str] = set()
        self._criteria: NodeCriteria | None = None
        self._examples: dict[str, tuple[int, Node]] = {}
        self._offers: tuple[Node, ...] = ()
        self._record: Json | None = None

    def unavailable(
        self, settings: PoolSettings, members: Mapping[str, NodeInfo], profiles: _Profiles, now: Instant
    ) -> Collection[str]:
        """The nodes that still boot or are to go. They take no instance, whatever a template tolerates."""
        if settings.elastic is None:
            return ()
        if members is not self._members:
            self._members, self._young = members, list(members.values())
            self._being_removed = {name for name, node in members.items() if node.being_removed}
            self._not_ready = [node for node in members.values() if not (node.ready or node.being_removed)]
        oldest = now.epoch_ms - 1000 * settings.elastic.seconds_until_overdue
        self._young = [node for node in self._young if node.created > oldest]
        self._booting = {node.name for node in self._young if self._is_booting(node, profiles, now)}
        return self._booting | self._being_removed

    def observe(
        self,
        pool: CustomResource[PoolSettings] | None,
        nodes: NodeSnapshot,
        profiles: _Profiles,
        criteria: NodeCriteria,
        failures: Mapping[str, Failures],
    ) -> SupplySnapshot:
        cache = self._cache
        own = [
            each
            for _, each in sorted(cache.requests_of.get(self._pool, {}).items())
            if pool and each.owner_uid == pool.uid
        ]
        requests = [each for each in own if each.kind != kinds.POD_TEMPLATE and not each.emptied]
        templates = [each for each in own if each.kind == kinds.POD_TEMPLATE]
        found = SupplySnapshot(cache.namespace, requests, templates, [each for each in own if each.emptied])
        if not (pool and pool.spec and pool.spec.elastic):
            return found
        refusals, promised = self._answers([each for each in requests if each.purpose != KEEP_NODE])
        selector = pool.spec.label_selector
        claims = [each for each in cache.node_claims.items.values() if not each.node]
        claims = [each for each in claims if selects(selector, each.labels)]
        # Cluster Autoscaler shows a node that has yet to register only by its answer to a request.
        unregistered = len(claims) if cache.node_claims.items else max(0, promised - len(self._booting))
        stored = self._record or pool.status.get("newNode")
        offers = self._learn(criteria) or offers_from(stored, criteria)
        offers = with_known_zones(offers, stored, len(nodes.members))
        self._record = record = record_of(offers, criteria.reserve) or stored
        down = self._zones_that_are_down(pool.spec, offers, profiles)
        return replace(
            found,
            refusal=next(filter(None, [*refusals, *(each.failure for each in claims)]), ""),
            offers=tuple(offer for offer in offers if offer.zone not in down),
            zones=sorted({offer.zone for offer in offers} - {""}),
            booting=len(self._booting) + unregistered,
            billed=len(nodes.members) + unregistered,
            other_nodes=len(nodes.members) - len(nodes.eligible) - len(self._booting | self._being_removed),
            retiring=self._retiring(nodes, [profiles[key] for key, each in failures.items() if each.pods]),
            record=record,
            rivals=rival_pools(pool_selectors(cache), self._pool),
        )

    def _zones_that_are_down(
        self, settings: PoolSettings, offers: Collection[Node], profiles: _Profiles
    ) -> set[str]:
        """Those in which the pool's nodes are all NotReady, as long as it can do without them.

        Such a zone has no instances, and so would be the first choice for their replacements.
        """
        down = {node.zone for node in self._not_ready if node.name not in self._booting}
        down -= {node.zone for node in self._members.values() if node.ready} if down else set()
        terms = (term for each in profiles.values() for term in each.revision.constraints.spread)
        needed = any(term.required and term.key == ZONE_LABEL and not term.honors_taints for term in terms)
        left = len({offer.zone for offer in offers} - down)
        return set() if needed or left < (2 if settings.survive == "Zone" else 1) else down

    def _is_booting(self, node: NodeInfo, profiles: _Profiles, now: Instant) -> bool:
        if node.unschedulable or node.being_removed or self._has_instances(node.name):
            return False
        tolerated = any(each.revision.constraints.tolerates_all(node) for each in profiles.values())
        if not node.ready or (node.taints and not tolerated):
            return True
        left = (node.created - now.epoch_ms) / 1000 + _DAEMON_SET_SECONDS
        if left <= 0:
            return False
        settled = (name for name in self._examples if name in self._members and self._has_instances(name))
        own, counts = self._daemon_pods(node.name), map(self._daemon_pods, settled)
        lacking = own < next(counts, 0) and all(own < count for count in counts)
        if lacking:
            self._wake_in(min(left, 0.5))
        return lacking

    def _daemon_pods(self, node: str) -> int:
        return sum(pod.traits.on_every_node for pod in self._cache.pods_on.get(node, {}).values())

    def _has_instances(self, node: str) -> bool:
        return any(pod.profile for pod in self._cache.pods_on.get(node, {}).values())

    def _answers(self, requests: Collection[NodeRequest]) -> tuple[list[str], int]:
        """The autoscaler's refusals, and for how many requests it said that a node is on its way."""
        uids = {each.uid for each in requests}
        events = self._cache.autoscaler_events.items.values() if uids else ()
        latest = {
            each.request_uid: each.refusal
            for each in sorted(events, key=attrgetter("time"))
            if each.request_uid in uids
        }
        # A condition tells what is so now, and an Event only what was.
        latest |= {each.uid: each.refusal for each in requests if each.refusal}
        refusals = [latest.get(each.uid, "") for each in requests]
        return refusals, sum(not refusal for refusal in latest.values())

    def _learn(self, criteria: NodeCriteria) -> tuple[Node, ...]:
        cache, changed = self._cache, criteria != self._criteria
        known = {} if changed else self._examples
        versions, examples = cache.node_versions, {}
        for name, node in self._members.items():
            if name in self._booting:
                continue
            found = known.get(name)
            # A node that is drained loses its DaemonSets, so what it showed before is kept.
            if found is None or (found[0] != versions[name] and name not in self._being_removed):
                example = as_new(node, cache.pods_on.get(name, {}).values(), criteria)
                changed |= found is None or found[1] != example
                found = versions[name], example
            examples[name] = found
        if changed or len(examples) != len(known):
            allowed = (
                n for _, n in examples.values() if any(n.limits.get(key) != 0 for key in criteria.constraints)
            )
            self._offers = usual_offers(allowed)
        self._criteria, self._examples = criteria, examples
        return self._offers

    def _retiring(self, nodes: NodeSnapshot, failing: Iterable[ManagedProfile]) -> Collection[str]:
        """The drifted nodes to empty now. The next ones wait until Karpenter has taken these.

        So its disruption budgets set the pace, and no request is taken to fit a node that is to go.
        The nodes of profiles with `failing` pods come last, since their replacements may never be Ready.
        """
        names = (each.node for each in self._cache.node_claims.items.values() if each.drifted)
        found = (nodes.members[name] for name in names if name in nodes.eligible)
        last = {replica.node for profile in failing for replica in profile.replicas}
        drifted = sorted((n.name in last, n.created, n.name) for n in found if not n.do_not_disrupt)
        empty = [name for *_, name in drifted if not self._has_instances(name)]
        return empty or [name for *_, name in drifted[: math.ceil(_RETIRING_SHARE * len(nodes.members))]]
