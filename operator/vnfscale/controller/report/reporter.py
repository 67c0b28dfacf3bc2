"""The last step of a pass: statuses, Events, log lines and metrics."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence

from vnfscale.cluster.client import ApiError
from vnfscale.cluster.marks import now_ms
from vnfscale.controller.build.roster import Roster
from vnfscale.controller.context import Context
from vnfscale.controller.metrics import Metric, Sample
from vnfscale.controller.observe.chains import Route
from vnfscale.controller.observe.observer import Observation
from vnfscale.controller.reasons import PROGRESSING, READY, Reason, Verdict, fault
from vnfscale.controller.report.account import Account
from vnfscale.controller.report.publisher import Publisher
from vnfscale.controller.report.statuses import (
    Status,
    chain_status,
    highest_rate,
    pool_status,
    profile_fields,
    saturation,
)
from vnfscale.controller.report.verdicts import mode_verdict, progress, readiness
from vnfscale.core.decide import Decision, State

_COUNT_PACE = 1.0
_RATE_PACE = 10.0
_SECONDS_PER_OBJECT = 0.1
"""However many objects a pool has, their drifting numbers take ten writes a second at most."""


class Reporter:
    def __init__(self, name: str, context: Context) -> None:
        self.plans = 0
        self._name = name
        self._context = context
        self._publisher = Publisher(context.client, context.cache, context.events)
        self._accounts: dict[tuple[str, bool], Account] = {}
        self._account_of: dict[str, Account] = {}

    def record(self, seen: Observation, state: State, decision: Decision) -> None:
        """Book and announce a decision."""
        mode, slot_length, events = seen.settings.mode, state.spec.slot, self._context.events
        accounts, self._account_of = {}, {}
        for workload in seen.workloads:
            key, resource = workload.key, workload.profile
            profile, outcome = state.spec.profiles[state.position[key]], decision.profiles[key]
            account = self._accounts.get((resource.uid, mode == "Active"))
            if account is None:
                account = Account(profile, slot_length, seen.adopted[key].running, seen.adopted[key].idle)
            accounts[resource.uid, mode == "Active"] = self._account_of[key] = account
            if mode != "Paused":
                account.charge(profile, seen.change.slot, slot_length, outcome)
                account.announce(resource, outcome, mode == "DryRun", events)
                account.announce_bars(resource, seen.refusals[key].bars, events)
        self._accounts = accounts

    async def report(
        self,
        seen: Observation,
        state: State,
        decision: Decision,
        rosters: Sequence[Roster],
        refused_writes: Mapping[str, ApiError],
        interrupted: Callable[[], bool],
    ) -> float | None:
        """Return when a status that was put off is due."""
        profiles = dict(self._profiles(seen, state, decision, rosters, refused_writes))
        samples: list[Sample] = []
        for workload in seen.workloads:
            labels = (workload.profile.namespace, workload.profile.name, self._name)
            samples += self._account_of[workload.key].samples(labels, profiles[workload.key].fields)
        on_trial = {workload.key for workload in seen.workloads if not workload.judged}
        statuses = [status for key, status in profiles.items() if key not in on_trial]
        statuses += (Status(each.profile, {READY: each.trouble}) for each in seen.unmanaged if each.trouble)
        statuses += self._chains(seen, decision, profiles, samples)
        if seen.pool:
            in_use = decision.nodes_in_use
            if seen.settings.mode == "Paused":
                in_use = len({replica.node for workload in seen.workloads for replica in workload.replicas})
            pool = pool_status(
                seen.pool, seen.survey, state, in_use, [each.fields for each in profiles.values()]
            )
            pool.pace = min(_COUNT_PACE, float(state.spec.slot) / 2)
            statuses.insert(0, pool)
            samples += self._pool_samples(seen, state, in_use)
        self._context.metrics.samples[self._name] = samples
        return await self._publisher.publish(statuses, interrupted)

    def _profiles(
        self,
        seen: Observation,
        state: State,
        decision: Decision,
        rosters: Sequence[Roster],
        refused_writes: Mapping[str, ApiError],
    ) -> Iterator[tuple[str, Status]]:
        mode, slot_length = mode_verdict(seen.settings), state.spec.slot
        pace = max(
            min(_COUNT_PACE, float(slot_length) / 2), min(len(seen.workloads) * _SECONDS_PER_OBJECT, 10)
        )
        roster_of = {roster.workload.key: roster for roster in rosters}
        for workload in seen.workloads:
            key = workload.key
            nodes = len({instance.node for instance in state.instances(key)})
            fields = profile_fields(workload, decision.profiles[key], nodes, seen.settings.mode == "Paused")
            fields |= self._account_of[key].learned(state.retention(key), slot_length, time.monotonic())
            conditions = {READY: workload.trouble or mode}
            if roster := roster_of.get(key):
                refusals, has_servers = seen.refusals[key], bool(seen.survey.servers)
                fields["ready"] = roster.serving
                conditions = {
                    READY: workload.trouble
                    or readiness(roster, refusals, refused_writes.get(key), has_servers),
                    PROGRESSING: progress(roster, refusals, now_ms()),
                }
            yield key, Status(workload.profile, conditions, fields, pace)

    def _chains(
        self, seen: Observation, decision: Decision, profiles: Mapping[str, Status], samples: list[Sample]
    ) -> Iterator[Status]:
        shortfalls = self._context.shortfalls
        shortfalls[self._name] = {}
        for route in seen.routes:
            key, feed = route.resource.key, route.feed
            rate = seen.change.rates[key]
            served = decision.served.get(key, rate)
            saturated = saturation(route, rate, served, decision.profiles, self._name)
            if saturated.holds:
                shortfalls[self._name][key] = served, saturated
            if route.home != self._name:
                continue
            elsewhere = (found[key] for found in shortfalls.values() if key in found)
            served, saturated = min(elsewhere, default=(served, saturated))
            samples += _chain_samples(route, rate, served)
            # The verdict is the feed's own, and may be newer than the rate that was decided on.
            if (feed.verdict is None or route.on_trial or rate != feed.rate) and not route.trouble:
                continue
            keys = route.keys(route.hops)
            hops = {hop.partition("/")[2]: self._hop_readiness(hop, profiles) for hop in keys}
            status = chain_status(route, rate, served, saturated, hops, mode_verdict(seen.settings))
            resized = any(self._account_of[hop].resized for hop in keys if hop in self._account_of)
            status.pace = max(0 if resized else _RATE_PACE, len(seen.routes) * _SECONDS_PER_OBJECT)
            yield status

    def _hop_readiness(self, key: str, profiles: Mapping[str, Status]) -> Verdict:
        if key in profiles and (verdict := profiles[key].conditions[READY]):
            return verdict
        profile = self._context.cache.profiles.items.get(key)
        if ready := profile and profile.condition(READY):
            return Verdict(ready["status"] == "True", ready["reason"], ready["message"])
        return fault(Reason.STARTING, "")

    def _pool_samples(self, seen: Observation, state: State, in_use: int) -> Iterator[Sample]:
        labels = (self._name,)
        yield Metric.POOL_NODES, labels, len(seen.survey.servers)
        yield Metric.POOL_NODES_IN_USE, labels, in_use
        yield Metric.POOL_SLOT_SECONDS, labels, float(seen.settings.slot)
        yield Metric.POOL_DRY_RUN, labels, seen.settings.mode == "DryRun"
        yield Metric.POOL_PLANS_TOTAL, labels, self.plans
        if (highest := highest_rate(state)) is not None:
            yield Metric.POOL_MAX_RATE_BITS_PER_SECOND, labels, highest


def _chain_samples(route: Route, rate: int, served: int) -> Iterator[Sample]:
    labels, feed = (route.resource.namespace, route.resource.name), route.feed
    if route.hops:
        yield Metric.CHAIN_RATE_BITS_PER_SECOND, labels, rate
        yield Metric.CHAIN_SERVED_BITS_PER_SECOND, labels, served
        yield Metric.CHAIN_SATURATED, labels, served < rate
    if feed.verdict:
        yield Metric.CHAIN_TRAFFIC_AVAILABLE, labels, feed.verdict.holds
    for reason, count in feed.errors.items():
        yield Metric.CHAIN_SOURCE_ERRORS_TOTAL, (*labels, str(reason)), count
