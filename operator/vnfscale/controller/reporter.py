"""The last step of a pass: sends out the statuses, Events, log lines and metrics that `status` builds."""

import logging
from collections.abc import Mapping

from vnfscale.cluster.status_writer import StatusWriter
from vnfscale.controller.context import Context
from vnfscale.core.decide import Decision
from vnfscale.rollout.writes import Results
from vnfscale.snapshot.loops import LoopKey
from vnfscale.snapshot.pool import Snapshot
from vnfscale.status.chain import chain_status
from vnfscale.status.ledger import ProfileLedger
from vnfscale.status.metrics import (
    Sample,
    chain_samples,
    measurement_samples,
    node_samples,
    pool_samples,
    profile_samples,
)
from vnfscale.status.model import Status
from vnfscale.status.node_supply import NodeHours, nodes_available
from vnfscale.status.pool import pool_status
from vnfscale.status.profile import (
    SECONDS_PER_OBJECT,
    profile_statuses,
    status_while_checked,
    unmanaged_status,
)
from vnfscale.status.throughput import through_all, throughputs

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_RATES = 10.0


class Reporter:
    """Reports for one loop, and keeps its counters."""

    def __init__(self, loop: LoopKey, context: Context, statuses: StatusWriter) -> None:
        self._loop = loop
        self._context = context
        self._statuses = statuses
        self._ledgers: dict[tuple[str, bool], ProfileLedger] = {}
        self._learned: Mapping[str, str | None] = {}
        self._plans = 0
        self._node_hours = NodeHours()

    async def report(self, snapshot: Snapshot, decision: Decision, results: Results) -> None:
        self._plans += decision.details.replanned
        self._learned = decision.details.records or self._learned
        ledgers = self._record(snapshot, decision, results)
        profiles = profile_statuses(snapshot, decision, results, self._learned)
        available = nodes_available(snapshot, decision, results)
        statuses: list[Status | None] = [pool_status(snapshot, decision, profiles.values(), available)]
        statuses += (
            status_while_checked(snapshot, each) if each.awaiting_dry_run else profiles[key]
            for key, each in snapshot.profiles.items()
        )
        statuses += (unmanaged_status(snapshot, each) for each in snapshot.unmanaged.values())
        samples: list[Sample] = list(pool_samples(snapshot, decision, self._plans)) if snapshot.pool else []
        self._node_hours.record(snapshot, decision)
        if snapshot.pool and decision.node_plan:
            samples += node_samples(snapshot, decision, available, self._node_hours)
        for key, status in profiles.items():
            samples += profile_samples(snapshot.name, status, ledgers[key])
            if key in snapshot.measurements:
                samples += measurement_samples(snapshot, status)

        own = throughputs(snapshot, decision, profiles, available)
        homes = ((chain.reading.home, chain.resource.key) for chain in snapshot.chains)
        loop, reports = self._loop, self._context.chain_reports
        reports.replace(loop, {(home, key): own[key] for home, key in homes if home != loop})
        for chain in (each for each in snapshot.chains if each.reading.home == loop):
            key = chain.resource.key
            throughput = through_all([own[key], *reports.for_chain(loop, key)])
            resized = any(ledgers[hop].resized for hop in chain.profiles if hop in ledgers)
            interval = max(
                0 if resized else _SECONDS_BETWEEN_RATES, len(snapshot.chains) * SECONDS_PER_OBJECT
            )
            statuses.append(chain_status(chain, throughput, interval))
            samples += chain_samples(chain, throughput)
        self._context.metrics.samples[loop] = samples
        await self._statuses.write(filter(None, statuses))

    def _record(self, snapshot: Snapshot, decision: Decision, results: Results) -> dict[str, ProfileLedger]:
        """Bring each profile's ledger up to date. A dry run's counts are not carried into an active pool."""
        mode, earlier, ledgers = snapshot.settings.mode, self._ledgers, {}
        self._ledgers = {}
        for model in snapshot.spec.profiles:
            key, outcome = model.name, decision.profiles[model.name]
            resource = snapshot.profiles[key].resource
            ledger = earlier.get((resource.uid, mode == "Active")) or ProfileLedger(snapshot, model)
            self._ledgers[resource.uid, mode == "Active"] = ledgers[key] = ledger
            if mode == "Paused":
                continue
            if line := ledger.describe_decision(snapshot, outcome):
                log.info(
                    "Decided for %s: %s", key, line.message, extra={"profile": key, "reason": line.reason}
                )
            ledger.record(snapshot, model, decision, results)
            for event in ledger.events(snapshot, outcome, results):
                self._context.events.post(resource, event)
        return ledgers
