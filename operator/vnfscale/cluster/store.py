"""Compact records of one kind's objects."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from vnfscale.api.errors import InputError
from vnfscale.api.json import Json
from vnfscale.snapshot.metadata import key_of

log = logging.getLogger(__name__)

R = TypeVar("R")
OnChange = Callable[[str, R | None, R | None], None]
"""Is given a key, its old record and its new one."""


def version_of(raw: Json) -> int:
    return int(raw["metadata"]["resourceVersion"])


class Store(Generic[R]):
    """Takes watch events, lists and the replies to our own writes in any order, and keeps the newest."""

    def __init__(self, read: Callable[[Json, R | None], R | None], on_change: OnChange[R]) -> None:
        """`read` makes a record of an object, and may reuse parts of its last record. None leaves it out."""
        self.items: dict[str, R] = {}
        self.known_until = 0
        """Every change up to this resource version is in the store."""
        self._read = read
        self._on_change = on_change
        self._versions: dict[str, int] = {}
        self._deleted: dict[str, str] = {}
        """The UIDs of objects that we deleted, until the watch confirms it."""
        self._changed_during_list: dict[str, float] | None = {}

    def read(self, raw: Json) -> R | None:
        """None for an object that makes no sense, such as a pod that asks for 1e300 cores."""
        try:
            return self._read(raw, self.items.get(key_of(raw)))
        except InputError as error:
            log.warning("Ignoring %s: %s", key_of(raw), error)
            return None

    def take(self, event: Json) -> None:
        """An event of a watch."""
        if event["type"] == "DELETED":
            self.remove(event["object"])
        elif event["type"] != "BOOKMARK":
            self.put(event["object"])

    def put(self, raw: Json) -> None:
        key, version = key_of(raw), version_of(raw)
        newer = version > max(self.known_until, self._versions.get(key, 0))
        if newer and self._deleted.get(key) != raw["metadata"]["uid"]:
            self._note(key, version)
            self._set(key, self.read(raw), version)

    def remove(self, raw: Json) -> None:
        key = key_of(raw)
        if self._deleted.get(key) == raw["metadata"]["uid"]:
            del self._deleted[key]
        if version_of(raw) >= self._versions.get(key, 0):
            self._note(key, version_of(raw))
            self._drop(key)

    def forget(self, key: str, uid: str) -> None:
        """We deleted this object: drop it, and ignore what the watch still has to say of it."""
        if key in self.items:
            self._deleted[key] = uid
            self._note(key, math.inf)
            self._drop(key)

    def begin_list(self) -> None:
        """Call before a list is requested. Only changes from now on can be newer than that list."""
        self._changed_during_list = {}

    def replace(self, listed: Mapping[str, tuple[R | None, int]], list_version: int) -> None:
        """Take a whole list of records and their versions. What is not in it has vanished.

        It replaces all that was known before it began, whatever the versions: an etcd restore lowers them.
        """
        changed = self._changed_during_list if list_version >= self.known_until else None
        newer = {key for key, version in (changed or {}).items() if version > list_version}
        for key in self.items.keys() - listed.keys() - newer:
            self._drop(key)
        for key, (record, version) in listed.items():
            if key not in newer:
                self._set(key, record, version)
        self._deleted = {key: uid for key, uid in self._deleted.items() if key in newer}
        self.known_until, self._changed_during_list = list_version, None

    def _note(self, key: str, version: float) -> None:
        if self._changed_during_list is not None:
            self._changed_during_list[key] = version

    def _set(self, key: str, record: R | None, version: int) -> None:
        if record is None:
            self._drop(key)
            return
        self._versions[key] = version
        old = self.items.get(key)
        if record != old:
            self.items[key] = record
            self._on_change(key, old, record)

    def _drop(self, key: str) -> None:
        if key in self.items:
            del self._versions[key]
            self._on_change(key, self.items.pop(key), None)
