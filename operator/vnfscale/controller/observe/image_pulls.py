"""Finds the pods that pull their image. Before Kubernetes 1.36, only an Event shows that."""

import asyncio
import logging
from collections.abc import Callable, Collection, Iterable

from vnfscale.api.times import Instant
from vnfscale.cluster.client import ApiError, Client
from vnfscale.snapshot import kinds
from vnfscale.snapshot.profile import ManagedProfile

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LISTS = 30.0
_SELECTOR = {"fieldSelector": "involvedObject.kind=Pod,reason=Pulling"}


class ImagePulls:
    """Lists a namespace's Events while a pod there is slow to start. A watch on all would cost far more."""

    def __init__(self, client: Client, wake_in: Callable[[float], None]) -> None:
        self._client = client
        self._wake_in = wake_in
        self._pulling: set[str] = set()
        self._next_list_at = 0.0
        self._task: asyncio.Task[None] | None = None

    def observe(self, profiles: Iterable[ManagedProfile], now: Instant) -> Collection[str]:
        """The UIDs of the pods that have begun to pull, and have not started."""
        unready = (each.pod for profile in profiles for each in profile.replicas if not each.ready)
        waiting = [pod for pod in unready if pod and pod.bound and pod.started_at is None and not pod.fault]
        self._pulling &= {pod.uid for pod in waiting}
        unknown = [pod for pod in waiting if not (pod.has_sandbox or pod.uid in self._pulling)]
        if unknown:
            age = (now.epoch_ms - min(pod.bound_at for pod in unknown)) / 1000
            wait = max(_SECONDS_BETWEEN_LISTS - age, self._next_list_at - now.monotonic)
            if wait <= 0 and (self._task is None or self._task.done()):
                self._next_list_at = now.monotonic + _SECONDS_BETWEEN_LISTS
                self._task = asyncio.create_task(self._list({pod.namespace for pod in unknown}))
            self._wake_in(wait if wait > 0 else _SECONDS_BETWEEN_LISTS)
        return self._pulling

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    async def _list(self, namespaces: Collection[str]) -> None:
        for namespace in namespaces:
            try:
                async for page in self._client.pages(kinds.EVENT, _SELECTOR, namespace):
                    self._pulling |= {each["involvedObject"].get("uid", "") for each in page["items"] or ()}
            except ApiError as error:
                log.warning(
                    "Cannot list the Events in %s, to see which pods pull an image: %s", namespace, error
                )
        self._wake_in(0)
