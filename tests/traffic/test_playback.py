"""A trace from a ConfigMap, as a chain's source of rates."""

import asyncio
from fractions import Fraction

from vnfscale.api.chain import TraceSource
from vnfscale.clock import Clock
from vnfscale.traffic.playback import Playback


def test_the_bytes_in_each_step_are_played_and_the_reading_is_described():
    async def config_map(*_):
        text = "time,in\n1800000000,75000000000\n1800000300,75000000000\n"
        return {"metadata": {"resourceVersion": "1"}, "data": {"rates.csv": text}}

    source = TraceSource.model_validate({"configMap": "week", "key": "rates.csv", "unit": "B/step"})
    playback = Playback(source, config_map, Clock())
    assert asyncio.run(playback.read(Fraction(15), {})) == 2 * 10**9
    assert playback.description == "the trace: column 'in', unit B/step (as given), 2 steps of 5m, peak 2Gbps"


def test_a_trace_that_is_first_read_before_its_pool_is_known_starts_at_its_first_sample():
    async def config_map(*_):
        return {"metadata": {"resourceVersion": "1"}, "data": {"rates.csv": "1\n2\n3\n4\n5\n6\n7\n"}}

    class TenSecondsIntoASlot(Clock):
        def epoch_ms(self):
            return 1_800_000_010_500

    source = TraceSource.model_validate({"configMap": "week", "key": "rates.csv", "unit": "Mbps"})
    early, late = (Playback(source, config_map, TenSecondsIntoASlot()) for _ in range(2))
    asyncio.run(early.read(Fraction(15), {}))
    assert asyncio.run(late.read(Fraction(2), early.status())) == 10**6
