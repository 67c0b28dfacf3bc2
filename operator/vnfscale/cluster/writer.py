"""Sends a pool's writes, the urgent ones first, and backs off from those that fail."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from http import HTTPStatus
from typing import NamedTuple

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.clock import Clock
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.dispatcher import Dispatcher
from vnfscale.cluster.requests import NameClash, send_write
from vnfscale.cluster.retry import Backoff
from vnfscale.rollout.writes import Apply, Effect, Patch, Results, Step, Write, Writes, path_of
from vnfscale.snapshot import kinds
from vnfscale.snapshot.owned import Deployment, read_deployment

log = logging.getLogger(__name__)

_BACKOFF = Backoff(first=0.25, longest=15.0)
_BACKOFF_OF_PRECAUTION = Backoff(first=1.0, longest=600.0)
_SECONDS_UNTIL_REPORTED = 1.5
"""For a failure that may pass by itself, such as HTTP 500 or a time-out."""
_ROUTINE = (HTTPStatus.NOT_FOUND, HTTPStatus.TOO_EARLY)


class _Failure(NamedTuple):
    profile: str
    error: ApiError
    since: float
    latest: float
    in_a_row: int
    precaution: bool
    """Whether the profile serves as well without the write. Its failure is then only logged."""

    @property
    def retry_at(self) -> float:
        backoff = _BACKOFF_OF_PRECAUTION if self.precaution else _BACKOFF
        return self.latest + max(self.error.retry_after, backoff.pause(self.in_a_row))

    def condition(self) -> Condition | None:
        if self.precaution:
            return None
        if isinstance(self.error, NameClash):
            return fault(Reason.NAME_CLASH, self.error.message)
        persists = self.latest - self.since >= _SECONDS_UNTIL_REPORTED
        if self.error.lasting or (persists and self.error.status not in _ROUTINE):
            return fault(Reason.WRITE_REFUSED, self.error.message)
        return None


class Writer:
    """Call `begin_pass` just before the pool is observed, and `send` with what was planned from that."""

    def __init__(self, pool: str, client: Client, cache: Cache, dispatcher: Dispatcher, clock: Clock) -> None:
        self._pool = pool
        self._client = client
        self._cache = cache
        self._dispatcher = dispatcher
        self._clock = clock
        self._failures: dict[str, _Failure] = {}
        self._in_flight: dict[int, Step] = {}
        self._carried_over: list[Step] = []
        """The steps that were in flight when this pass began."""
        self._planned: dict[str, list[Write]] = {}
        self._succeeded: list[Step] = []
        self._cancelled: set[str] = set()

    def begin_pass(self) -> list[Deployment]:
        """Return the Deployments as launches in flight will leave them, to keep their resources reserved."""
        self._carried_over = list(self._in_flight.values())
        self._cancelled.clear()
        return [launch for step in self._carried_over if (launch := _deployment_after(step))]

    def cancel_removals(self, subject: str) -> None:
        """This pass takes nothing more from that profile, or from any profile if the subject is the pool."""
        self._cancelled.add(subject)

    def next_retry(self, after: float) -> float | None:
        return min((each.retry_at for each in self._failures.values() if each.retry_at > after), default=None)

    async def send(self, writes: Writes) -> Results:
        """The next pass plans anew whatever is left unsent."""
        began_at, steps = self._clock.monotonic(), writes.steps()
        self._planned = defaultdict(list)
        for write in (write for step in steps for write in step.writes):
            self._planned[path_of(write)].append(write)
        busy = {path_of(write) for step in self._carried_over for write in step.writes}
        self._failures = {
            path: each for path, each in self._failures.items() if path in self._planned or path in busy
        }

        async def dispatch(steps: Iterable[Step]) -> list[Step]:
            free = (step for step in steps if not (busy and busy.intersection(map(path_of, step.writes))))
            return await self._dispatcher.run(self._take, ((step.profile, step) for step in free), began_at)

        unsent = await dispatch(writes.withdraw)
        unsent += await dispatch((*writes.wake, *writes.grow))
        # A profile loses nothing while a pod that it needs is not awake, or an earlier removal is in flight.
        done = set(map(id, self._succeeded))
        spared = self._cancelled | {step.profile for step in writes.wake if id(step) not in done}
        spared |= {step.profile for step in self._carried_over if min(step.effect) < 0}
        shrink = (
            [] if self._pool in spared else [step for step in writes.shrink if step.profile not in spared]
        )
        unsent += await dispatch((*shrink, *writes.clean_up))

        unfinished = {step.profile for step in (*unsent, *self._carried_over, *self._in_flight.values())}
        failures = {
            failure.profile: condition
            for _, failure in sorted(self._failures.items(), reverse=True)
            if (condition := failure.condition())
        }
        effects = self._take_effects(steps)
        ended_at = self._clock.monotonic()
        return Results(effects, failures, unfinished, writes.blocked, began_at, ended_at, writes.node_wait)

    def _take_effects(self, planned: list[Step]) -> dict[str, list[Effect]]:
        """Of an earlier pass's step only the launches and removals count; the rest is in a snapshot."""
        own, effects = set(map(id, planned)), defaultdict(list)
        for step in self._succeeded:
            effects[step.profile].append(step.effect if id(step) in own else Effect(step.effect.replicas))
        self._succeeded = []
        return effects

    async def _take(self, step: Step) -> None:
        self._in_flight[id(step)] = step
        try:
            for write in step.writes:
                # A slow step outlives its pass, and goes on only as far as the latest plan agrees.
                if write not in self._planned.get(path_of(write), ()) or not await self._try(
                    step.profile, write
                ):
                    return
            self._succeeded.append(step)
        finally:
            del self._in_flight[id(step)]

    async def _try(self, profile: str, write: Write) -> bool:
        path, now = path_of(write), self._clock.monotonic()
        last = self._failures.get(path)
        if last and last.retry_at > now:
            return False
        try:
            await send_write(write, self._client, self._cache)
        except ApiError as error:
            in_a_row = last.in_a_row + 1 if last else 1
            since = last.since if last and last.error.status not in _ROUTINE else now
            precaution = isinstance(write, Patch) and write.kind == kinds.REPLICA_SET
            self._failures[path] = _Failure(
                profile, error, since, self._clock.monotonic(), in_a_row, precaution
            )
            if error.status not in _ROUTINE and not (last and last.error.status == error.status):
                log.warning("Cannot write %s: %s", path, error, extra={"profile": profile})
            return False
        self._failures.pop(path, None)
        return True


def _deployment_after(step: Step) -> Deployment | None:
    match step.writes[-1]:
        case Patch(record=Deployment() as deployment) if step.effect.replicas > 0:
            return replace(deployment, replicas=deployment.replicas + step.effect.replicas)
        case Apply(kinds.DEPLOYMENT, body) if step.effect.replicas > 0:
            return read_deployment(body | {"metadata": body["metadata"] | {"uid": "", "generation": 0}})
    return None
