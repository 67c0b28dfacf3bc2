"""Turns the bytes of a user's file into text, for manifests and traces alike."""

import codecs
import sys
from contextlib import nullcontext
from pathlib import Path

from vnfscale.api.errors import InputError

STANDARD_INPUT = "-"

# UTF-32 comes first, because its little-endian byte-order mark starts with UTF-16's.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_NOT_TEXT = {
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


def decode(data: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page. Lines come out ending in a line feed."""
    for signature, problem in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{source}: {problem}")
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{source}: broken {encoding.upper()} at byte {error.start}") from None
        # Code pages agree on digits, separators and keys, so a wrong guess only garbles labels.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # DOS tools end a file with Ctrl-Z, and files joined by `cat` keep the byte-order mark of each.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{source}: is a binary file, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for encoding in _WIDE_ENCODINGS:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    # UTF-16 without a mark is recognised by the zero byte in each ASCII character.
    even, odd = data[0:512:2], data[1:512:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
