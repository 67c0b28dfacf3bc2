"""Turns the bytes of a trace into text."""

import chardet

from vnfscale.traffic.errors import TraceError

# With more code pages to choose from, chardet misreads short Windows-1252 files. The others are read as
# one of the last two: they agree on digits and separators, so that garbles only labels.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1")


def decode(data: bytes) -> str:
    """Each line of the text ends in a line feed."""
    data = data.removesuffix(b"\x1a")  # The `copy` of Windows ends joined files with Ctrl-Z.
    encoding = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)["encoding"]
    if encoding is None:
        raise TraceError("it is a binary file, not text")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise TraceError(f"byte {error.start + 1} is not valid {encoding}; save the file as UTF-8") from None
    # Files that were joined keep the byte-order mark of each.
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
