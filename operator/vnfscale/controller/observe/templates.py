"""Has the API server judge each template, and learns how large its pods are after admission."""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from http import HTTPStatus
from weakref import WeakValueDictionary

from vnfscale.api.json import Json
from vnfscale.api.nodes import Constraints
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.requests import has_requests, pod_requests
from vnfscale.cluster import kinds, objects
from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.objects import Profile, Revision
from vnfscale.cluster.owned import Deployment, StoredTemplate, stored_template
from vnfscale.cluster.pods import InstancePod
from vnfscale.controller.reasons import Reason, Verdict, fault

_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 15.0
_TRIAL_NODE = "trial"
_TRIALS_IN_A_NAMESPACE = 4
_TRIALS = 64
"""At once. Each takes a connection, and that takes a third of a megabyte."""


@dataclass(slots=True)
class _Entry:
    result: Revision | Verdict | None = None
    learned_from: int = 0
    """The creation time of the pod whose size the revision has."""
    pause: float = _FIRST_PAUSE / 2
    retry_at: float = 0.0
    trial: asyncio.Task[None] | None = None


class Templates:
    """Trials run in the background, so that one namespace's slow webhook delays no other's slot."""

    def __init__(self, client: Client, wake_in: Callable[[float], None]) -> None:
        self._client = client
        self._wake_in = wake_in
        self._entries: dict[tuple[str, str], _Entry] = {}
        self._asked: set[tuple[str, str]] = set()
        self._names: dict[str, tuple[tuple[object, ...], str]] = {}
        self._turns = asyncio.Semaphore(_TRIALS)
        self._turns_in: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    def current(
        self,
        profile: Profile,
        spec: ProfileSpec,
        pool: PoolSettings,
        deployments: Sequence[Deployment],
        pods: Iterable[InstancePod],
    ) -> Revision | Verdict | None:
        """The revision that the spec asks for, or why it cannot run, or None while that is unknown."""
        name = self._name(profile, spec, pool)
        entry = self._entry(profile, name)
        if not isinstance(entry.result, Revision):
            running = (each for each in deployments if each.revision == name and _as_written(each))
            if proof := next(running, None):
                template = objects.pod_template(profile.name, spec, pool)
                entry.result = _revision(profile, name, template, proof.template)
            elif entry.trial is None and entry.retry_at <= time.monotonic():
                entry.trial = asyncio.create_task(self._try(entry, profile, spec, pool))
            elif entry.trial is None:
                self._wake_in(entry.retry_at - time.monotonic())
        _learn_size(entry, (each for each in deployments if each.revision == name), pods)
        return entry.result

    def earlier(
        self, profile: Profile, deployments: Sequence[Deployment], pods: Iterable[InstancePod]
    ) -> Revision:
        """The revision that these Deployments run, read from them."""
        source = max(deployments, key=_as_written)
        entry = self._entry(profile, source.revision)
        if not isinstance(entry.result, Revision):
            entry.result = _revision(profile, source.revision, source.template.body, source.template)
        _learn_size(entry, deployments, pods)
        return entry.result

    def forget_unasked(self) -> None:
        for key in self._entries.keys() - self._asked:
            if trial := self._entries.pop(key).trial:
                trial.cancel()
        self._names = {uid: self._names[uid] for uid, _ in self._asked if uid in self._names}
        self._asked = set()

    def _name(self, profile: Profile, spec: ProfileSpec, pool: PoolSettings) -> str:
        inputs = (profile.generation, pool.tolerations)
        if self._names.get(profile.uid, (None,))[0] != inputs:
            self._names[profile.uid] = inputs, objects.revision_name(spec, pool)
        return self._names[profile.uid][1]

    def _entry(self, profile: Profile, revision: str) -> _Entry:
        self._asked.add((profile.uid, revision))
        return self._entries.setdefault((profile.uid, revision), _Entry())

    async def _try(self, entry: _Entry, profile: Profile, spec: ProfileSpec, pool: PoolSettings) -> None:
        earlier = entry.result
        in_namespace = self._turns_in.setdefault(profile.namespace, asyncio.Semaphore(_TRIALS_IN_A_NAMESPACE))
        try:
            async with in_namespace, self._turns:
                entry.result = await self._judge(profile, spec, pool)
        except ApiError as error:
            if error.status not in (0, HTTPStatus.TOO_MANY_REQUESTS):
                entry.result = _rejection(error)
        except ValueError as error:
            entry.result = fault(Reason.INVALID_TEMPLATE, f"spec.template: {error}")
        except (AttributeError, KeyError, TypeError):
            message = "spec.template: its labels, affinity or tolerations have the wrong shape"
            entry.result = fault(Reason.INVALID_TEMPLATE, message)
        entry.pause = min(2 * entry.pause, _LONGEST_PAUSE)
        entry.retry_at, entry.trial = time.monotonic() + entry.pause, None
        self._wake_in(entry.pause if entry.result == earlier else 0)

    async def _judge(self, profile: Profile, spec: ProfileSpec, pool: PoolSettings) -> Revision | Verdict:
        template = objects.pod_template(profile.name, spec, pool)
        if template["spec"].get("nodeName"):
            message = "spec.template.spec.nodeName bypasses the scheduler; use nodeSelector or affinity"
            return fault(Reason.INVALID_TEMPLATE, message)
        # The API server does not say which quantity it cannot read; this does.
        pod_requests(template["spec"])
        trial = objects.deployment(profile, template, "", _TRIAL_NODE, replicas=1)
        stored = stored_template(await self._client.create(kinds.DEPLOYMENT, trial, dry_run=True))
        metadata = stored.body["metadata"] | {
            "namespace": profile.namespace,
            "name": trial["metadata"]["name"],
        }
        try:
            pod = await self._client.create(kinds.POD, stored.body | {"metadata": metadata}, dry_run=True)
        except ApiError as error:
            # Admission may treat the ReplicaSet's pods otherwise than ours, so those have the last word.
            size = stored.requests
            if not has_requests(size):
                return fault(Reason.PODS_REFUSED, error.message)
        else:
            size = pod_requests(pod["spec"])
        if not has_requests(size):
            message = (
                "An instance requests no resources; set resources.requests in spec.template's containers"
            )
            return fault(Reason.NO_REQUESTS, message)
        return _revision(profile, objects.revision_name(spec, pool), template, replace(stored, requests=size))


def _as_written(deployment: Deployment) -> bool:
    return deployment.intact and deployment.template.digest == deployment.written_digest


def _revision(profile: Profile, name: str, template: Json, stored: StoredTemplate) -> Revision:
    constraints = Constraints.from_template(template, namespace=profile.namespace)
    return Revision(name, template, stored.digest, stored.requests, constraints)


def _learn_size(entry: _Entry, deployments: Iterable[Deployment], pods: Iterable[InstancePod]) -> None:
    """The newest real pod shows what admission adds today."""
    if isinstance(entry.result, Revision):
        names = {deployment.name for deployment in deployments}
        for pod in pods:
            if pod.created > entry.learned_from and pod.alive and pod.deployment in names:
                entry.result, entry.learned_from = replace(entry.result, size=pod.requests), pod.created


def _rejection(error: ApiError) -> Verdict:
    if error.status not in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY):
        return fault(Reason.WRITE_REFUSED, error.message)
    # The field paths in these hold for the profile too; the words about the trial Deployment do not.
    cause = error.message
    for preamble in (" is invalid: ", " cannot be handled as a Deployment: ", "strict decoding error: "):
        cause = cause.partition(preamble)[2] or cause
    return fault(Reason.INVALID_TEMPLATE, cause)
