"""The unit that a header, a title or an option gives a trace, and the refusal of counters."""

from itertools import accumulate
from random import Random

import pytest

from vnfscale.traffic.trace import TraceError, TraceOptions, read_trace, whole_rates

START, STEP = 1_800_000_000, 300


def read(header="value", values=(10, 50, 20), title="", **options):
    rows = "".join(f"{START + STEP * n},{value}\n" for n, value in enumerate(values))
    quoted = header.replace('"', '""')
    return read_trace(f'{title}\ntime,"{quoted}"\n{rows}'.encode(), "t.csv", TraceOptions(**options))


def bits(*arguments, **options):
    """The bit/s that a 1 in the file stands for."""
    trace = read(*arguments, **options)
    whole_rates([trace], None)
    return pytest.approx(trace.peak / 50)


HEADERS = {
    1: ["bps", "RX_BPS", "Bits received", "bits/sec", "BitsInPerSecond", "linkbps", "avgbps", "in [bit s⁻¹]"],
    1e3: ["rate_kbps", "inkbps", "Kbit/s", "kilobits per second", "bitrate (kb/s)", "thousands of bit/s"],
    1e6: [
        "Mbit", "Mb", "Megabits/Second", "RXMBPS", "avgmbps", "Gi0/1 Mbps", "Requests (Mbps)", "p95 Mbit/Sek",
        "10 Gbps uplink (Mbps)", "eth0_Mb_s", "mbit_s", "Mbps (5 min average)", "total_mbps",
    ],
    1e9: ["throughputGbps", "GbpsIn", "traffic.gbit.per.sec", "Gbits/sec", "G bit/s", "in_gbps_total"],
    8: [
        "Bps", "rxBps", "net_in_bytes_sec", "rx (bytes per second)", "BytesInPerSec", "bytespersec", "By/s",
        r"\\gw\Network Interface(eth0)\Bytes Received/sec", "octets/s", "rxbyt/s", "byte_rate", "B/s",
        "bytes_in_sec", "instance:network_receive_bytes:rate5m", "Bytes Total/sec", "BYTES_PER_SECOND",
        'sum by (pod) (rate(received_bytes_total{link="10Gbps",path=~"/a.*"}[5m]))',
    ],
    8e3: ["kB/s", "KBps", "KB/s in", "kilobytes/sec", "ko/s"],
    8 * 2**10: ["rxkB/s", "txkB/s", "RXKB/S", "rKB/s", "KiB/s", "kibibytes per second"],
    8e6: ["throughputMBps", "MB/s", "MByte/s", "Mo/s", "MB_per_sec", "sentMBytesPerSecond"],
    8 * 2**20: ["MiB/s", "MiBps", "rate(received_bytes_total[1m]) / 1024 / 1024"],
    8e9 / 3600: ["GB/h", "GB per hour"],
    8 / 60: ["bytes/min", "increase(received_bytes_total[1m])"],
    8 / STEP: ["bytes", "sentbytes", "in (B)", "bytes per 5 minutes", "bytes per interval", "request_bytes"],
    8e6 / STEP: ["Traffic (MB)"],
}  # fmt: skip


@pytest.mark.parametrize(
    ("header", "expected"), [(one, key) for key, each in HEADERS.items() for one in each]
)
def test_a_header_names_the_unit(header, expected):
    assert bits(header) == expected
    assert read(header).unit_origin.startswith("from ")


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("rate(x_bytes_total[5m]) * 8", 1),
        ("8*irate(ifHCInOctets[5m])/1e6", 1e6),
        ("rate(x_bits[1m]) / 1000", 1e3),
    ],
)
def test_a_querys_arithmetic_changes_the_unit(query, expected):
    assert bits(query) == expected


@pytest.mark.parametrize(
    "header",
    [
        "value",
        "site B",
        "web",
        "lb",
        "Bit rate",
        "bitrate",
        "By port",
        "orbit",
        "10 Gbps uplink",
        "rate(x[5m])",
    ],
)
def test_other_words_name_no_unit(header):
    assert (bits(header), read(header).unit_origin) == (1e6, "assumed")


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ('"Vertical Label","bits per second"\n"Step","300"\n""', 1),
        ("Unit: Gbps\nThe limit is in Mbps\n", 1e9),
        ("Edge traffic in kbit/s\n", 1e3),
        ("# all values in MB/s", 8e6),
        ("Edge traffic (GB)\n", 8e9 / STEP),
        ("Traffic of the 10 Gbps uplink, 95% of requests, file size 3 MB\n", 1e6),
    ],
)
def test_a_title_names_the_unit_unless_the_header_does(title, expected):
    assert bits(title=title) == expected
    assert bits("Tbps", title=title) == 1e12


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(
            ({"header": header}, "is no bit rate; give a peak")
            for header in (
                "Requests (req/s)", "rxpck/s", "kpps", "qps", "requestsPerSecond", "http_requests", "%ifutil",
                "Connections", "bytes per packet", "RequestCount", "rate(http_requests_total[5m])",
                "latency_ms",
            )
        ),
        ({"title": "Edge, in requests per second\n"}, "is no bit rate"),
        ({"title": "Vertical Label,packets\n"}, "is no bit rate"),
        *(
            ({"header": header}, "leaves the unit open")
            for header in (
                "MB/S", "rx_mb_per_sec", "size_kb", "Bandwidth (GB)", "Mbps (was kbps)", "port 1 Mbps",
                "Bps x1000", "edgembps", "rate(a_bytes[1m]) / rate(b[1m])", "ifInOctets",
            )
        ),
        ({"title": "In Mbps\nOut in Gbps\n"}, "leaves the unit open"),
    ],
)  # fmt: skip
def test_a_unit_that_cannot_be_used_needs_a_peak_or_another_unit(options, cause):
    with pytest.raises(TraceError, match=cause):
        bits(**options)
    assert whole_rates([read(**options)], 100) == [[20, 100, 40]]
    assert bits(**options, unit="kbps") == 1e3


@pytest.mark.parametrize(
    "unit", ["B/step", "B", "bytes", "bytes per sample", "Bytes/period", "bytes-per-step"]
)
def test_the_bytes_in_each_step(unit):
    assert bits(unit=unit) == 8 / STEP
    assert not read(unit=unit).warnings


def test_bytes_in_each_step_need_a_step_and_a_guess_is_said():
    with pytest.raises(TraceError, match="it has no step"):
        whole_rates([read_trace(b"10\n50\n20\n", "t", TraceOptions(unit="B/step"))], None)
    assert read_trace(b"10\n50\n20\n", "t", TraceOptions(unit="B/step", step=10)).peak == 40
    assert "if they are a rate, give the unit MB/s" in read("MB").warnings[0]
    assert "although the file says 'Gbps'" in read("Gbps", unit="Mbps").warnings[0]


def test_mbps_is_not_assumed_where_that_gives_petabits():
    with pytest.raises(TraceError, match="too high for Mbps; give one such as bps, Bps or B/step"):
        bits(values=[10**10, 5 * 10**10, 10**9])


def test_cells_with_bytes_are_a_rate_only_if_something_says_so():
    cells = ["10 kB", "50 kB", "20000"]
    assert bits(values=cells) == 8e3 / STEP
    assert bits("bytes/s", cells) == bits(values=cells, unit="Bps").expected == 8e3


NOISE = [Random(n).randint(1, 90) * 10**6 for n in range(40)]
COUNTER = list(accumulate(NOISE))


@pytest.mark.parametrize(
    ("header", "values", "options"),
    [
        ("node_network_receive_bytes_total", [5, 5, 9], {"unit": "Bps"}),
        ('{__name__="http_requests_total", job="edge"}', [5, 8, 1, 4, 9], {}),
        ("ifHCInOctets", [5, 8], {"unit": "B/step"}),
        ("rx_bytes", [5, 8, 9], {}),
        ("value", [10**10 + count for count in COUNTER[:4]], {"unit": "Bps"}),
        ("value", COUNTER, {}),
        ("value", COUNTER + COUNTER, {"unit": "B/step"}),
    ],
)
def test_a_counter_is_refused(header, values, options):
    with pytest.raises(TraceError, match=r"is a counter, not a rate; .* rate\("):
        read(header, values, **options)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("value", range(100, 5000, 100)),
        ("value", [round(1000 + n * 10 / 3) for n in range(100)]),
        ("value", [round(100 * 1.1**n) for n in range(40)]),
        ("value", [100] * 20 + [500] * 20 + [900] * 20),
        ("value", [10 + n % 50 for n in range(200)]),
        ("value", [10**9] * 30),
        ("value", NOISE),
        ("bytes/s", COUNTER),
        ("rate(received_bytes_total[5m])", COUNTER),
    ],
)
def test_a_rising_rate_is_not(header, values):
    assert not read(header, values).warnings


def test_a_ramp_that_could_be_one_gets_a_warning():
    assert "if it is a counter" in read(values=range(0, 10**9, 10**8), unit="Bps").warnings[0]
    assert "if it is a counter" in read(values=[count // 10**6 for count in COUNTER]).warnings[0]
