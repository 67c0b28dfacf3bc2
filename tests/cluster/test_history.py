"""`vnfscale simulate --prometheus`, against a real Prometheus that holds two days of samples."""

import json
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.manifest_files import as_list, chain, profile
from tests.support.prometheus import PASSWORD, PASSWORD_HASH, PrometheusServer
from vnfscale.cli import main

END = (int(time.time()) // 60 - 300) * 60
MINUTES = 48 * 60
RATES = [500 + (37 * minute) % 4000 for minute in range(MINUTES)]
LOGIN = {"basic_auth_users": {"reader": PASSWORD_HASH}}


@pytest.fixture(scope="module")
def server():
    def series(name, minutes):
        return "".join(f'load{{of="{name}"}} {RATES[n]} {END - 60 * (MINUTES - 1 - n)}\n' for n in minutes)

    late_with_a_gap = [*range(MINUTES - 120, MINUTES - 60), *range(MINUTES - 30, MINUTES)]
    with PrometheusServer(
        history=series("all", range(MINUTES)) + series("late", late_with_a_gap), web=LOGIN
    ) as found:
        yield found


@pytest.fixture
def simulate(server, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("password").write_text(PASSWORD)
    login = "--prometheus-setting username=reader --prometheus-setting default.passwordFile=password"
    usual = f"--prometheus {server.url} {login} --until {datetime.fromtimestamp(END, UTC).isoformat()}"

    def simulate(query, options, status=0, source=usual, **fields):
        web = chain("web", "proxy", traffic={"prometheus": {"query": query, "unit": "rps", **fields}})
        Path("in.json").write_text(json.dumps(as_list(profile("proxy", {"cpu": 1}, capacity="500rps"), web)))
        found = main(
            f"simulate -f in.json --node cpu=4 --algorithm offline -o json {source} {options}".split()
        )
        out, err = capsys.readouterr()
        assert found == status, err
        return err if status else json.loads(out)

    return simulate


def test_more_points_than_one_query_may_have_give_what_the_same_samples_give_as_a_file(simulate):
    slots = 47 * 240
    assert slots > 11_000
    queried = simulate('load{of="all"}', "--since 47h", endpoint="thanos")
    rates = [RATES[MINUTES - 1 + (slot - slots + 1) // 4] for slot in range(slots)]
    Path("t.csv").write_text("".join(f"{rate}\n" for rate in rates))
    from_file = simulate("unused", "--slot 15s", source="--trace t.csv")
    assert (queried["slots"], queried["slotSeconds"], queried["warnings"]) == (slots, 15, [])
    assert queried["results"] == from_file["results"]


def test_a_range_with_too_many_samples_is_asked_for_in_smaller_parts(simulate):
    history = "".join(f"load {RATES[n]} {END - 60 * (MINUTES - 1 - n)}\n" for n in range(MINUTES))
    with PrometheusServer(history=history, flags=["--query.max-samples=700"]) as strict:
        source = f"--prometheus {strict.url} --until {datetime.fromtimestamp(END, UTC).isoformat()}"
        in_parts = simulate("load", "--since 24h", source=source)
        assert "rejected the query" in simulate("sum_over_time(load[24h])", "", status=2, source=source)
    assert (in_parts["slots"], in_parts["warnings"]) == (24 * 240, [])
    assert in_parts["results"] == simulate('load{of="all"}', "--since 24h")["results"]


def test_a_short_history_and_a_gap_are_told_and_the_gap_is_held(simulate):
    found = simulate('load{of="late"}', "--since 7d --slot 1m")
    assert found["slots"] == 120
    assert "only for the last 2h" in found["warnings"][0]
    # Prometheus itself bridges the first five minutes of a gap, with or without the fifth by its version.
    assert any(f"no rate in {count} slots" in found["warnings"][1] for count in (25, 26))
    held = [RATES[MINUTES - 61] if 60 <= n < 90 else RATES[MINUTES - 120 + n] for n in range(120)]
    Path("t.csv").write_text("".join(f"{rate}\n" for rate in held))
    assert found["results"] == simulate("unused", "--slot 1m", source="--trace t.csv")["results"]


def test_what_goes_wrong_is_one_line(simulate, server):
    for query, options, message in [
        ("load", "--since 1h", "several series"),
        ("absent_metric", "--since 1h", "gave no rate in those 1h"),
        ("-load{of='all'}", "--since 1h", "gave no rate"),
        ("sum(", "--since 1h", "rejected the query"),
        ("load", "--since 520w", "over the limit of 3,000,000"),
        ("load", "--since soon", "--since: 'soon' is not a duration"),
    ]:
        assert message in simulate(query, options, status=2)
    assert "refused" in simulate("load", "", status=2, source=f"--prometheus {server.url}")
    assert "add --prometheus default=URL" in simulate(
        "load", "", status=2, source=f"--prometheus a={server.url}"
    )
    assert "need --prometheus" in simulate("load", "--since 1h", status=2, source="")
