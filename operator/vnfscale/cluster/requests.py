"""The requests that make each kind of write. The reply goes into the cache, so the next pass sees it."""

import asyncio
import logging
from http import HTTPStatus

from vnfscale.api.json import Json
from vnfscale.api.model import without_nulls
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import ApiError, Client
from vnfscale.rollout.objects import owner_reference
from vnfscale.rollout.writes import (
    Adopt,
    Apply,
    AwaitPause,
    AwaitReplicaSet,
    Create,
    Delete,
    Patch,
    Relabel,
    SetStatus,
    Write,
)
from vnfscale.scheduling.pods import controller_of
from vnfscale.snapshot import kinds
from vnfscale.snapshot.kinds import Kind
from vnfscale.snapshot.metadata import key_of
from vnfscale.snapshot.owned import has_caught_up, managed_fields, read_service_or_budget, stored_template
from vnfscale.snapshot.pods import InstancePod

log = logging.getLogger(__name__)

_SECONDS_BEFORE_EACH_CHECK = (0, 0.05, 0.1)


class NameClash(ApiError):
    """An object that is not ours has the name that ours needs."""

    def __init__(self, kind: Kind, name: str) -> None:
        advice = "delete it or give the profile another name"
        advice += ", or set spec.service.enabled to false" * (kind == kinds.SERVICE)
        super().__init__(
            HTTPStatus.CONFLICT, f"{kind.name} {name} exists and belongs to someone else; {advice}"
        )


async def send_write(write: Write, client: Client, cache: Cache) -> None:
    """Raises ApiError if it fails."""
    match write:
        case Apply():
            await _apply_and_remember(write, client, cache)
        case Create(kind, body):
            cache.stores[kind].put(await _create(kind, body, client))
        case SetStatus(kind, record, status):
            path = f"{record.name}/status"
            cache.stores[kind].put(
                await client.patch(kind, record.namespace, path, record.uid, {"status": status})
            )
        case Patch(kind, record, changes):
            cache.stores[kind].put(
                await client.patch(kind, record.namespace, record.name, record.uid, changes)
            )
        case Delete(kind, record):
            await client.delete(kind, record.namespace, record.name, record.uid)
            cache.stores[kind].forget(f"{record.namespace}/{record.name}", record.uid)
        case Relabel(profile, name):
            found = await client.get(kinds.DEPLOYMENT, profile.namespace, name)
            if found and controller_of(found).get("uid") == profile.uid:
                label, uid = {"metadata": {"labels": {PROFILE_LABEL: profile.name}}}, found["metadata"]["uid"]
                cache.deployments.put(
                    await client.patch(kinds.DEPLOYMENT, profile.namespace, name, uid, label)
                )
        case Adopt(kind):
            cache.stores[kind].put(await _adopt(write, client))
        case AwaitReplicaSet():
            await _await_replica_set(write, client)
        case AwaitPause():
            await _await_pause(write, client, cache)


async def _create(kind: Kind, body: Json, client: Client) -> Json:
    try:
        return await client.create(kind, body)
    except ApiError as error:
        if error.status == HTTPStatus.NOT_FOUND and kind == kinds.CAPACITY_BUFFER:
            # Not Found would pass for an object that has just gone, and so never be reported.
            message = f"the cluster has no {kind.name} in {kind.api_version}; turn it on, or use method: Pods"
            raise ApiError(HTTPStatus.BAD_REQUEST, message) from None
        raise


async def _apply_and_remember(write: Apply, client: Client, cache: Cache) -> None:
    """Admission can alter a field, and an older API server drops one. Asking again would never end."""
    kind, key = write.kind, key_of(write.body)
    if kind == kinds.SERVICE and cache.altered_services.get(key) == write.body:
        return
    reply = await _apply(write, client)
    cache.stores[kind].put(reply)
    if kind == kinds.DEPLOYMENT and key in cache.deployments.items:
        cache.accepted_digests[key] = stored_template(reply).digest
    elif kind == kinds.SERVICE and cache.services.items.get(key) == read_service_or_budget(reply):
        asked, stored = managed_fields(write.body), managed_fields(reply)
        if altered := ", ".join(
            sorted(name for name in asked | stored if asked.get(name) != stored.get(name))
        ):
            cache.altered_services[key] = write.body
            log.warning("The API server stored Service %s with another %s than we asked for", key, altered)


async def _apply(write: Apply, client: Client) -> Json:
    kind, body, likely_new = write
    if likely_new:
        try:
            return await client.create(kind, body)
        except ApiError as error:
            if error.status != HTTPStatus.CONFLICT:
                raise
    wanted = body["metadata"]
    found = await client.get(kind, wanted["namespace"], wanted["name"])
    if found is None:
        return await client.create(kind, _with_metadata(body, wanted))
    if controller_of(found).get("uid") != controller_of(body)["uid"]:
        raise NameClash(kind, wanted["name"])
    return await client.replace(kind, _with_metadata(found, wanted) | {"spec": found["spec"] | body["spec"]})


def _with_metadata(raw: Json, wanted: Json) -> Json:
    """The object with the wanted labels and annotations. A value of None removes one."""
    metadata = raw["metadata"]
    parts = ("labels", "annotations")
    return raw | {
        "metadata": metadata
        | {part: without_nulls((metadata.get(part) or {}) | wanted.get(part, {})) for part in parts}
    }


async def _adopt(write: Adopt, client: Client) -> Json:
    kind, record, profile = write
    # A profile that is deleted with `--cascade=orphan` leaves orphans too, maybe before the cache knows.
    owner = await client.get(kinds.PROFILE, profile.namespace, profile.name, metadata_only=True)
    found = await client.get(kind, record.namespace, record.name)
    if (
        not (owner and found)
        or owner["metadata"]["uid"] != profile.uid
        or "deletionTimestamp" in owner["metadata"]
    ):
        raise ApiError(HTTPStatus.NOT_FOUND, "the object or its profile is gone")
    if controller_of(found):
        return found
    metadata = found["metadata"]
    owners = [*(metadata.get("ownerReferences") or ()), owner_reference(profile)]
    changes = {"metadata": {"ownerReferences": owners, "resourceVersion": metadata["resourceVersion"]}}
    return await client.patch(kind, record.namespace, record.name, record.uid, changes)


async def _await_replica_set(write: AwaitReplicaSet, client: Client) -> None:
    for seconds in _SECONDS_BEFORE_EACH_CHECK:
        await asyncio.sleep(seconds)
        found = await client.get(kinds.REPLICA_SET, write.namespace, write.name)
        if found is None or found["status"].get("fullyLabeledReplicas", 0) <= write.running:
            return
    raise ApiError(HTTPStatus.TOO_EARLY, "it has yet to see which pods are to go")


async def _await_pause(write: AwaitPause, client: Client, cache: Cache) -> None:
    def pods() -> list[InstancePod]:
        of_profile = cache.pods_of.get(write.profile, {}).values()
        return [pod for pod in of_profile if pod.alive and pod.deployment == write.name]

    for seconds in _SECONDS_BEFORE_EACH_CHECK:
        await asyncio.sleep(seconds)
        deployment = await client.get(kinds.DEPLOYMENT, write.namespace, write.name)
        names = sorted({pod.replica_set for pod in pods() if pod.replica_set})
        replica_sets = [await client.get(kinds.REPLICA_SET, write.namespace, name) for name in names]
        # The pods are counted last, so that one deleted meanwhile is not counted.
        ready = sum(pod.ready for pod in pods())
        if deployment is None or has_caught_up(deployment, filter(None, replica_sets), ready):
            return
    raise ApiError(HTTPStatus.TOO_EARLY, "it has yet to stop rolling out an edit")
