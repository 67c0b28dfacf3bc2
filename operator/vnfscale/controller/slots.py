"""Slots lie on a grid from the epoch, so that every process numbers them alike."""

from fractions import Fraction

_LATEST = 253_402_300_799_000
"""The end of the year 9999, past which a time cannot be written."""


def slot_at(milliseconds: int, length: Fraction) -> int:
    return milliseconds * length.denominator // (1000 * length.numerator)


def slot_start(slot: int, length: Fraction) -> int:
    """The first whole millisecond of the slot."""
    return min(_LATEST, -(-slot * 1000 * length.numerator // length.denominator))
