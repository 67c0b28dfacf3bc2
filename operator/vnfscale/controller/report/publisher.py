"""Writes statuses: only what changed, and what merely drifts at a bounded pace."""

import logging
import time
from collections.abc import Callable, Sequence
from http import HTTPStatus

from vnfscale.api.json import Json
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.marks import format_time, now_ms
from vnfscale.cluster.writer import in_parallel
from vnfscale.controller.events import Events
from vnfscale.controller.report.statuses import Status

log = logging.getLogger(__name__)

_LONGEST_MESSAGE = 1024
_RETRY_SECONDS = 2.0


class Publisher:
    def __init__(self, client: Client, cache: Cache, events: Events) -> None:
        self._client = client
        self._cache = cache
        self._events = events
        self._written_at: dict[str, float] = {}
        self._due_at: dict[str, float] = {}

    async def publish(self, statuses: Sequence[Status], interrupted: Callable[[], bool]) -> float | None:
        """Return when the first status that was put off is due, on the monotonic clock."""
        now, due = time.monotonic(), []
        uids = {status.resource.uid for status in statuses}
        self._written_at = {uid: when for uid, when in self._written_at.items() if uid in uids}
        promised, self._due_at = self._due_at, {}
        for status in statuses:
            resource = status.resource
            latest = self._cache.stores[resource.kind].items.get(resource.key)
            if latest is None or latest.uid != resource.uid:
                continue
            if changes := _changes(status, latest.status):
                paced = self._written_at.get(resource.uid, -status.pace) + status.pace
                when = (
                    now if _is_news(changes, latest.status) else min(paced, promised.get(resource.uid, paced))
                )
                self._due_at[resource.uid] = when
                if when <= now:
                    due.append((status, changes, latest.status))
        await in_parallel(self._write, due, interrupted)
        return min(self._due_at.values(), default=None)

    async def _write(self, item: tuple[Status, Json, Json]) -> None:
        status, changes, before = item
        resource = status.resource
        try:
            reply = await self._client.patch(
                resource.kind,
                resource.namespace,
                f"{resource.name}/status",
                resource.uid,
                {"status": changes},
            )
        except ApiError as error:
            self._due_at[resource.uid] = time.monotonic() + _RETRY_SECONDS
            if error.status != HTTPStatus.NOT_FOUND:
                log.warning("Cannot write the status of %s %s: %s", resource.kind.name, resource.key, error)
            return
        del self._due_at[resource.uid]
        self._written_at[resource.uid] = time.monotonic()
        store = self._cache.stores[resource.kind]
        if resource.key in store.items:
            store.put(reply)
        self._events.conditions_changed(
            resource, before.get("conditions") or [], changes.get("conditions", [])
        )


def _changes(status: Status, stored: Json) -> Json:
    generation = status.resource.generation
    conditions = {condition["type"]: condition for condition in stored.get("conditions") or ()}
    for kind, verdict in status.conditions.items():
        if verdict is None:
            conditions.pop(kind, None)
            continue
        before = conditions.get(kind, {})
        unchanged = before.get("status") == str(verdict.holds)
        conditions[kind] = {
            "type": kind,
            "status": str(verdict.holds),
            "reason": str(verdict.reason),
            "message": verdict.message[:_LONGEST_MESSAGE],
            "observedGeneration": generation,
            "lastTransitionTime": before["lastTransitionTime"]
            if unchanged
            else format_time(now_ms(), "seconds"),
        }
    wanted = status.fields | {
        "observedGeneration": generation,
        "conditions": list(conditions.values()) or None,
    }
    return {name: value for name, value in wanted.items() if value != stored.get(name)}


def _is_news(changes: Json, stored: Json) -> bool:
    def gist(status: Json) -> list[tuple[str, str, str]]:
        return [(each["type"], each["status"], each["reason"]) for each in status.get("conditions") or ()]

    kept_across_restarts = {"observedGeneration", "hops", "traceStartedAt", "traceDigest"}
    return bool(changes.keys() & kept_across_restarts) or gist(stored | changes) != gist(stored)
