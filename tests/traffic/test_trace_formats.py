"""Exports of other tools. Each holds a series that peaks at 8 Gbit/s in its second 5-minute step."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vnfscale.traffic.trace import TraceError, TraceOptions, read_trace, whole_rates

EPOCH = [1_800_000_000, 1_800_000_300, 1_800_000_600]
ISO = ["2027-01-15T08:00:00Z", "2027-01-15T08:05:00Z", "2027-01-15T08:10:00Z"]
GBPS = [2, 8, 4]
BYTES = [gbps * 125e6 for gbps in GBPS]
SUMS = [rate * 300 for rate in BYTES]
KIB = [rate / 1024 for rate in BYTES]


def rows(template, *columns):
    """The template for each step, with {iso}, {day}, {clock}, {epoch}, and {0} and so on for the columns."""
    return "".join(
        template.format(*cells, iso=iso, day=iso[:10], clock=iso[11:19], epoch=epoch) + "\n"
        for iso, epoch, *cells in zip(ISO, EPOCH, *columns, strict=True)
    )


def statistics(unit, **values):
    points = [
        {"Timestamp": ISO[n], "Unit": unit, **{key: each[n] for key, each in values.items()}}
        for n in (1, 2, 0)
    ]
    return {"Label": "ProcessedBytes", "Datapoints": points}


def result(label, values, part=slice(None), status="Complete"):
    return {
        "Id": label.lower(),
        "Label": label,
        "Timestamps": ISO[::-1][part],
        "Values": values[::-1][part],
        "StatusCode": status,
    }


def datadog(values, **more):
    return {
        "metric": "edge.bytes_in",
        "pointlist": [[t * 1000.0, v] for t, v in zip(EPOCH, values, strict=True)],
        **more,
    }


def xport(*legend, data):
    return {
        "about": "x",
        "meta": {"start": EPOCH[0], "end": EPOCH[2], "step": 300, "legend": legend},
        "data": data,
    }


def azure(name, unit, **values):
    points = [
        {"timeStamp": iso, "minimum": None} | {k: v[n] for k, v in values.items()}
        for n, iso in enumerate(ISO)
    ]
    metadata = [{"name": {"value": "Direction"}, "value": "in"}]
    return {
        "name": {"value": name},
        "unit": unit,
        "timeseries": [{"metadatavalues": metadata, "data": points}],
    }


def zabbix(item, values, late=0):
    pairs = zip(EPOCH, values, strict=True)
    return [{"itemid": item, "clock": str(t + late), "value": str(v), "ns": str(t % 977)} for t, v in pairs]


def google(kind, values, zone="a"):
    starts = [ISO[0]] * 3 if kind == "CUMULATIVE" else ISO
    points = [
        {"interval": {"startTime": start, "endTime": end}, "value": {"int64Value": str(int(value))}}
        for start, end, value in zip(starts, ISO, values, strict=True)
    ]
    described = {
        "metric": {"type": "example.com/received_bytes_count"},
        "resource": {"labels": {"zone": zone}},
    }
    return described | {"metricKind": kind, "valueType": "INT64", "points": points[::-1]}


def vnstat(with_timestamps):
    def entry(n, **fields):
        date = {"date": {"year": 2027, "month": 1, "day": 15}}
        return {"id": n + 7, **date, **fields} | ({"timestamp": EPOCH[n]} if with_timestamps else {})

    traffic = {
        "total": {"rx": 9, "tx": 9},
        "fiveminute": [entry(n, time={"hour": 8, "minute": 5 * n}, rx=SUMS[n], tx=1) for n in range(3)],
        "day": [entry(0, rx=9, tx=9)],
    }
    return {"jsonversion": "2", "interfaces": [{"name": "eth0", "created": entry(0), "traffic": traffic}]}


def records(time, times=EPOCH, **columns):
    return [{time: at} | {name: values[n] for name, values in columns.items()} for n, at in enumerate(times)]


BPS = [gbps * 10**9 for gbps in GBPS]
ENDS = ["08:05:00", "08:10:00", "08:15:00"]
PER_SECOND = [{"family": "bytes", "name": "byte"}, {"family": "time", "name": "second"}]
BANNER = "Linux 6.8.0 (edge) \t01/15/2027 \t_x86_64_\t(8 CPU)\n\n"
SAR_HEADER = "07:55:00 AM     IFACE   rxpck/s    rxkB/s   %ifutil\n"
INFLUX_HEADER = "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string\n#group,false\n"
LONG = "time,port,direction,Gbps\n" + rows("{iso},1,in,1\n{iso},1,out,3\n{iso},2,in,{0}", GBPS)
SAR = (
    f"{BANNER}07:55:00 AM  CPU  %user\n{rows('{clock} AM  all  3.00')}\n"
    "07:50:00 AM  LINUX RESTART\t(8 CPU)\n\n"
    + rows(SAR_HEADER + "{clock} AM  lo  1.00  9.00  0.00\n{clock} AM  eth0  5.00  {0}  0.10\n", KIB)
    + f"Average:  eth0  5.00  7.00  0.10\n\n07:55:00 AM  IFACE  rxerr/s\n{rows('{clock} AM  eth0  0.00')}"
)
INFLUX = (
    f"{INFLUX_HEADER},result,table,_start,_time,_value,_field\n"
    + rows(f",,0,{ISO[0]},{{iso}},7,packets_recv")
    + f"\n{INFLUX_HEADER},result,table,_field,_time,_value\n"
    + rows(",,1,rx_gbps,{iso},{0}", GBPS)
)
EXPORTS = {
    "long form": (LONG, {"column": "port=2"}),
    "long form by series": (
        "Series;Time;Value\n" + rows("out;{iso};1") + rows("in (Gbps);{iso};{0}", GBPS),
        {"column": "IN (Gbps)"},
    ),
    "long form with jitter": (
        "metric,time,value\n" + rows("in,{epoch},{0}\nout,{epoch}.2,1", GBPS),
        {"column": "in", "unit": "Gbps"},
    ),
    "labels as typed": (
        "series,time,Gbps\n" + rows("{1},{iso},{0}\nout,{iso},1", GBPS, ["IN", "in.", "in"]),
        {"column": "in"},
    ),
    "a renamed series": ("time,pod,Gbps\n" + rows("{iso},{0},{1}", "aab", GBPS), {}),
    "a column of notes": ("time,state,Gbps\n" + rows("{iso},{0},{1}", ["ok", "high", "ok"], GBPS), {}),
    "a column for the unit": ("time,value,unit\n" + rows("{iso},{0},Gbit/s", GBPS), {}),
    "a unit for each row": ("time,value,unit\n" + rows("{iso},{0}", ["2000,Mbps", "8,Gbps", "500,MB/s"]), {}),
    "a title and no header": ("Edge traffic in Gbps\n" + rows("{iso},{0}", GBPS), {}),
    "a unit row above the header": ("Unit,Gbps\ntime,out,in\n" + rows("{iso},1,{0}", GBPS), {"column": "in"}),
    "a header in a comment": ("# time in out_gbps\n" + rows("{epoch} 1 {0}", GBPS), {"column": "out_gbps"}),
    "influx": (INFLUX, {"column": "rx_gbps"}),
    "influx with semicolons": (INFLUX.replace(",", ";"), {"column": "_field=rx_gbps,_value"}),
    "influx pivoted": (
        ",result,table,_time,in_Gbps,out_Gbps\n" + rows(",_result,0,{iso},{0},1", GBPS),
        {"column": "in_gbps"},
    ),
    "sar": (SAR, {"column": "rxkB/s"}),
    "sar with decimal commas": (SAR.replace(" AM", "").replace(".", ","), {"column": "eth0,rxkB/s"}),
    "sar --human --pretty": (
        f"{BANNER}07:55:00  rxkB/s  %ifutil IFACE\n"
        + rows("{clock}  {0}M  0.1% eth0", [rate / 1024 for rate in KIB]),
        {"column": "rxkB/s"},
    ),
    "sadf -d": (
        "# hostname;interval;timestamp;IFACE;rxpck/s;rxkB/s\n"
        "edge;-1;2027-01-15 07:00:00 UTC;LINUX-RESTART\t(8 CPU)\n"
        + rows("edge;300;{day} {clock} UTC;eth0;5.00;{0}\nedge;300;{day} {clock} UTC;eth1;5.00;1.00", KIB)
        + "# hostname;interval;timestamp;IFACE;rxerr/s;txerr/s\n"
        + rows("edge;300;{day} {clock} UTC;eth0;0.00;0.00"),
        {"column": "rxkB/s,IFACE=eth0"},
    ),
    "sadf": (
        rows("edge\t300\t{epoch}\teth0\trxpck/s\t5.00\nedge\t300\t{epoch}\teth0\trxkB/s\t{0}", KIB),
        {"column": "rxkB/s"},
    ),
    "sadf -j": (
        {
            "sysstat": {
                "hosts": [
                    {
                        "statistics": [
                            {
                                "timestamp": {"date": iso[:10], "time": iso[11:19]},
                                "network": {"net-dev": [{"iface": "eth0", "rxkB": kib}]},
                            }
                            for iso, kib in zip(ISO, KIB, strict=True)
                        ]
                    }
                ]
            }
        },
        {"column": "rxkB/s"},
    ),
    "cloudwatch sums": (statistics("Bytes", Sum=SUMS, Average=GBPS, SampleCount=[5] * 3), {}),
    "cloudwatch rates": (statistics("Gigabits/Second", Maximum=GBPS, Average=[1] * 3), {"column": "Maximum"}),
    "cloudwatch pages": (
        {
            "MetricDataResults": [
                result("NetworkIn", SUMS, slice(2), "PartialData"),
                result("NetworkOut", GBPS),
                result("NetworkIn", SUMS, slice(2, 3)),
            ]
        },
        {"column": "NetworkIn", "unit": "B/step"},
    ),
    "datadog": (
        {"series": [datadog(GBPS, scope="device:lo"), datadog(BYTES, scope="device:eth0", unit=PER_SECOND)]},
        {"column": "eth0"},
    ),
    "datadog counts": (
        {
            "series": [
                datadog(SUMS, expression="sum:edge.bytes_in{*}.as_count()", unit=[{"name": "byte"}, None])
            ]
        },
        {},
    ),
    "datadog v2": (
        {
            "data": {
                "attributes": {
                    "series": [{"unit": PER_SECOND}],
                    "times": [t * 1000 for t in EPOCH],
                    "values": [BYTES],
                }
            }
        },
        {},
    ),
    "rrdtool": (xport("out", "in", data=[[1, rate] for rate in BYTES]), {"column": "in", "unit": "Bps"}),
    "rrdtool --showtime": (
        xport("in Gbit/s", data=[[str(t), v] for t, v in zip(EPOCH, GBPS, strict=True)]),
        {},
    ),
    "azure": ({"value": [azure("Network In", "Bytes", total=SUMS, average=GBPS, count=[5] * 3)]}, {}),
    "azure with two metrics": (
        {"value": [azure("Out", "BitsPerSecond", average=GBPS), azure("In", "BitsPerSecond", average=BPS)]},
        {"column": "In"},
    ),
    "zabbix": ({"jsonrpc": "2.0", "result": zabbix("7", BPS), "id": 1}, {"unit": "bps"}),
    "zabbix with two items": (
        {"result": zabbix("8", GBPS, late=9) + zabbix("7", BPS)},
        {"column": "itemid=7", "unit": "bps"},
    ),
    "zabbix trends": (
        {"result": records("clock", num=[5] * 3, value_min=GBPS, value_max=BPS)},
        {"column": "value_max", "unit": "bps"},
    ),
    "google": ({"timeSeries": [google("DELTA", SUMS)], "unit": "By"}, {}),
    "google with two series": (
        [google("GAUGE", GBPS), google("GAUGE", BYTES, "b")],
        {"column": "b", "unit": "Bps"},
    ),
    "vnstat": (vnstat(with_timestamps=True), {"column": "fiveminute,rx", "unit": "B/step"}),
    "an older vnstat": (vnstat(with_timestamps=False), {"column": "rx,fiveminute", "unit": "B/step"}),
    "records with a unit in a name": (records("time", ISO, backend_bps=BPS, state=["ok", "high", "ok"]), {}),
    "records in long form": (
        {"rows": records("ts", way=["out"] * 3, Gbps=[1] * 3) + records("ts", way=["in"] * 3, Gbps=GBPS)},
        {"column": "in"},
    ),
    "records with nested numbers": (
        {
            "a": {
                "buckets": records(
                    "key", [t * 1000 for t in EPOCH], doc_count=GBPS, rx=[{"value": v} for v in BPS]
                )
            }
        },
        {"column": "rx", "unit": "bps"},
    ),
    "records that are lists": (
        [{"target": "edge.in", "datapoints": [[v, t] for t, v in zip(EPOCH, BYTES, strict=True)]}],
        {"unit": "Bps"},
    ),
    "a range of times": ("time,Gbps\n" + rows("15-01-2027 {clock} - {1},{0}", GBPS, ENDS), {}),
    "a range with AM": ("time,Gbps\n" + rows("1/15/2027 {clock} AM – {1} AM,{0}", GBPS, ENDS), {}),
    "a range without spaces": ("time,Gbps\n" + rows("{day} {clock}-{1},{0}", GBPS, ENDS), {}),
    "a range like an offset": ("time,Gbps\n" + rows("{day} {clock:.5}-{1:.5},{0}", GBPS, ENDS), {}),
    "an ISO interval": ("time,Gbps\n" + rows("{iso}/{day}T{1}Z,{0}", GBPS, ENDS), {}),
    "a recording rule": (
        [
            {
                "metric": {"__name__": "edge:received_bytes:rate5m"},
                "values": list(zip(EPOCH, BYTES, strict=True)),
            }
        ],
        {},
    ),
}


def read(content, **options):
    text = content if isinstance(content, str) else json.dumps(content)
    return read_trace(text.encode(), "t", TraceOptions(**options))


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_series(name):
    content, options = EXPORTS[name]
    trace = read(content, **options)
    assert whole_rates([trace], None) == [[gbps * 10**9 for gbps in GBPS]]
    assert (trace.step, trace.start, trace.warnings) == (
        300,
        None if name.startswith("sar") else EPOCH[0],
        (),
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LONG, {"column": "Gbps"}, r"several series \(1: 'direction=in', 2: 'direction=out'\)"),
        (LONG, {"column": "Gbps,up"}, "'up' matches 0 of its series"),
        (INFLUX, {}, "several series .*_field=packets_recv"),
        (INFLUX, {"column": "packets_recv"}, "is no bit rate"),
        (SAR, {}, r"several series \(3: 'rxpck/s', 4: 'rxkB/s'"),
        (SAR, {"column": "txkB/s"}, "no column of values 'txkB/s'; it has 3: 'rxpck/s'"),
        (
            SAR.replace("eth0  5.00  ", "eth0  5.00  x", 1),
            {"column": "rxkB/s"},
            "line 12: 'x.*' is not a number",
        ),
        (statistics("Bytes", Average=SUMS), {}, "'the Average of Bytes' leaves the unit open"),
        (statistics("Bytes/Second", Sum=SUMS), {}, "leaves the unit open"),
        (statistics("Count", Sum=SUMS), {}, "is no bit rate"),
        ({"Label": "NetworkIn", "Datapoints": []}, {}, "holds no samples"),
        ({"MetricDataResults": [result("NetworkIn Average", SUMS)]}, {}, "leaves the unit open"),
        ({"MetricDataResults": [result("NetworkIn", SUMS[:2])]}, {}, "3 times but 2 values"),
        ({"series": [datadog(BYTES)]}, {}, "'edge.bytes_in' leaves the unit open"),
        ({"series": [datadog(BYTES, unit=PER_SECOND, expression="edge{*} * 8")]}, {}, "leaves the unit open"),
        (
            {"status": "error", "error": "bad query", "series": []},
            {},
            "holds an error, not samples: 'bad query'",
        ),
        (xport("in", "out", data=[[1e9, 2e8]] * 3), {}, r"several series \(1: 'in', 2: 'out'\)"),
        (xport("in", data=[[1], [1, 2, 3]]), {}, "sample 2: it does not have one value"),
        ({"result": zabbix("7", BPS)}, {}, "'value' leaves the unit open"),
        ({"result": zabbix("7", BPS) + zabbix("8", BPS, 9)}, {}, r"several series \(1: 'itemid=7'"),
        ({"result": zabbix("7", ["x", 2, 3])}, {"unit": "bps"}, "sample 1: 'x' is not a finite number"),
        (vnstat(with_timestamps=True), {"column": "rx"}, "matches 2 of its series .*fiveminute.*day"),
        (vnstat(with_timestamps=True), {"column": "fiveminute,rx"}, "'rx' leaves the unit open"),
        ({"value": [azure("In", "Bytes", average=SUMS)]}, {}, "leaves the unit open"),
        ({"timeSeries": [google("GAUGE", SUMS)], "unit": "By"}, {}, "leaves the unit open"),
        ({"timeSeries": [google("CUMULATIVE", [1, 2, 3])], "unit": "By"}, {"unit": "Bps"}, "is a counter"),
        (
            "   in   out\n\n" + rows("{epoch}: {0}e+00 1.0e+00", GBPS),
            {"column": "in"},
            "rrdtool xport --json",
        ),
        (
            " eth0 / hourly\n\n   hour    rx   |   tx   |  total  | avg. rate\n   08:00  1 GiB | 1 GiB",
            {"column": "4"},
            "vnstat --json",
        ),
        ('<?xml version="1.0"?>\n<xport>\n<v>1</v>', {}, "rrdtool xport --json"),
        (
            [{"metric": {"__name__": "x_total"}, "values": [[t, "7"] for t in EPOCH]}],
            {"unit": "Bps"},
            r"counter.*rate\(",
        ),
    ],
)
def test_what_cannot_be_read_names_its_cause(content, options, message):
    with pytest.raises(TraceError, match=message):
        whole_rates([read(content, **options)], None)


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        (
            f"{EPOCH[0]} 91800011122 18000111\n" + rows("{epoch} {0} 1 {0} 1", BYTES),
            {"column": "2", "unit": "Bps"},
            "line 1",
        ),
        (
            "time,Gbps\n" + rows("{iso},{0}", GBPS) + "Sums (of 3 values),\nMittelwerte,4.7\n",
            {},
            "2 summary rows",
        ),
    ],
)
def test_rows_that_are_no_samples_are_passed_over_with_a_warning(content, options, warning):
    trace = read(content, **options)
    assert whole_rates([trace], None) == [BPS]
    assert [warning in each for each in trace.warnings] == [True]


def test_a_records_missing_value_is_a_gap():
    trace = read(records("time", [*EPOCH, EPOCH[2] + 300], Gbps=["N/A", 2, None, 4]))
    assert whole_rates([trace], None) == [[2 * 10**9, 3 * 10**9, 4 * 10**9]]


def test_an_incomplete_export_gets_a_warning():
    series = {"result": [{"metric": {}, "values": list(zip(EPOCH, GBPS, strict=True))}]}
    assert "incomplete" in read({"status": "success", "isPartial": True, "data": series}).warnings[0]
    assert "incomplete" in read({"MetricDataResults": [result("x", GBPS, status="PartialData")]}).warnings[0]


def places(value, path=()):
    yield path
    children = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    for key, child in children:
        yield from places(child, (*path, key))


@settings(max_examples=600)
@given(st.sampled_from(list(EXPORTS.values())), st.data())
def test_a_damaged_export_gives_rates_or_a_trace_error(export, data):
    content, options = export
    if isinstance(content, str):
        start = data.draw(st.integers(0, len(content)))
        damage = data.draw(st.sampled_from(["", "\n", ",", ";", " ", "x", '"', "#"]))
        content = content[:start] + damage + content[start + data.draw(st.integers(0, 40)) :]
    else:
        parent = content = json.loads(json.dumps(content))
        *path, last = data.draw(st.sampled_from(list(places(content))[1:]))
        for key in path:
            parent = parent[key]
        parent[last] = data.draw(st.sampled_from([None, [], {}, "", "x", -1, 10**400, True, [[]], [{}]]))
    try:
        (rates,) = whole_rates([read(content, **options)], None)
    except TraceError as error:
        assert str(error).startswith("t: ")
    else:
        assert min(rates) >= 0


@pytest.mark.parametrize(
    "make",
    [
        lambda count: "A title\ntime,value\n" + "".join(f"{EPOCH[0] + n},5\n" for n in range(count)),
        lambda count: json.dumps([5] * count),
        lambda count: json.dumps(
            {"metric": {"a": "b"}, "values": [[EPOCH[0] + n, "5"] for n in range(count)]}
        ),
    ],
    ids=["table", "list", "pairs"],
)
def test_one_sample_past_the_limit_is_refused_before_any_is_kept(make, monkeypatch):
    for module in ("document", "formats.table"):
        monkeypatch.setattr(f"vnfscale.traffic.trace.{module}.MAX_SAMPLES", 2000)
    assert len(read(make(2000)).values) == 2000
    monkeypatch.delattr("vnfscale.traffic.trace.document.json.loads")
    monkeypatch.delattr("vnfscale.traffic.trace.formats.table.read_table")
    with pytest.raises(TraceError, match="over the limit of 3,000,000 samples"):
        read(make(2001))
