import pytest

from vnfscale.api.promql import LONGEST_RANGE, range_and_offset


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("up", (0, 0)),
        ("rate(a[1m30s]) + rate(b[45s])", (90, 0)),
        ("rate(a[500ms])", (0.5, 0)),
        ("rate(a[300])", (300, 0)),
        ("rate(a[ 1.5e2 ])", (150, 0)),
        ("rate(a[0x3C])", (60, 0)),
        ("rate(a[1_200])", (1200, 0)),
        ("rate(a[4m+1m])", (300, 0)),
        ("rate(a[(4m - 1m) * 2 + 30])", (390, 0)),
        ("rate(a[10m / 2 ^ 2])", (150, 0)),
        ("rate(a[max(1m, 2m)])", (120, 0)),
        ("max_over_time(rate(a[1m])[10m:1m])", (660, 0)),
        ("avg_over_time(a[300:])", (300, 0)),
        ("rate(a[1m] OFFSET 20s) * 8", (60, 20)),
        ("a offset 90 * 8", (0, 90)),
        ("a offset (1m + 30s)", (0, 90)),
        ("a offset -5m", (0, 0)),
        ('rate(a{pod=~"fw-[0-9]+", x=`[999]`, y="offset 1h \\" [9]"}[1m]) # was [1h]', (60, 0)),
        ('rate(a{offset="x"}[1m])', (60, 0)),
        ("sum by (offset) (rate(a:offset:b[1m]))", (60, 0)),
        ("rate(a[7d])", (LONGEST_RANGE, 0)),
        ("rate(a[step() * 4])", (LONGEST_RANGE, 0)),
        ("rate(a[1m / 0])", (LONGEST_RANGE, 0)),
        ("rate(a[9^9^9^9])", (LONGEST_RANGE, 0)),
        ("rate(a[" + "(" * 4000 + "])", (LONGEST_RANGE, 0)),
    ],
    ids=lambda value: str(value)[:40],
)
def test_how_far_back_a_query_reads(query, expected):
    assert range_and_offset(query) == expected
