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
