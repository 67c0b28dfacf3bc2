"""A chain as a pass sees it: its latest rate, and the hops that it is sized for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from vnfscale.api.chain import ChainSpec
from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.api.json import Json
from vnfscale.core.demand.counts import Loads
from vnfscale.core.model import Chain, Rate, RateKind
from vnfscale.snapshot.loops import LoopKey
from vnfscale.snapshot.resources import CustomResource

ChainResource = CustomResource[ChainSpec]


@dataclass(frozen=True, slots=True)
class RateReading:
    """The rate that a chain is sized for, by its source's latest readings or held while the source fails."""

    chain: ChainResource
    home: LoopKey
    """The loop of its first hop, which writes its status."""
    rate: Rate
    available: Condition | None
    """TrafficAvailable. None until the source has answered or failed."""
    holding: bool = False
    """Whether the rate is unknown, or not trusted yet after a failure."""
    in_progress: bool = False
    trusted_since_start: bool = True
    """Whether this process knows the chain's share of the instances that it found running."""
    errors: Mapping[str, int] = field(default_factory=dict)
    source_status: Json = field(default_factory=dict)
    """The fields that the source keeps in the chain's status."""
    kind: RateKind = RateKind.BITS
    unconfirmed: Rate = 0
    """The part of `rate` that is a rise which has not lasted yet."""
    fall: Rate = 0
    """By how much the latest reading is below `rate`."""

    @property
    def latest(self) -> Rate:
        return self.rate - self.fall


@dataclass(frozen=True, slots=True)
class ChainState:
    """A chain with a hop in the pool."""

    reading: RateReading
    hops: Sequence[Json]
    """What it is sized for. A mistake in the spec leaves the last good hops in force."""
    model: Chain | None
    """Those hops as the core takes them."""
    problem: Condition | None = None
    awaiting_dry_run: bool = False
    """Whether the spec's hops wait for the dry run of a template."""
    hops_elsewhere: Mapping[str, Condition | None] = field(default_factory=dict)
    """The stored Ready condition of each hop's profile in another loop. That loop's report overrides it."""
    mixed: bool = False
    """Whether its rate and its profiles count different things. The reading then says 0, and holds."""

    @property
    def resource(self) -> ChainResource:
        return self.reading.chain

    @property
    def profiles(self) -> list[str]:
        return profile_keys(self.resource, self.hops)

    @property
    def spec_profiles(self) -> list[str]:
        return profile_keys(self.resource, self.resource.raw_spec.get("hops", ()))


def profile_keys(chain: CustomResource[Any], hops: Iterable[Json]) -> list[str]:
    """The "namespace/name" of each hop's profile."""
    return [f"{chain.namespace}/{hop['profile']}" for hop in hops]


def loads_on(profiles: Iterable[str], chains: Iterable[ChainState]) -> Loads:
    """The chains' loads as rates that reach these profiles, which need not be ones that the pool runs."""
    return Loads({each.resource.key: each.model.loads if each.model else {} for each in chains}, profiles)


def profile_not_ready(key: str, problem: Condition) -> Condition:
    """A chain's Ready condition, when the profile of one of its hops has a problem."""
    return fault(Reason.PROFILE_NOT_READY, f"VNFProfile {key.partition('/')[2]}: {problem.message}")
