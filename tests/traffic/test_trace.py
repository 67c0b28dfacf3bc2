import json
from datetime import UTC, datetime, timedelta, timezone
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vnfscale.traffic.trace import (
    Trace,
    TraceError,
    TraceOptions,
    load_trace,
    read_trace,
    resample,
    whole_rates,
)

START = datetime(2024, 3, 30, 23, 50, tzinfo=UTC)
TIMES = [START + timedelta(minutes=5 * n) for n in range(5)]
MBPS = [1234.5, 980, 0.25, 2000, 15.75]
RATES = [round(value * 10**6) for value in MBPS]
ISO = [f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in TIMES]
EPOCH = [int(time.timestamp()) for time in TIMES]
COMMAS = [str(value).replace(".", ",") for value in MBPS]


def table(*columns, header="timestamp,value", separator=","):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header] * bool(header) + rows) + "\n"


def written(form):
    return [f"{time:{form}}" for time in TIMES]


def matrix(*series):
    result = [
        {
            "metric": {"job": "edge", "port": port},
            "values": [[t, str(v)] for t, v in zip(EPOCH, values, strict=True)],
        }
        for port, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def read(text, **options):
    return read_trace(text if isinstance(text, bytes) else text.encode(), "t.csv", TraceOptions(**options))


def mbps(text, **options):
    return [rate / 10**6 for rate in whole_rates([read(text, **options)], None)[0]]


CLEAN = table(ISO, MBPS)
TIMED = {
    "clean": CLEAN,
    "no header": table(ISO, MBPS, header=""),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": table(ISO, MBPS, header="Zeit,Datenübertragung").encode("cp1252"),
    "another code page": table(ISO, MBPS, header="時刻,受信、合計").encode("cp932"),
    "joined by copy": ("\ufeff" + CLEAN.replace(ISO[2], f"\ufeff{ISO[2]}") + "\x1a").encode(),
    "newest first": table(ISO[::-1], MBPS[::-1]),
    "value first": table(MBPS, ISO, header="VALUE, Timestamp", separator=", "),
    "titles": f"Edge traffic, week 13\nExported,2024-04-02\nRows,5\n\n{CLEAN}",
    "a date as the title": f"2024-04-02\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n,\n  \n"),
    "comments and a fence": f"```csv\n# from the edge\n{CLEAN}```\n",
    "units row": CLEAN.replace("value\n", "value\nUTC,Mbit/s\n"),
    "joined exports": CLEAN.replace(ISO[2], f"timestamp,value\n{ISO[2]}"),
    "pandas index": table(range(5), ISO, MBPS, header=",timestamp,value"),
    "a column of text": table(ISO, ["max"] * 5, MBPS, header="time,statistic,value"),
    "markdown": table(["", "", "", "", ""], ISO, MBPS, header="|time|value|\n|---|---|", separator="|"),
    "spaces": table(written("%Y-%m-%d %H:%M:%S"), MBPS, header="time value", separator="   "),
    "german": table(
        written("%d.%m.%Y %H:%M"), ["1.234,5", *COMMAS[1:]], header="sep=;\nZeit;Wert", separator=";"
    ),
    "french": table(written("%d/%m/%Y %H:%M"), ["1\u202f234,5", *COMMAS[1:]], header="", separator=";"),
    "swiss": table(ISO, ["1'234.5", *MBPS[1:]]),
    "american": table(written("%-m/%-d/%Y %-I:%M %p"), ['"1,234.5"', *MBPS[1:]]),
    "browser": table(written('"%-m/%-d/%y, %-I:%M:%S\u202f%p"'), MBPS),
    "month names": table(written('"%b %d, %Y %I:%M %p"'), MBPS),
    "mail": table(written('"%a, %d %b %Y %H:%M:%S GMT"'), MBPS),
    "web log": table(written("%d/%b/%Y:%H:%M:%S +0000"), MBPS),
    "ctime": table(written("%a %b %d %H:%M:%S UTC %Y"), MBPS),
    "go": table(written("%Y-%m-%d %H:%M:%S +0000 UTC"), MBPS),
    "compact": table(written("%Y%m%d%H%M"), MBPS),
    "date and time apart": table(written("%d.%m.%Y"), written("%H:%M"), MBPS, header="date,time,value"),
    "offsets": table(
        [t.astimezone(timezone(timedelta(hours=n))).isoformat() for n, t in enumerate(TIMES)], MBPS
    ),
    "zone names": table([f"{t + timedelta(hours=1):%d.%m.%Y %H:%M} CET" for t in TIMES], MBPS),
    "place": table([f"{t + timedelta(hours=9):%Y-%m-%d %H:%M} Asia/Tokyo" for t in TIMES], MBPS),
    "epoch": table(EPOCH, MBPS, header=""),
    "epoch milliseconds": table(
        [t * 1000 for t in EPOCH], MBPS, header='"Time","sum(rate(x{a=""b"",c=""d""}[5m]))"'
    ),
    "spreadsheet days": table([round(t / 86400 + 25569, 6) for t in EPOCH], MBPS),
    "grafana": table(
        written("%Y-%m-%d %H:%M:%S"), ["1.2345 Gb/s", "122.5 MB/s", "250 kb/s", "2 Gb/s", "15.75 Mb/s"]
    ),
    "unit in the header": table(ISO, [value * 1000 for value in MBPS], header="time,In (kbit/s)"),
    "query_range": matrix(("eth0", MBPS)),
    "commented json": "// last week\n" + matrix(("eth0", MBPS)),
    "promtool": json.dumps(json.loads(matrix(("eth0", MBPS)))["data"]["result"], indent=1).encode("utf-16"),
}


@pytest.mark.parametrize("name", TIMED)
def test_ordinary_files_give_the_clean_result(name):
    trace = read(TIMED[name])
    assert whole_rates([trace], None) == [RATES]
    assert (trace.step, trace.start) == (300, EPOCH[0])
    assert not trace.warnings


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_ordinary_encoding_gives_the_same_labels_and_numbers(encoding, newline):
    values = ["1\xa0234,5", *COMMAS[1:]]
    text = table(ISO, values, range(5), header="Zeit;Zürich – Süd;Genève", separator=";")
    assert mbps(text.replace("\n", newline).encode(encoding), column="Zürich – Süd") == MBPS


@pytest.mark.parametrize(
    "text",
    [
        table(MBPS, header=""),
        table(MBPS, header="Week 13, edge\n\nrate"),
        table(COMMAS, header=""),
        table([f'"{value}"' for value in COMMAS], header="Wert"),
        table([f"{value}Mbps" for value in MBPS], header=""),
        table([f"{value} MBPS" for value in MBPS], header=""),
        table([f"{value:e}" for value in MBPS], header=""),
        table(range(5), MBPS, header="slot,rate"),
        table(MBPS, [""] * 5, header="rate,"),
        json.dumps(MBPS),
        table(MBPS, header='Week 13\n""'),
    ],
)
def test_one_value_a_line(text):
    assert (mbps(text), read(text).step) == (MBPS, None)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,5\n22,25\n3,75\n", {}, [1.5, 22.25, 3.75]),
        ("0,100\n1,200\n2,150\n3,50\n", {"column": "2"}, [100, 200, 150, 50]),
        ("1711800000,5\n1711800300,25\n", {}, [5, 25]),
        ("1.250\n2.500\n", {}, [1.25, 2.5]),
        ("1.250\n950\n", {"decimal": "comma"}, [1250, 950]),
        ("1.250\n950\n0.125\n", {}, [1.25, 950, 0.125]),
        ("1,250\n950\n1,000,000\n", {}, [1250, 950, 1e6]),
        (table(ISO[:2], ['"1,250"', 950]), {}, [1250, 950]),
        ("2000000000\n2000000300\n", {"unit": "bps"}, [2000, 2000.0003]),
        ("1\n2\n", {"unit": "MBps"}, [8, 16]),
        ("rate_gbps\n1\n2 Mbps\n", {"unit": "Gbps"}, [1000, 2]),
        ("1 MiB/s\n0\n500 mb/s\n8 b/s\n", {}, [8.388608, 0, 0, 8e-6]),
        (table(ISO[:2], ["2 620,688", "2 541,72"], header="", separator=";"), {}, [2620.688, 2541.72]),
        ("1,00,000\n12,34,567.5\n", {}, [100_000, 1_234_567.5]),
        ("1.250 Gb/s\n980 Mb/s\n", {}, [1250, 980]),
        ("1200000000,1711800000\n1210000000,1711800015\n", {"unit": "bps"}, [1200, 1210]),
        ("7,1711800000\n5,1711800300\n", {}, [7, 5]),
        ("950\n1.2 K\n", {}, [950, 1200]),
        (table(ISO, MBPS, range(5), header="time,In (Mbps),Out"), {"column": "in"}, MBPS),
        (table(ISO, MBPS, [7] * 5, header="time,In,Out"), {"column": "3"}, [7] * 5),
        (matrix(("eth0", [1] * 5), ("eth1", MBPS)), {"column": 'port="eth1"'}, MBPS),
    ],
)
def test_numbers_units_and_columns(text, options, expected):
    assert mbps(text, **options) == expected


def test_day_and_month_follow_from_the_step():
    american = read("1/2/2024 23:30,1\n1/2/2024 23:45,2\n1/3/2024 0:00,3\n")
    european = read("1/2/2024 23:30,1\n1/2/2024 23:45,2\n2/2/2024 0:00,3\n")
    assert [datetime.fromtimestamp(trace.start, UTC).month for trace in (american, european)] == [1, 2]
    assert read("1/2/2024,1\n1/3/2024,2\n1/4/2024,3\n", date_order="mdy").step == 86400


def test_times_with_no_date():
    for text in (
        "23:50,1\n23:55,2\n00:00,3\n",
        "seconds,rate\n0,1\n300,2\n600,3\n",
        "minute,x\n0,1\n5,2\n10,3\n",
    ):
        assert (mbps(text), read(text).step, read(text).start) == ([1, 2, 3], 300, None)


def test_a_wandering_clock_keeps_its_step():
    times = [EPOCH[0] + 15 * n + 0.2 * (n * 7 % 5 - 2) for n in range(500)]
    trace = read(table(times, range(500)))
    assert (trace.step, len(trace.values), trace.warnings) == (15, 500, ())


@pytest.mark.parametrize(
    "text",
    [
        table(ISO[:2] + ISO[4:], [10, 20, 50]),
        table(ISO, [10, 20, "", "#DIV/0!", 50]),
        "10\n20\nNaN\n-\n50\n",
        matrix(("eth0", [10, 20, "NaN", "NaN", 50])),
    ],
)
def test_a_gap_is_filled_and_counted(text):
    assert mbps(text) == [10, 20, 30, 40, 50]
    assert "filled 2 missing samples in 1 gap" in read(text).warnings[0]


def test_repeated_times_keep_the_highest():
    text = table([*ISO[:3], ISO[2], ISO[2], *ISO[3:]], [1, 2, 3, 9, 4, 5, 6])
    assert mbps(text) == [1, 2, 9, 5, 6]
    assert "merged 2 samples" in read(text).warnings[0]


def test_what_was_guessed_is_said():
    assert "as one number" in read("100,25\n150,5\n120,9\n").warnings[0]
    assert (
        "for a decimal mark" in read(table(ISO[:2], ["1,250", "2,500"], header="", separator=";")).warnings[0]
    )
    assert "took line 2 for a title" in read(table(["yesterday", *ISO[1:]], MBPS)).warnings[0]


def test_a_total_and_empty_ends_are_left_out_and_counted():
    text = table([*ISO, "Total"], ["NaN", 1, 2, 3, "", 6])
    assert mbps(text) == [1, 2, 3]
    assert [warning.split(" with")[0] for warning in read(text).warnings] == [
        "passed over 1 summary row",
        "left out 2 samples",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no samples"),
        ("time,value\n", "no samples"),
        (table(ISO, [""] * 5), "every value is missing"),
        (table(ISO, header="time"), "no column of values"),
        ("1\n2\nlots\n4\n", "line 3: 'lots' is not a number"),
        (table(ISO, ["about 5", 2, 3, 4, 5]), "line 2: 'about 5' is not a number"),
        (table(ISO, ["Inf", 2, 3, 4, 5]), "line 2: 'Inf' is not a finite"),
        ("inf\n2\n3\n", "line 1: 'inf' is not a finite"),
        ("1\n-2\n", "line 2: '-2' is negative"),
        ("1\n1e999\n", "line 2: '1e999' is too large"),
        ("1 Mb/s\n2 MB/S\n", "line 2: .* ambiguous unit"),
        ("1 Mb/s\n2\n", "line 2: '2' has no unit"),
        ("5 req/s\n1 K req/s\n", "no bit rate; give a peak"),
        ("1.250\n950\n", "line 1: '1.250' may have decimals"),
        (table(ISO[:2], ["1.250", "2.500"], header="", separator=";"), "line 1: '1.250' may have decimals"),
        (table(ISO[:2], ["1,000", "5,000"], header="", separator=";"), "line 1: '1,000' may have decimals"),
        ("0,100\n1,200\n2,150\n3,50\n", "two columns or a number"),
        (table(ISO, COMMAS), "line 2: it has more cells"),
        (table(ISO, MBPS, MBPS, header="time,in,out"), "several series \\(2: 'in', 3: 'out'\\)"),
        (table(ISO * 2, ["a"] * 5 + ["b"] * 5, range(10), header="time,port,value"), "several series"),
        (
            table(["2024-13-30T23:50:00Z", *ISO[1:]], MBPS),
            "line 2: '2024-13-30T23:50:00Z' is not a valid time",
        ),
        (table([*ISO[:3], "", ISO[4]], MBPS), "line 5: the time is missing"),
        (table([*ISO[:4], "2042-03-31T00:10:00Z"], MBPS), "to 2042-03-31 00:10:00, which is too long a gap"),
        ("2024-03-30T12:00+01:00,1\n2024-03-30T12:05,2\n", "line 2: .* has no zone"),
        ("30 Okt 2024 12:00,1\n30 Okt 2024 12:05,2\n", "line 1: .* is not a valid time"),
        pytest.param(" " * 3_000_000 + "x", "no samples", id="blank"),
        ("1/2/2024,1\n1/3/2024,2\n1/4/2024,3\n", "day or the month first"),
        (CLEAN.replace("980", '"980') + CLEAN, "line 3: a quotation mark"),
        (matrix(("eth0", MBPS), ("eth1", MBPS)), "several series \\(1: 'port=eth0', 2: 'port=eth1'\\)"),
        (matrix(), "matched no series"),
        (matrix(("eth0", [1, "+Inf", 1, 1, 1])), "sample 2: '\\+Inf'"),
        (matrix(("eth0", MBPS))[:-9], "line 1, column .* invalid JSON"),
        ('{"kind": "Pod"}', "no list of records with a time and a number"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("1\n" * 3_100_000, "over the limit of 3,000,000 samples", id="long"),
        pytest.param("1," * 3000, "over the limit of 2,000 columns", id="wide"),
        (b"PK\x03\x04", "workbook"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0\0\x03", "binary"),
        ("1\n2\n".encode("utf-16")[:-1], "byte 9 is not valid UTF-16"),
    ],
)
def test_bad_files_get_one_line_with_the_place_and_cause(text, message):
    with pytest.raises(TraceError, match=f"^t.csv: .*{message}") as error:
        mbps(text)
    assert "\n" not in str(error.value)


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**40)
    with pytest.raises(ValueError, match="limit of 128 MiB"):
        load_trace(tmp_path / "huge.csv")


PIECES = [
    *'0159,;.:-/\t"e\n\n\n #[]{}',
    "00",
    "2024",
    "12:00",
    ISO[0],
    "30.03.2024",
    "PM",
    "Gb/s",
    "time",
    "NaN",
    "٣",
]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_rates_or_a_trace_error(text):
    try:
        (rates,) = whole_rates([read_trace(text.encode(), "t", TraceOptions(has_flags=False))], None)
    except TraceError as error:
        assert str(error).startswith("t: ")
    else:
        assert rates and min(rates) >= 0


@pytest.mark.parametrize(
    ("slot", "expected"),
    [(60, [1, 5, 2, 3]), (120, [5, 3]), (180, [5, 3]), (90, [5, 5, 3]), (40, [1, 5, 5, 2, 3, 3])],
)
def test_a_slot_takes_the_highest_sample_that_it_touches(slot, expected):
    assert resample(np.array([1.0, 5, 2, 3]), Fraction(60), Fraction(slot)).tolist() == expected


def test_one_factor_brings_the_sum_to_the_peak():
    traces = [Trace("a", np.array([1.0, 6, 2])), Trace("b", np.array([4.0, 1, 7]))]
    assert whole_rates(traces, 900 * 10**6) == [[10**8, 6 * 10**8, 2 * 10**8], [4 * 10**8, 10**8, 7 * 10**8]]
    assert whole_rates([read_trace(b"5 req/s\n1 K req/s\n", "t", TraceOptions())], 2000) == [[10, 2000]]
