"""Keeps a profile's instances while some of its traffic is unknown."""

import math
from collections.abc import Iterable

from vnfscale.api.times import parse_time
from vnfscale.core.decide import Hold
from vnfscale.rollout.adoption import idle_count, running_count
from vnfscale.rollout.feedback import Feedback
from vnfscale.snapshot.chain import ChainState
from vnfscale.snapshot.pool import Snapshot

_MS_FOR_A_CHAIN_TO_FOLLOW = 60_000
_SECONDS_FOR_A_CHAIN_TO_RETURN = 15.0


def holds(snapshot: Snapshot, feedback: Feedback, new: set[str], adopted: set[str]) -> dict[str, Hold]:
    """The instances that each profile keeps for chains whose traffic is unknown."""
    never_read: set[str] = set()
    failing: set[str] = set()
    for chain in snapshot.chains:
        reading = chain.reading
        if chain.awaiting_dry_run:
            never_read.update(chain.spec_profiles)
        if (reading.holding or reading.in_progress) and not reading.trusted_since_start:
            never_read.update(chain.profiles)
        if reading.holding and reading.rate:
            failing.update(chain.profiles)
    earlier_chains = feedback.snapshot.chains if feedback.snapshot else ()
    was_failing = {
        key
        for chain in earlier_chains
        if chain.reading.holding and chain.reading.rate
        for key in chain.profiles
    }
    mixed, was_mixed = _with_unusable_rates(snapshot.chains), _with_unusable_rates(earlier_chains)
    lost = lost_chains(snapshot, feedback).keys()
    # A floor lasts until all of a profile's rates are read. So a deleted chain sets none while another
    # chain's rate is unread, or its instances could run for good.
    unread_before = (
        each for each in earlier_chains if each.reading.holding and not each.reading.trusted_since_start
    )
    just_lost = (
        lost - feedback.lost_chains.keys() - {key for chain in unread_before for key in chain.profiles}
    )
    never_read |= mixed | lost | _awaiting_a_chain(snapshot)
    # A chain's status can be older than its pods, so after a start the pods that run set the floor.
    # Those of an unconfirmed rise do not, since other chains could then not get their room back.
    rising = {key for each in snapshot.chains if "confirmed" in each.resource.status for key in each.profiles}
    with_new_floor = (new - rising) | (mixed - was_mixed) | just_lost
    found = {}
    for key in (never_read | failing) & snapshot.profiles.keys():
        profile, earlier = snapshot.profiles[key], feedback.decided.holds.get(key, Hold())
        running = running_count(snapshot, profile) if key in with_new_floor else earlier.running
        if key in adopted:
            idle = idle_count(snapshot, profile)
        else:
            idle = sum(instance.deadline is not None for instance in feedback.decided.instances[key])
        # Instances that turn idle later do so for another chain, and are released as usual.
        idle = min(idle, earlier.idle) if key in was_failing and key in feedback.decided.holds else idle
        found[key] = Hold(running if key in never_read else 0, idle if key in failing else 0)
    return found


def lost_chains(snapshot: Snapshot, feedback: Feedback) -> dict[str, float]:
    """The profiles of chains that were just deleted, each with the time until which its instances run on.

    Helm and GitOps tools replace a resource by deleting it first, and its traffic does not pause for that.
    """
    now, before = snapshot.now.monotonic, feedback.snapshot
    until, staying = dict(feedback.lost_chains), {chain.resource.uid for chain in snapshot.chains}
    deleted = [chain for chain in before.chains if chain.resource.uid not in staying] if before else []
    for key in {key for chain in deleted for key in chain.profiles} & snapshot.profiles.keys():
        spec = snapshot.profiles[key].spec
        kept_idle = (
            math.inf if spec.min_drain_time is None else max(spec.min_drain_time, spec.deployment_cost)
        )
        until[key] = now + min(_SECONDS_FOR_A_CHAIN_TO_RETURN, float(kept_idle))
    return {key: end for key, end in until.items() if end > now}


def _with_unusable_rates(chains: Iterable[ChainState]) -> set[str]:
    return {key for chain in chains if chain.mixed for key in chain.profiles}


def _awaiting_a_chain(snapshot: Snapshot) -> set[str]:
    """New profiles that no chain uses yet. After a restore they have pods, and their chains may follow."""
    used = {key for chain in snapshot.chains for key in chain.profiles}
    recent = snapshot.now.epoch_ms - _MS_FOR_A_CHAIN_TO_FOLLOW
    return {
        key
        for key, each in snapshot.profiles.items()
        if key not in used and (parse_time(each.resource.created) or 0) > recent
    }
