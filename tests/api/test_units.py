from fractions import Fraction
from typing import get_args

import pytest

from vnfscale.api import units
from vnfscale.api.chain import RateUnit


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        (900, 900_000_000),
        ("900", 900_000_000),
        ("2.5Gbps", 2_500_000_000),
        ("1.1 gbps", 1_100_000_000),
        ("3Kbit/s", 3000),
        ("1MBps", 8_000_000),
        ("0.1bps", 1),
    ],
)
def test_rates(text, rate):
    assert units.parse_rate(text) == rate


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("0", 0), ("1h30m", 5400), ("1m1ms", Fraction(60001, 1000)), ("0.1s", Fraction(1, 10)), ("0.9ns", 0)],
)
def test_durations(text, seconds):
    assert units.parse_duration(text) == seconds
    assert units.parse_duration(units.format_duration(Fraction(seconds))) == seconds


@pytest.mark.parametrize(
    ("text", "thousandths"),
    [
        (4, 4000),
        (0.1, 100),
        ("250m", 250),
        ("1500001u", 1501),
        ("1.5Gi", 1536 * 2**20 * 1000),
        ("129e6", 129 * 10**9),
        ("1E", 10**21),
        ("1E3", 10**6),
        ("9e99", (2**63 - 1) * 1000),
    ],
)
def test_quantities(text, thousandths):
    assert units.parse_quantity(text) == thousandths
    assert units.parse_quantity(units.format_quantity(thousandths)) == thousandths


@pytest.mark.parametrize(
    ("parse", "values"),
    [
        (
            units.parse_rate,
            ["", "900 MB", "9MBPS", "-1", "1e9", "NaN", "1,000", "٣", "9" * 30, "9" * 5000, True],
        ),
        (units.parse_duration, ["", "5", "5 m", "1d", "-1s", "s"]),
        (units.parse_quantity, ["", "1GB", "1K", "-1", "1e999999999", float("nan"), True]),
    ],
)
def test_bad_text_is_refused_briefly(parse, values):
    for value in values:
        with pytest.raises(ValueError, match=r"^.{0,70} is (not a|past the)"):
            parse(value)


def test_formats():
    assert list(map(units.format_rate, (0, 100, 10**9, 886_500_000_000))) == [
        "0bps",
        "100bps",
        "1Gbps",
        "886.5Gbps",
    ]
    assert list(map(units.format_duration, map(Fraction, ("0", "0.25", "5400")))) == ["0s", "250ms", "1h30m"]
    assert list(map(units.format_quantity, (0, 15_500, 2**36 * 1000))) == ["0", "15.5", "64Gi"]


def test_the_schema_offers_every_unit():
    assert set(get_args(RateUnit)) == set(units.RATE_UNITS)
