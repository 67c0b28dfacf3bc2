"""Whether the cache is in step with the API server, so that decisions may be made on it."""

import asyncio
import logging
from collections.abc import Callable, Collection

from vnfscale.clock import Clock
from vnfscale.cluster.client import ApiError
from vnfscale.snapshot import kinds
from vnfscale.snapshot.kinds import Kind

log = logging.getLogger(__name__)

TRUSTED_SECONDS = 10.0
"""How long a kind's records are used after its watch has ended, if no other watch or list follows."""
_QUIET_SECONDS = 0.5
_LONGEST_CATCH_UP = 5.0
"""A new watch first sends what was missed. It has caught up once it is quiet, or else after this long."""


class Freshness:
    """Is told what happens to each kind's lists and watches.

    A kind is *unlisted* at first and after a failure, until a list succeeds. It is *behind* once it has had
    no watch for `TRUSTED_SECONDS`, until a watch catches up or a list succeeds.
    """

    def __init__(self, optional: Collection[Kind], clock: Clock, on_synced: Callable[[], None]) -> None:
        """Decisions go on while an `optional` kind is behind."""
        self.optional = optional
        self.synced = asyncio.Event()
        """Clear while any kind is unlisted or behind. Nothing is decided then."""
        self.all_listed = asyncio.Event()
        self.relist_resources = asyncio.Event()
        """Set when the three custom resources must be listed again."""
        self.watch_lost = asyncio.Event()
        self.errors = 0
        self._clock = clock
        self._on_synced = on_synced
        self._unlisted: set[Kind] = set()
        self._behind: set[Kind] = set()
        self._throttled: set[Kind] = set()
        self._opened_at: dict[Kind, float] = {}
        self._until_behind: dict[Kind, asyncio.TimerHandle] = {}
        self._until_caught_up: dict[Kind, asyncio.TimerHandle] = {}

    def await_list(self, kind: Kind) -> None:
        self._unlisted.add(kind)
        self._update()

    def listed(self, kind: Kind) -> None:
        """Also when an optional kind turns out to be absent or denied."""
        self._unlisted.discard(kind)
        self._is_current(kind)
        if kind not in self._opened_at:
            self.closed(kind)

    def lost(self, kind: Kind) -> None:
        """What breaks one watch may have broken Kopf's unnoticed, so those start again too."""
        self._unlisted |= {kind, *kinds.CUSTOM}
        self.errors += 1
        self.relist_resources.set()
        self.watch_lost.set()
        self._update()

    def throttled(self, kind: Kind, error: ApiError) -> None:
        """The server asked us to wait. That makes no record wrong, so nothing is listed again."""
        self.errors += 1
        if kind not in self._throttled:
            self._throttled.add(kind)
            log.warning("The API server throttles reading %s; waiting as told: %s", kind.plural, error)
        if kind in self.optional and kind in self._behind:
            self._unlisted.discard(kind)
            self._update()

    def opened(self, kind: Kind) -> None:
        self._opened_at[kind] = self._clock.monotonic()
        self._await_quiet(kind)

    def heard(self, kind: Kind) -> None:
        """The open watch sent an event."""
        catching_up = kind in self._until_caught_up
        if catching_up and self._clock.monotonic() < self._opened_at[kind] + _LONGEST_CATCH_UP:
            self._await_quiet(kind)

    def closed(self, kind: Kind) -> None:
        """The kind has no open watch. Calling it again does not prolong the trust."""
        self._opened_at.pop(kind, None)
        _cancel(self._until_caught_up, kind)
        if kind not in self._until_behind:
            loop = asyncio.get_running_loop()
            self._until_behind[kind] = loop.call_later(TRUSTED_SECONDS, self._is_behind, kind)

    def _await_quiet(self, kind: Kind) -> None:
        _cancel(self._until_caught_up, kind)
        loop = asyncio.get_running_loop()
        self._until_caught_up[kind] = loop.call_later(_QUIET_SECONDS, self._is_current, kind)

    def _is_current(self, kind: Kind) -> None:
        _cancel(self._until_caught_up, kind)
        _cancel(self._until_behind, kind)
        self._behind.discard(kind)
        self._throttled.discard(kind)
        self._update()

    def _is_behind(self, kind: Kind) -> None:
        if self.synced.is_set() and kind not in self.optional:
            log.warning("Deciding nothing until the watch on %s is back", kind.plural)
        self._behind.add(kind)
        self._update()

    def _update(self) -> None:
        if self._unlisted:
            self.all_listed.clear()
        else:
            self.all_listed.set()
        if self._unlisted or self._behind.difference(self.optional):
            self.synced.clear()
        elif not self.synced.is_set():
            self.synced.set()
            self._on_synced()


def _cancel(timers: dict[Kind, asyncio.TimerHandle], kind: Kind) -> None:
    if timer := timers.pop(kind, None):
        timer.cancel()
