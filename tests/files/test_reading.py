import gzip

import pytest

from vnfscale.api.errors import InputError
from vnfscale.files.reading import read_bytes, refuse_packed


@pytest.mark.parametrize(
    ("data", "cause"), [(gzip.compress(b"5", mtime=0), "gzip"), (b"PK\x03\x04sheet", "workbook")]
)
def test_a_packed_file_is_named(data, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        refuse_packed(data, "f")


def test_reading_stops_at_the_limit(tmp_path):
    path = tmp_path / "f"
    path.write_bytes(b"12345")
    assert read_bytes(path, 5) == b"12345"
    for too_long in (path, "/dev/zero"):
        with pytest.raises(InputError, match="larger than the limit"):
            read_bytes(too_long, 4)
