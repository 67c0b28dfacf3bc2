"""Wait for something to become true, or see that it stays true."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
ANYTHING = object()
PATIENCE = 90
"""In seconds. After the API server restarts, Kubernetes' own controllers back off for up to a minute."""
_LONGEST_PAUSE = 0.4
"""A long wait polls less often, which leaves the CPU to what it waits for."""


def eventually(
    probe: Callable[[], T], equals=ANYTHING, *, timeout: float = PATIENCE, interval: float = 0.1
) -> T:
    """Poll until `probe` gives `equals`, or without that anything true, and return it.

    A failed assertion or a missing key in the probe means "not yet".
    """
    __tracebackhide__ = True
    start = time.monotonic()
    while True:
        waited = time.monotonic() - start
        last_try = waited >= timeout
        try:
            value = probe()
        except (AssertionError, LookupError):
            if last_try:
                raise
        else:
            if _holds(value, equals):
                return value
            if last_try:
                raise AssertionError(f"after {timeout:g} s: {_mismatch(value, equals)}")
        time.sleep(max(interval, min(waited / 10, _LONGEST_PAUSE)))


def consistently(probe: Callable[[], T], equals=ANYTHING, *, duration: float = 2, interval: float = 0.1) -> T:
    """Poll for `duration`, and fail as soon as `probe` gives what `eventually` would not accept."""
    __tracebackhide__ = True
    start = time.monotonic()
    while True:
        elapsed = time.monotonic() - start
        value = probe()
        if not _holds(value, equals):
            raise AssertionError(f"after {elapsed:.1f} s: {_mismatch(value, equals)}")
        if elapsed >= duration:
            return value
        time.sleep(interval)


def _holds(value, equals) -> bool:
    return bool(value) if equals is ANYTHING else value == equals


def _mismatch(value, equals) -> str:
    return f"got {value!r}" + ("" if equals is ANYTHING else f", expected {equals!r}")
