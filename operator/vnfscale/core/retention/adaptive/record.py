"""The stored form of what was learned.

A record is JSON: its version, the terms that it was learned under, and all numbers in one string, as
little-endian 32-bit floats, compressed and in base64. The version fixes their order and their count.
"""

import base64
import json
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MOST_BYTES = 32 * 1024
_FLOAT = np.dtype("<f4")
_LARGEST = 1e15
"""No traffic teaches a larger number, and up to here the learner's arithmetic cannot overflow."""


class Memory(NamedTuple):
    """The arrays in which something keeps what it has learned. Reading a record writes into them."""

    signed: Sequence[Array] = ()
    unsigned: Sequence[Array] = ()


class RecordKeeper:
    """Keeps a learner's latest record, so that it is written again only after something was learned.

    It reads only a record that was written with the same version and terms.
    """

    def __init__(self, version: int, terms: Mapping[str, str]) -> None:
        self._version, self._terms = version, terms
        self.latest: str | None = None
        self.stale = False
        """Set it when enough was learned to be worth a write."""

    def record(self, memories: Sequence[Memory]) -> str | None:
        if self.stale:
            numbers = np.concatenate([array.ravel() for array, _ in arrays_of(memories)]).astype(_FLOAT)
            packed = base64.b64encode(zlib.compress(numbers.tobytes())).decode()
            self.latest = json.dumps({"version": self._version, "terms": self._terms, "numbers": packed})
            self.stale = False
        return self.latest

    def restore(self, record: str, memories: Sequence[Memory], check: Callable[[], None]) -> bool:
        """Fill blank memories from the record, and then call `check`, which may raise ValueError.

        After False they are partly filled, and must not be used.
        """
        arrays = arrays_of(memories)
        try:
            numbers = self._unpack(record, sum(array.size for array, _ in arrays))
            _fill(arrays, numbers)
            check()
        except ValueError:
            return False
        self.latest, self.stale = record, False
        return True

    def _unpack(self, record: str, count: int) -> NDArray[np.float32]:
        if len(record) > MOST_BYTES:
            raise ValueError("the record is too long")
        size, stream = count * _FLOAT.itemsize, zlib.decompressobj()
        try:
            fields = json.loads(record)
            if (fields["version"], fields["terms"]) != (self._version, self._terms):
                raise ValueError("the record is of another version or for other terms")
            data = stream.decompress(base64.b64decode(fields["numbers"]), size + 1)
        except (KeyError, TypeError, RecursionError, zlib.error) as error:
            raise ValueError("the record is damaged") from error
        if len(data) != size or not stream.eof:
            raise ValueError("the record holds too few or too many numbers")
        return np.frombuffer(data, _FLOAT)


def _fill(arrays: Iterable[tuple[Array, float]], numbers: NDArray[np.float32]) -> None:
    for array, least in arrays:
        part, numbers = numbers[: array.size], numbers[array.size :]
        if not np.all((least <= part) & (part <= _LARGEST)):
            raise ValueError("the record holds a number out of range")
        array[:] = part.reshape(array.shape)


def arrays_of(memories: Sequence[Memory]) -> list[tuple[Array, float]]:
    """Each array, with the least value that it may hold."""
    signed = [(array, -_LARGEST) for memory in memories for array in memory.signed]
    return signed + [(array, 0.0) for memory in memories for array in memory.unsigned]
