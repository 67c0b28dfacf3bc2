"""The writes that the operator makes to a profile's objects. Each puts its result into the cache."""

import asyncio
from dataclasses import dataclass
from http import HTTPStatus

from vnfscale.api.json import Json
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.cluster import kinds
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.kinds import Kind
from vnfscale.cluster.marks import Marks
from vnfscale.cluster.objects import Profile
from vnfscale.cluster.owned import Owned, stored_template
from vnfscale.cluster.pods import InstancePod, controller_of
from vnfscale.cluster.store import key_of

_PAUSES_FOR_A_REPLICA_SET = (0, 0.05, 0.1)


class NameClash(ApiError):
    """An object that is not ours has the name that ours needs."""

    def __init__(self, kind: Kind, name: str) -> None:
        super().__init__(HTTPStatus.CONFLICT, f"{kind.name} {name} exists and belongs to someone else")


@dataclass(frozen=True, slots=True)
class Ensure:
    """Create an object, or make ours equal to it again."""

    kind: Kind
    body: Json
    likely_new: bool = False

    @property
    def target(self) -> str:
        return self.kind.path(self.body["metadata"]["namespace"], self.body["metadata"]["name"])

    async def send(self, client: Client, cache: Cache) -> None:
        reply = await self._reply(client)
        cache.stores[self.kind].put(reply)
        if self.kind == kinds.DEPLOYMENT and key_of(reply) in cache.deployments.items:
            cache.accepted_digests[key_of(reply)] = stored_template(reply).digest

    async def _reply(self, client: Client) -> Json:
        if self.likely_new:
            try:
                return await client.create(self.kind, self.body)
            except ApiError as error:
                if error.status != HTTPStatus.CONFLICT:
                    raise
        wanted = self.body["metadata"]
        found = await client.get(self.kind, wanted["namespace"], wanted["name"])
        if found is None:
            return await client.create(self.kind, self.body)
        if controller_of(found).get("uid") != controller_of(self.body)["uid"]:
            raise NameClash(self.kind, wanted["name"])
        for part in ("labels", "annotations"):
            found["metadata"][part] = (found["metadata"].get(part) or {}) | wanted.get(part, {})
        return await client.replace(self.kind, found | {"spec": found["spec"] | self.body["spec"]})


@dataclass(frozen=True, slots=True)
class _OfKnownObject:
    kind: Kind
    record: Owned | InstancePod

    @property
    def target(self) -> str:
        return self.kind.path(self.record.namespace, self.record.name)


@dataclass(frozen=True, slots=True)
class Patch(_OfKnownObject):
    changes: Json

    async def send(self, client: Client, cache: Cache) -> None:
        record = self.record
        reply = await client.patch(self.kind, record.namespace, record.name, record.uid, self.changes)
        cache.stores[self.kind].put(reply)


@dataclass(frozen=True, slots=True)
class Delete(_OfKnownObject):
    async def send(self, client: Client, cache: Cache) -> None:
        record = self.record
        await client.delete(self.kind, record.namespace, record.name, record.uid)
        cache.stores[self.kind].forget(f"{record.namespace}/{record.name}", record.uid)


@dataclass(frozen=True, slots=True)
class Reclaim:
    """Put the profile's label back on a Deployment of ours that left the cache for lack of it."""

    profile: Profile
    deployment: str

    @property
    def target(self) -> str:
        return kinds.DEPLOYMENT.path(self.profile.namespace, self.deployment)

    async def send(self, client: Client, cache: Cache) -> None:
        namespace = self.profile.namespace
        found = await client.get(kinds.DEPLOYMENT, namespace, self.deployment)
        if found and controller_of(found).get("uid") == self.profile.uid:
            label = {"metadata": {"labels": {PROFILE_LABEL: self.profile.name}}}
            uid = found["metadata"]["uid"]
            cache.deployments.put(
                await client.patch(kinds.DEPLOYMENT, namespace, self.deployment, uid, label)
            )


@dataclass(frozen=True, slots=True)
class AwaitMarks:
    """Fail until a ReplicaSet has seen which pods are idle. With a lagging cache it would delete any.

    Its template says `running`, so it counts only those pods as fully labelled.
    """

    namespace: str
    replica_set: str
    running: int

    @property
    def target(self) -> str:
        return kinds.REPLICA_SET.path(self.namespace, self.replica_set)

    async def send(self, client: Client, _cache: Cache) -> None:
        for pause in _PAUSES_FOR_A_REPLICA_SET:
            await asyncio.sleep(pause)
            found = await client.get(kinds.REPLICA_SET, self.namespace, self.replica_set)
            if found is None or found["status"].get("fullyLabeledReplicas", 0) <= self.running:
                return
        raise ApiError(HTTPStatus.TOO_EARLY, "it has yet to see which pods are to go")


Write = Ensure | Patch | Delete | Reclaim | AwaitMarks


def mark(pod: InstancePod, marks: Marks) -> Patch:
    return Patch(kinds.POD, pod, marks.patch())


def scale(deployment: Owned, replicas: int) -> Patch:
    return Patch(kinds.DEPLOYMENT, deployment, {"spec": {"replicas": replicas}})
