"""Reading a value for each pod from a reply, and a query's lag from its text."""

import json
import math

import pytest

from vnfscale.api.measure import ConnectionsQuery
from vnfscale.traffic.answers import read_pod_values
from vnfscale.traffic.errors import TrafficUnknown


def read(result, kind="vector", **fields):
    reply = {"status": "success", "data": {"resultType": kind, "result": result}, **fields}
    return read_pod_values(json.dumps(reply).encode(), "default", "edge")


def series(value, **labels):
    return {"metric": labels, "value": [1, str(value)]}


def test_the_highest_series_of_each_pod_in_the_namespace_counts():
    assert read(
        [
            series(0.5, pod="a"),
            series(0.7, pod="a", namespace="edge"),
            series(0.9, pod="a", namespace="other"),
            series(0, pod="b", namespace="monitoring", exported_namespace="edge"),
            series(1, instance="no pod"),
            {"metric": {"pod": ["c"]}, "value": [1, "1"]},
            "text",
        ]
    ) == {"a": 0.7, "b": 0}


@pytest.mark.parametrize("bad", ["NaN", "+Inf", -1, "many"])
def test_a_value_that_makes_no_sense_is_never_taken_for_zero(bad):
    for values in ([bad], [bad, 0], [0, bad]):
        found = read([*(series(value, pod="a") for value in values), series(2, pod="b")])
        assert math.isnan(found["a"])
        assert found["b"] == 2


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ({"result": [1, "1"], "kind": "scalar"}, "WrongResultType"),
        ({"result": [], "kind": "matrix"}, "WrongResultType"),
        ({"result": "text"}, "InvalidReply"),
        ({"result": [series(0, pod="a")], "isPartial": True}, "PartialAnswer"),
    ],
)
def test_other_answers_are_unknown(reply, reason):
    with pytest.raises(TrafficUnknown) as raised:
        read(**reply)
    assert raised.value.reason == reason


@pytest.mark.parametrize(
    ("query", "seconds"), [("load", 0), ("rate(a[30s]) / rate(b[1m30s])", 90), ("rate(a[1m] offset 20s)", 80)]
)
def test_a_querys_lag_is_its_range_and_its_offset(query, seconds):
    assert ConnectionsQuery(query=query).lookback == seconds
