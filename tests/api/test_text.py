import gzip

import pytest

from vnfscale.api.errors import InputError
from vnfscale.api.text import decode, read_bytes

TEXT = "site: Zürich\nrate: 5\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_ordinary_encoding_gives_the_same_text(encoding, newline):
    assert decode(TEXT.replace("\n", newline).encode(encoding), "f") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"5", mtime=0), "gzip"),
        (b"PK\x03\x04sheet", "workbook"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0\0\x03", "binary"),
        (TEXT.encode("utf-16")[:-1], "broken UTF-16"),
    ],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        decode(data, "f")


def test_reading_stops_at_the_limit(tmp_path):
    path = tmp_path / "f"
    path.write_bytes(b"12345")
    assert read_bytes(path, 5) == b"12345"
    for too_long in (path, "/dev/zero"):
        with pytest.raises(InputError, match="larger than the limit"):
            read_bytes(too_long, 4)
