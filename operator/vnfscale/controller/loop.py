"""One pool's loop. A pass goes one way: observe, decide, build, write, report."""

import asyncio
import logging
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from vnfscale.cluster.cache import News
from vnfscale.cluster.marks import now_ms
from vnfscale.cluster.writer import Steps, Writer
from vnfscale.controller.build.roster import Roster
from vnfscale.controller.build.steps import build_steps
from vnfscale.controller.build.transition import PATIENCE, Transition
from vnfscale.controller.context import Context
from vnfscale.controller.observe.observer import Observation, Observer
from vnfscale.controller.observe.second_look import overtaken_profiles
from vnfscale.controller.pacing import Alarm, PlanningBudget, delay_after
from vnfscale.controller.report.reporter import Reporter
from vnfscale.controller.slots import slot_at, slot_start
from vnfscale.core.decide import Decision, State, decide
from vnfscale.core.packing import Effort

log = logging.getLogger(__name__)

STUCK_SECONDS = 120.0
_SOLVER_SECONDS = 10.0
_READING_SECONDS = 0.2
"""How long a pass waits for rates. One that comes later starts another pass."""
_FIRST_READING_SECONDS = 2.0
"""After a start it waits longer: the rates in the statuses may be a minute old."""
_LEAST_WRITING_SECONDS = 0.2
_REFUSED_PODS_RETRY_SECONDS = 30.0


class PoolLoop:
    def __init__(self, name: str, context: Context) -> None:
        self._name = name
        self._context = context
        self._alarm = Alarm()
        self._writer = Writer(context.client, context.cache)
        self._begin()
        self._slot: tuple[int, Fraction] | None = None
        self._pass_seconds = 0.0
        self._spec_changed = False
        self._planning = PlanningBudget()
        self._retry_pods_at = 0.0
        self._unfinished_since: float | None = None

    def _begin(self) -> None:
        """Start from nothing but the cluster, as a new process does."""
        self._observer = Observer(self._name, self._context, self._wake_in)
        self._state = State()
        self._transition = Transition()
        self._reporter = Reporter(self._name, self._context)

    @property
    def stuck(self) -> bool:
        """Whether a pass has hung, or kept failing, for long."""
        since = self._unfinished_since
        return since is not None and time.monotonic() - since > STUCK_SECONDS

    def notify(self, news: News) -> None:
        self._alarm.ring_in(delay_after(news, self._pass_seconds))
        self._spec_changed |= news is News.SPEC

    async def run(self) -> None:
        try:
            while True:
                if not self._context.cache.synced.is_set():
                    self._unfinished_since = self._slot = None
                    await self._context.cache.synced.wait()
                self._unfinished_since = self._unfinished_since or time.monotonic()
                try:
                    await self._pass()
                    self._unfinished_since = None
                except Exception:
                    log.exception("A pass failed; reading the cluster anew", extra={"pool": self._name})
                    self._observer.close()
                    self._begin()
                    await asyncio.sleep(2)
                    continue
                await self._alarm.wait()
        finally:
            self._observer.close()

    async def _pass(self) -> None:
        context, started = self._context, time.monotonic()
        pool, settings = self._observer.pool()
        slot = slot_at(now_ms(), settings.slot)
        starting, lateness = self._slot is None, self._enter(slot, settings.slot)
        patience = min(_READING_SECONDS, float(settings.slot) / 4) / (10 if lateness is None else 1)
        await self._await_readings(slot, settings.slot, _FIRST_READING_SECONDS if starting else patience)
        if not context.cache.synced.is_set() or self._observer.pool()[1] != settings:
            self._alarm.ring_in(0)
            return
        next_slot_ms = slot_start(slot + 1, settings.slot)
        self._alarm.reset()
        self._alarm.ring_in((next_slot_ms + 1 - now_ms()) / 1000)
        self._spec_changed = False
        # Again, for the chains that changed while the readings were awaited.
        self._observer.routes.poll(slot, settings.slot)

        observed = time.monotonic()
        seen = self._observer.observe(slot, self._state, self._transition.drift, _effort())
        decision, rosters, steps = await asyncio.to_thread(self._decide_and_build, seen)
        self._pass_seconds = time.monotonic() - observed
        self._reporter.record(seen, self._state, decision)

        overtaken = partial(overtaken_profiles, seen, context.cache)
        if not await self._writer.send(steps, self._interruption(next_slot_ms), overtaken):
            self._alarm.ring_in(0)
        if pool and lateness is not None:
            context.metrics.lateness.labels(self._name).observe(lateness)
            context.metrics.duration.labels(self._name).observe(time.monotonic() - started)
        await self._replan(seen)

        refused = self._writer.refusals()
        interrupted = self._interruption(next_slot_ms)
        status_due = await self._reporter.report(seen, self._state, decision, rosters, refused, interrupted)
        self._arm(status_due)

    def _enter(self, slot: int, length: Fraction) -> float | None:
        """How many seconds late the slot begins, if this pass is the first in it."""
        last, self._slot = self._slot, (slot, length)
        if last is None or last[1] != length or last[0] == slot:
            return None
        return max(0, now_ms() - slot_start(last[0] + 1, length)) / 1000

    async def _await_readings(self, slot: int, length: Fraction, patience: float) -> None:
        routes = self._observer.routes
        routes.poll(slot, length)
        if readings := [route.feed.reading for route in routes if route.feed.reading]:
            await asyncio.wait(readings, timeout=patience)

    def _decide_and_build(self, seen: Observation) -> tuple[Decision, list[Roster], Steps]:
        """Runs in a thread, so that health checks and the Lease never wait for the solver."""
        decision = decide(self._state, seen.change)
        if seen.settings.mode != "Active":
            return decision, [], Steps()
        now = time.monotonic()
        rosters = self._transition.advance(self._state, decision, seen.workloads, seen.survey, now)
        if not any(each.failure for workload in seen.workloads for each in workload.deployments):
            self._retry_pods_at = now + _REFUSED_PODS_RETRY_SECONDS
        retry = now >= self._retry_pods_at
        if retry:
            self._retry_pods_at = now + _REFUSED_PODS_RETRY_SECONDS
        return decision, rosters, build_steps(rosters, now_ms() if retry else None)

    async def _replan(self, seen: Observation) -> None:
        """After the writes: a new plan moves nothing, and only prepares for later slots."""
        if not self._state.outdated():
            return
        servers = len(seen.survey.servers)
        wait = self._planning.next_at(servers) - time.monotonic()
        if seen.change.spec is None and wait > 0:
            self._wake_in(wait)
        else:
            self._planning.spend(await asyncio.to_thread(self._timed_replan), servers)
            self._reporter.plans += 1

    def _timed_replan(self) -> float:
        started = time.thread_time()
        self._state.replan(_effort())
        return time.thread_time() - started

    def _interruption(self, next_slot_ms: int) -> Callable[[], bool]:
        """A long run of writes gives way to the next decision, which puts scaling up first again."""
        earliest = time.monotonic() + _LEAST_WRITING_SECONDS

        def interrupted() -> bool:
            next_is_due = self._spec_changed or now_ms() >= next_slot_ms
            return not self._context.cache.synced.is_set() or (next_is_due and time.monotonic() > earliest)

        return interrupted

    def _arm(self, status_due: float | None) -> None:
        now = time.monotonic()
        trusted_at = (at for at in self._context.cache.flapping.waiting.values() if at > now)
        for at in (status_due, self._writer.retry_at, min(trusted_at, default=None)):
            if at is not None:
                self._alarm.ring_in(max(at - now, 0.05, min(2.0, 10 * self._pass_seconds)))
        if self._transition.is_patient(now):
            self._alarm.ring_in(PATIENCE)

    def _wake_in(self, seconds: float) -> None:
        self._alarm.ring_in(max(seconds, min(0.2, self._pass_seconds)))


def _effort() -> Effort:
    deadline = time.monotonic() + _SOLVER_SECONDS
    return Effort(out_of_time=lambda: time.monotonic() > deadline)
