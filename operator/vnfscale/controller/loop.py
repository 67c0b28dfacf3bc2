"""One pool's loop. `_pass` is the whole of a pass; the rest says when one runs."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from vnfscale.cluster.cache import ChangeKind
from vnfscale.cluster.dispatcher import Dispatcher
from vnfscale.cluster.status_writer import StatusWriter
from vnfscale.cluster.writer import Writer
from vnfscale.controller.context import Context
from vnfscale.controller.observe.observer import Observer
from vnfscale.controller.pacing import Pacer, PlanningBudget
from vnfscale.controller.readings import Readings
from vnfscale.controller.reporter import Reporter
from vnfscale.core.decide import Change, Decision, State, decide
from vnfscale.core.packing.problem import Effort
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.planner import plan_rollout
from vnfscale.rollout.writes import Results
from vnfscale.snapshot.chain import RateReading
from vnfscale.snapshot.loops import LoopKey
from vnfscale.snapshot.pool import Snapshot
from vnfscale.status.pool import failing_pool_status

log = logging.getLogger(__name__)

STUCK_SECONDS = 120.0
_SOLVER_SECONDS = 10.0
_FAILURES_TO_REPORT = 2


class PoolLoop:
    """Runs the passes for one `LoopKey`. It alone holds the core's `State`, and hands it only to `decide`."""

    def __init__(self, key: LoopKey, context: Context) -> None:
        self.pacer = Pacer(context.clock)
        self._key = key
        self._context = context
        self._clock = context.clock
        late = partial(self.pacer.notify, ChangeKind.INSTANCE)
        # One each, so that a profile's slow writes do not keep its status from being written.
        self._dispatchers = writes, statuses = [Dispatcher(self._should_yield, late) for _ in range(2)]
        self.writer = Writer(key.pool, context.client, context.cache, writes, self._clock)
        self._statuses = StatusWriter(context.client, context.cache, context.events, statuses, self._clock)
        self._planning = PlanningBudget()
        self._unfinished_since: float | None = None
        self._failures = 0
        self._start_afresh()

    def _start_afresh(self) -> None:
        """Start from nothing but the cluster, as a new process does."""
        self._readings = Readings(self._key, self._context, self.pacer.wake_in)
        self._observer = Observer(self._key, self._context, self.pacer.wake_in)
        self._state = State()
        self._feedback = Feedback()
        self._reporter = Reporter(self._key, self._context, self._statuses)
        self._replan = False

    async def _pass(self, slot: int, readings: Sequence[RateReading]) -> tuple[Snapshot, Results]:
        """Deciding and planning run in a thread, so that health checks and the Lease never wait for them."""
        snapshot = self._observer.observe(slot, readings, self.writer.begin_pass(), self._clock.now())
        decision = await asyncio.to_thread(self._decide, changes(snapshot, self._feedback), snapshot)
        writes, self._feedback = await asyncio.to_thread(plan_rollout, snapshot, decision, self._feedback)
        # A spec that has changed meanwhile may free the room that these profiles were to give up.
        if self.pacer.spec_changed:
            for key in writes.underserved:
                self.writer.cancel_removals(key)
        results = await self.writer.send(writes)
        await self._reporter.report(snapshot, decision, results)
        return snapshot, results

    @property
    def stuck(self) -> bool:
        """Whether a pass has hung, or kept failing, for long."""
        since = self._unfinished_since
        return since is not None and self._clock.monotonic() - since > STUCK_SECONDS

    async def run(self) -> None:
        try:
            while True:
                if not self._context.cache.synced.is_set():
                    self._unfinished_since = None
                    self.pacer.forget_slot()
                    await self._context.cache.synced.wait()
                self._unfinished_since = self._unfinished_since or self._clock.monotonic()
                try:
                    await self._read_and_pass()
                except Exception:
                    log.exception("A pass failed; reading the cluster anew", extra={"pool": self._key.pool})
                    self._close()
                    self._start_afresh()
                    await self._count_failure()
                    await asyncio.sleep(2)
                else:
                    self._unfinished_since, self._failures = None, 0
                    await self.pacer.wait()
        finally:
            self._close()

    async def _count_failure(self) -> None:
        """Otherwise the statuses of the last good pass would go on saying that all is well."""
        self._failures += 1
        pool = self._observer.pool()[0] if self._key.owns_pool else None
        if self._failures >= _FAILURES_TO_REPORT and pool:
            await self._statuses.write([failing_pool_status(pool)])

    def _close(self) -> None:
        self._readings.close()
        self._observer.close()
        for dispatcher in self._dispatchers:
            dispatcher.close()

    async def _read_and_pass(self) -> None:
        started, sized = self._clock.monotonic(), self._observer.chains.sized_hops
        _, settings = self._observer.pool()
        slot, patience = self.pacer.enter_slot(settings.slot)
        self._readings.poll(slot, settings.slot, sized)
        await self._readings.wait(patience)
        if not self._context.cache.synced.is_set() or self._observer.pool()[1] != settings:
            self.pacer.wake_now()
            return
        self.pacer.begin_pass()
        # Polled again, for the chains that changed during the wait.
        snapshot, results = await self._pass(slot, self._readings.poll(slot, settings.slot, sized))
        self.pacer.pass_seconds = results.started_at - snapshot.now.monotonic
        if snapshot.pool and self.pacer.lateness is not None:
            self._context.metrics.lateness.labels(self._key.pool).observe(self.pacer.lateness)
            self._context.metrics.duration.labels(self._key.pool).observe(results.ended_at - started)
        self._schedule_next_pass(snapshot)

    def _decide(self, change: Change, snapshot: Snapshot) -> Decision:
        """`decide`, within the solver's time limit and the budget for planning."""
        clock = self._clock
        deadline, cpu = clock.monotonic() + _SOLVER_SECONDS, clock.thread_cpu_seconds()
        effort = Effort(seconds_left=lambda: deadline - clock.monotonic())
        decision = decide(self._state, replace(change, effort=effort, replan=self._replan))
        self._planning.spec_changed |= change.spec is not None
        if decision.details.replanned:
            self._planning.spend(
                clock.thread_cpu_seconds() - cpu, len(snapshot.nodes.eligible), clock.monotonic()
            )
        return decision

    def _schedule_next_pass(self, snapshot: Snapshot) -> None:
        feedback, observed_at = self._feedback, snapshot.now.monotonic
        trusted = [at for at in self._context.cache.flapping.waiting.values() if at > observed_at]
        retry = self.writer.next_retry(observed_at)
        for when in (feedback.next_pass_at, self._statuses.next_due, retry, min(trusted, default=None)):
            self.pacer.retry_at(when)
        # A new plan moves nothing and can be slow, so it gets a pass of its own, after the urgent writes.
        wait = self._planning.next_at(len(snapshot.nodes.eligible)) - self._clock.monotonic()
        self._replan = feedback.decided.plan_outdated and wait <= 0 and not feedback.urgent
        if feedback.urgent or self._replan:
            self.pacer.wake_now()
        elif feedback.decided.plan_outdated:
            self.pacer.wake_in(wait)

    def _should_yield(self, writing_since: float) -> bool:
        return not self._context.cache.synced.is_set() or self.pacer.should_yield(writing_since)
