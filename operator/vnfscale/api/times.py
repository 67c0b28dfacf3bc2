"""Times as Kubernetes writes them, and slots, which count from the epoch so that all processes agree."""

from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

_EPOCH = datetime.fromtimestamp(0, UTC)
_MILLISECOND = timedelta(milliseconds=1)
_LATEST = 253_402_300_799_000
"""The end of the year 9999, past which a time cannot be written."""


class Instant(NamedTuple):
    """One moment on both clocks."""

    epoch_ms: int
    """For slots, and for times that are stored in the cluster."""
    monotonic: float
    """Seconds, for delays and time-outs."""


def format_time(milliseconds: int, timespec: str = "milliseconds") -> str:
    return (_EPOCH + milliseconds * _MILLISECOND).isoformat(timespec=timespec).replace("+00:00", "Z")


def parse_time(text: str | None) -> int | None:
    """Milliseconds since the epoch, or None for anything but an RFC 3339 time."""
    try:
        return (datetime.fromisoformat(text) - _EPOCH) // _MILLISECOND if text else None
    except (ValueError, TypeError):
        return None


def slot_at(milliseconds: int, length: Fraction) -> int:
    return milliseconds * length.denominator // (1000 * length.numerator)


def slot_start(slot: int, length: Fraction) -> int:
    """The first whole millisecond of the slot."""
    return min(_LATEST, -(-slot * 1000 * length.numerator // length.denominator))
