"""Our own pods' claims on what several nodes share: quotas, topology domains, addresses and volumes."""

import sys
from collections import Counter
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple, Protocol, Self

from vnfscale.api.names import REVISION_LABEL
from vnfscale.core.model import Resources
from vnfscale.core.placement.rules import without_hosts
from vnfscale.scheduling.topology import AppliedTerm
from vnfscale.scheduling.traits import NO_TRAITS, PodTraits
from vnfscale.snapshot.policies import AppliedQuota
from vnfscale.snapshot.profile import ManagedProfile, Revision


class Reservation(NamedTuple):
    """What one pod of a profile requests, and what selectors and quotas see in it."""

    profile: str
    size: Resources
    traits: PodTraits = NO_TRAITS
    revision: str = ""

    @classmethod
    def planned(cls, profile: ManagedProfile, revision: Revision) -> Self:
        """Of a pod that is yet to be created."""
        return cls(profile.key, revision.size, revision.traits, revision.name)

    @property
    def revision_name(self) -> str:
        """Also of a pod that exists, which has it as a label."""
        return self.revision or self.traits.labels.get(REVISION_LABEL, "")


class Phase(Enum):
    """Where a pod is between its planned launch and its deletion."""

    WAITING = auto()
    """Its launch waits for other pods to go, or to be bound."""
    UNCREATED = auto()
    UNBOUND = auto()
    REFUSED = auto()
    """It is unbound, and may stay so for long."""
    BOUND = auto()
    CANCELLED = auto()
    """It is to go, but its ReplicaSet may still create it."""
    REMOVED = auto()
    """It is to go, and not terminating yet."""
    TERMINATING = auto()

    @property
    def stays(self) -> bool:
        return self not in (Phase.CANCELLED, Phase.REMOVED, Phase.TERMINATING)


class SharedLimit(Protocol):
    """Says how many more pods can start now, and how many `soon`, when all pods are bound or gone."""

    per_node: bool
    """Whether each node has a limit of its own."""

    def add(self, node: str, pod: Reservation, phase: Phase, count: int) -> None:
        """A negative count takes the pod away."""

    def space(self, node: str, pod: Reservation, soon: bool) -> int: ...

    def competes(self, node: str, pod: Reservation, other_node: str, other: Reservation) -> bool:
        """Whether the other pod's going leaves more space for this one."""


class QuotaUse:
    """One ResourceQuota."""

    per_node = False

    def __init__(self, applied: AppliedQuota) -> None:
        self._quota, self._others = applied
        self._used = {phase: Counter[str]() for phase in Phase}

    def add(self, node: str, pod: Reservation, phase: Phase, count: int) -> None:
        for resource, amount in self._quota.usage(pod.size, pod.traits).items():
            self._used[phase][resource] += count * amount

    def space(self, node: str, pod: Reservation, soon: bool) -> int:
        space = sys.maxsize
        for resource, amount in self._quota.usage(pod.size, pod.traits).items():
            own = {phase: amounts[resource] for phase, amounts in self._used.items()}
            used = self._others.get(resource, 0) + own[Phase.UNBOUND] + own[Phase.REFUSED] + own[Phase.BOUND]
            uncreated = own[Phase.WAITING] + own[Phase.UNCREATED]
            if not soon:
                # Admission goes by the quota's status, which in turn can lag behind the newest pods.
                used = (
                    max(used + own[Phase.REMOVED], self._quota.used.get(resource, 0)) + own[Phase.CANCELLED]
                )
            space = min(space, (self._quota.hard[resource] - used - uncreated) // amount)
        return space

    def competes(self, node: str, pod: Reservation, other_node: str, other: Reservation) -> bool:
        usage = self._quota.usage
        return bool(usage(pod.size, pod.traits).keys() & usage(other.size, other.traits).keys())


class StopFirst:
    """Keeps a replacement from starting until the pod that it replaces is gone.

    Under Recreate a profile has no more pods than instances, and none of another revision. A volume for one
    node must first be free on the nodes that the profile leaves.
    """

    per_node = False

    def __init__(
        self, profile: ManagedProfile, desired_on: Counter[str], lost_nodes: Collection[str]
    ) -> None:
        """The pods of `lost_nodes` never finish terminating, so they are not waited for."""
        self._profile, self._desired_on, self._lost_nodes = profile, desired_on, lost_nodes
        self._pods, self._in_the_way = Counter[bool](), Counter[bool]()
        """Both by whether the pod stays."""

    def add(self, node: str, pod: Reservation, phase: Phase, count: int) -> None:
        profile, rules = self._profile, self._profile.rules
        if pod.profile == profile.key and node not in self._lost_nodes:
            is_old = rules.recreate and pod.revision_name != profile.revision.name
            holds_volume = rules.one_node and node not in self._desired_on
            self._pods[phase.stays] += count
            self._in_the_way[phase.stays] += count * (is_old or holds_volume)

    def space(self, node: str, pod: Reservation, soon: bool) -> int:
        if pod.profile != self._profile.key:
            return sys.maxsize
        if self._in_the_way[True] if soon else self._in_the_way.total():
            return 0
        pods = self._pods[True] if soon else self._pods.total()
        return self._desired_on.total() - pods if self._profile.rules.recreate else sys.maxsize

    def competes(self, node: str, pod: Reservation, other_node: str, other: Reservation) -> bool:
        return pod.profile == other.profile == self._profile.key


class DomainUse:
    """One required topology rule of one revision.

    The scheduler may take our pending pods in any order. So where it checks the rule, a pod is launched only
    if it is admitted with all of them in its own domain, and with none of them in the emptiest one.
    """

    def __init__(self, revision: str, applied: AppliedTerm, vacated: Collection[str] = ()) -> None:
        """Pods on `vacated` nodes go once their replacements serve, so only a strict rule counts them.

        Such a node is about to be removed. So it does not count as an empty domain either.
        """
        term, rule = self._applied = applied
        self._uncounted = () if rule.strict else vacated
        if self._uncounted:
            (rule,) = without_hosts([rule], vacated)
        self._rule = rule
        self.per_node = rule.scope == "Node"
        self._subject = rule.profile, revision
        launched = [Phase.UNCREATED, Phase.UNBOUND, Phase.REFUSED, Phase.BOUND]
        staying = [Phase.WAITING, *launched]
        leaving = [Phase.CANCELLED, Phase.REMOVED] + [Phase.TERMINATING] * term.anti_affinity
        self._soon, self._most, self._least = dict(rule.others), dict(rule.others), dict(rule.others)
        self._phases = (
            (self._soon, staying),
            (self._most, staying + leaving),
            (self._least, [Phase.BOUND] if term.checked_by_scheduler else launched),
        )
        self._lowest: dict[bool, int] = {}

    def add(self, node: str, pod: Reservation, phase: Phase, count: int) -> None:
        # A new template's pod that waits for a claim must not keep the last good one out of its domain.
        profile, revision = self._subject
        if phase is Phase.REFUSED and pod.profile == profile and pod.revision_name != revision:
            return
        domain = self._rule.domains.get(node)
        if domain is not None and node not in self._uncounted and self._counts(pod):
            self._lowest.clear()
            for counts, phases in self._phases:
                counts[domain] += count * (phase in phases)

    def space(self, node: str, pod: Reservation, soon: bool) -> int:
        rule, domain = self._rule, self._applied.rule.domains.get(node)
        if domain is None or (pod.profile, pod.revision) != self._subject:
            return sys.maxsize
        # A vacated node's pods are left out of the counts. A launch there would make them count again.
        if node in self._uncounted:
            return 0
        if soon not in self._lowest:
            self._lowest[soon] = 0 if rule.from_zero else min((self._soon if soon else self._least).values())
        space = self._lowest[soon] + rule.max_skew - (self._soon if soon else self._most)[domain]
        return space if self._counts(pod) else sys.maxsize * (space >= 0)

    def competes(self, node: str, pod: Reservation, other_node: str, other: Reservation) -> bool:
        domains = self._applied.rule.domains
        together = node in domains and domains[node] == domains.get(other_node)
        return together and (pod.profile, pod.revision) == self._subject and self._counts(other)

    def _counts(self, pod: Reservation) -> bool:
        return self._applied.counts(pod.traits.namespace, pod.traits.labels)
