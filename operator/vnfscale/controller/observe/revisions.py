"""Turns pod templates into revisions, by a dry run or from the Deployments that run them."""

import asyncio
import json
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from http import HTTPStatus
from weakref import WeakValueDictionary

from vnfscale.api.conditions import INTERNAL_ERROR, Condition, Reason, fault
from vnfscale.api.errors import FieldError
from vnfscale.api.json import Json
from vnfscale.api.names import REVISION_LABEL
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.clock import Clock
from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.retry import Backoff
from vnfscale.controller.observe.dry_run import Sibling, dry_run, rejection, revision_of
from vnfscale.rollout import objects
from vnfscale.scheduling.shape import check_shape
from vnfscale.snapshot.owned import Deployment
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.profile import ProfileResource, Revision

log = logging.getLogger(__name__)

_BACKOFF = Backoff(first=0.5, longest=15.0)
_SECONDS_UNTIL_SILENCE_IS_REPORTED = 10.0
_DRY_RUNS_IN_A_NAMESPACE = 4
_DRY_RUNS = 64
"""At once. Each takes a connection, and that takes a third of a megabyte."""


@dataclass(slots=True)
class _Entry:
    created_at: float
    result: Revision | Condition | None = None
    learned_from: int = 0
    """The creation time of the pod whose size and constraints the revision has."""
    dry_runs: int = 0
    retry_at: float = 0.0
    task: asyncio.Task[None] | None = None

    def update(self, found: Revision | Condition) -> None:
        """Once a revision is known, a later dry run only adds what admission makes of its pods."""
        known = self.result
        if not isinstance(known, Revision):
            self.result = found
        elif isinstance(found, Revision) and found.admitted and not known.admitted:
            self.result = replace(found, digest=known.digest)


class Revisions:
    """Gives a revision, or why its template cannot run, or None while a dry run is awaited.

    Dry runs go on in the background, so that one namespace's slow webhook delays no other's slot.
    """

    def __init__(self, client: Client, clock: Clock, wake_in: Callable[[float], None]) -> None:
        self._client = client
        self._clock = clock
        self._wake_in = wake_in
        self._entries: dict[tuple[str, str], _Entry] = {}
        self._used: set[tuple[str, str]] = set()
        self._templates: dict[str, tuple[object, Json]] = {}
        self._turns = asyncio.Semaphore(_DRY_RUNS)
        self._turns_in: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    def of_spec(
        self,
        profile: ProfileResource,
        spec: ProfileSpec,
        pool: PoolSettings,
        restarts: int,
        deployments: Sequence[Deployment],
        pods: Iterable[InstancePod],
    ) -> Revision | Condition | None:
        """The revision that the spec asks for. A pod that already runs it makes a dry run needless."""
        if spec.workload_ref and spec.template is None:
            message = f"There is no Deployment {spec.workload_ref.name} in this namespace"
            return fault(Reason.WORKLOAD_NOT_FOUND, f"{message}; create it or correct spec.workloadRef")
        inputs = (profile.generation, spec.template, pool.tolerations, restarts)
        if self._templates.get(profile.uid, (None,))[0] != inputs:
            try:
                check_shape(spec.template)
            except FieldError as error:
                return fault(Reason.INVALID_TEMPLATE, str(error.under("spec", "template")))
            self._templates[profile.uid] = inputs, objects.pod_template(profile.name, spec, pool, restarts)
        template = self._templates[profile.uid][1]
        entry = self._entry(profile, _name(template))
        own = [each for each in deployments if each.revision == _name(template)]
        if not isinstance(entry.result, Revision) and (proof := next(filter(_as_written, own), None)):
            entry.result = revision_of(profile, _name(template), template, proof.template)
        _learn_admission(entry, own, pods)
        self._start_dry_run(entry, profile, template, _siblings(deployments, pods))
        return entry.result

    def of_deployments(
        self,
        profile: ProfileResource,
        name: str,
        deployments: Sequence[Deployment],
        pods: Iterable[InstancePod],
    ) -> Revision:
        """An earlier revision, read from the Deployments that run it."""
        entry, own = self._entry(profile, name), [each for each in deployments if each.revision == name]
        if not isinstance(entry.result, Revision):
            stored = max(own, key=_as_written).template
            entry.result = revision_of(profile, name, stored.body, stored)
        _learn_admission(entry, own, pods)
        return entry.result

    def of_status(
        self, profile: ProfileResource, known: Mapping[str, Revision]
    ) -> Revision | Condition | None:
        """The revision of `status.lastGoodTemplate`. Others can edit that, so it gets a dry run too."""
        try:
            template = json.loads(profile.status["lastGoodTemplate"])
            check_shape(template)
        except (ValueError, RecursionError):
            template = {}
        name = ((template.get("metadata") or {}).get("labels") or {}).get(REVISION_LABEL)
        if not (isinstance(name, str) and template.get("spec")):
            return fault(Reason.INVALID_TEMPLATE, "status.lastGoodTemplate is not a pod template")
        if name in known:
            return known[name]
        entry = self._entry(profile, name)
        self._start_dry_run(entry, profile, template)
        return entry.result

    def forget_unused(self) -> None:
        """Drop all that was not asked for since the last call."""
        for key in self._entries.keys() - self._used:
            if task := self._entries.pop(key).task:
                task.cancel()
        self._templates = {uid: self._templates[uid] for uid, _ in self._used if uid in self._templates}
        self._used = set()

    def close(self) -> None:
        self._used = set()
        self.forget_unused()

    def _entry(self, profile: ProfileResource, name: str) -> _Entry:
        self._used.add((profile.uid, name))
        return self._entries.setdefault((profile.uid, name), _Entry(self._clock.monotonic()))

    def _start_dry_run(
        self, entry: _Entry, profile: ProfileResource, template: Json, siblings: Iterable[Sibling] = ()
    ) -> None:
        """It is repeated until a pod gets through admission."""
        if (isinstance(entry.result, Revision) and entry.result.admitted) or entry.task:
            return
        if (wait := entry.retry_at - self._clock.monotonic()) > 0:
            self._wake_in(wait)
        else:
            sibling = max(siblings, key=lambda each: each[1].created, default=None)
            entry.task = asyncio.create_task(self._dry_run(entry, profile, template, sibling))

    async def _dry_run(
        self, entry: _Entry, profile: ProfileResource, template: Json, sibling: Sibling | None
    ) -> None:
        earlier = entry.result
        in_namespace = self._turns_in.setdefault(
            profile.namespace, asyncio.Semaphore(_DRY_RUNS_IN_A_NAMESPACE)
        )
        try:
            async with in_namespace, self._turns:
                entry.update(await dry_run(self._client, profile, template, sibling))
        except ApiError as error:
            overdue = self._clock.monotonic() - entry.created_at > _SECONDS_UNTIL_SILENCE_IS_REPORTED
            if error.status not in (0, HTTPStatus.TOO_MANY_REQUESTS) or (earlier is None and overdue):
                entry.update(rejection(error))
        except Exception:
            log.exception("The dry run of VNFProfile %s failed", profile.key)
            entry.update(INTERNAL_ERROR)
        entry.dry_runs += 1
        pause = _BACKOFF.pause(entry.dry_runs)
        entry.retry_at, entry.task = self._clock.monotonic() + pause, None
        self._wake_in(pause if entry.result == earlier else 0)


def _name(template: Json) -> str:
    name: str = template["metadata"]["labels"][REVISION_LABEL]
    return name


def _as_written(deployment: Deployment) -> bool:
    return deployment.intact and deployment.template.digest == deployment.written_digest


def _siblings(deployments: Iterable[Deployment], pods: Iterable[InstancePod]) -> Iterator[Sibling]:
    templates = {each.name: each.template for each in deployments}
    yield from ((templates[pod.deployment], pod) for pod in pods if pod.alive and pod.deployment in templates)


def _learn_admission(entry: _Entry, deployments: Iterable[Deployment], pods: Iterable[InstancePod]) -> None:
    """The newest real pod shows what admission adds today."""
    if isinstance(entry.result, Revision):
        names = {deployment.name for deployment in deployments}
        for pod in pods:
            if pod.created > entry.learned_from and pod.alive and pod.admitted and pod.deployment in names:
                entry.result = entry.result.as_admitted(pod.requests, pod.admitted)
                entry.learned_from = pod.created
