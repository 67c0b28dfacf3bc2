"""The made-up week of requests that the README replays."""

from datetime import UTC, datetime, timedelta

from hack.synthetic_traffic import daily_cycle

_MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
_STEP = timedelta(minutes=5)


def render() -> str:
    rates = daily_cycle(timedelta(days=7) // _STEP, 12_000, step=_STEP.total_seconds(), noise=0.1)
    return "time,rps\n" + "".join(
        f"{_MONDAY + n * _STEP:%Y-%m-%dT%H:%MZ},{rate}\n" for n, rate in enumerate(rates)
    )
