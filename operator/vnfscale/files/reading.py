"""Reads the bytes of a user's file, within a limit on its size."""

import sys
from contextlib import nullcontext
from pathlib import Path

from vnfscale.api.errors import InputError

STANDARD_INPUT = "-"

_PACKED = {
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"PK\x03\x04": "is a zip archive or a workbook; unpack it, or save it as text",
    b"\xd0\xcf\x11\xe0": "is an Office document; save it as text",
    b"%PDF-": "is a PDF, not text",
}


def source_name(path: Path | str) -> str:
    """The file's name for messages."""
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def read_bytes(path: Path | str, limit: int) -> bytes:
    """Read a file, a pipe or `-`, and refuse one of more than `limit` bytes without reading it all."""
    too_large = InputError(f"{source_name(path)}: larger than the limit of {limit / 2**20:g} MiB")
    from_pipe = str(path) == STANDARD_INPUT
    try:
        if not from_pipe and Path(path).stat().st_size > limit:
            raise too_large
        with nullcontext(sys.stdin.buffer) if from_pipe else Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{source_name(path)}: {error.strerror or error}") from None
    if len(data) > limit:
        raise too_large
    return data


def refuse_packed(data: bytes, source: str) -> None:
    """Refuse an archive or an office document, and say how to get the text out of it."""
    for signature, problem in _PACKED.items():
        if data.startswith(signature):
            raise InputError(f"{source}: {problem}")
