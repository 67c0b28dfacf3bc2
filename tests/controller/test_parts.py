"""The operator's small pure parts."""

import logging
import re
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hack.paths import ROOT
from vnfscale.api.chain import PrometheusSource
from vnfscale.api.conditions import Reason
from vnfscale.api.times import slot_at, slot_start
from vnfscale.cli import main
from vnfscale.cluster.flapping import Flapping
from vnfscale.cluster.retry import Backoff
from vnfscale.controller import logs
from vnfscale.controller.metrics import Metrics
from vnfscale.controller.server import parse_address
from vnfscale.scheduling.pinning import pin, pinned_node, unpin
from vnfscale.snapshot.loops import LoopKey
from vnfscale.snapshot.metadata import IDLE, IDLE_COST, PodState, deployment_name
from vnfscale.traffic.query import Query

LABEL = "[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?"
ZONE = {"matchExpressions": [{"key": "zone", "operator": "Exists"}]}
NOT_THAT = {"matchFields": [{"key": "metadata.name", "operator": "NotIn", "values": ["that"]}]}


@pytest.mark.parametrize("terms", [[], [ZONE], [ZONE, NOT_THAT]])
def test_every_alternative_of_a_templates_affinity_is_pinned(terms):
    required = {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}}
    template = {"metadata": {"labels": {}}, "spec": {"affinity": {"nodeAffinity": required}} if terms else {}}
    pinned = pin(template, "node-1", "name")
    assert (pinned_node(pinned["spec"]), pinned_node(template["spec"])) == ("node-1", "")
    assert unpin(pinned) == template


@given(st.from_regex(LABEL, fullmatch=True), st.from_regex(rf"{LABEL}(\.{LABEL}){{0,2}}", fullmatch=True))
def test_a_deployments_name_is_a_label_for_any_profile_and_node(profile, node):
    assert re.fullmatch(LABEL, deployment_name(profile, "uid", node, "revision"))


@given(st.integers(0, 2 * 10**12), st.integers(10**8, 10**14))
def test_a_deadline_survives_being_written_on_a_pod(now, nanoseconds):
    length = Fraction(nanoseconds, 10**9)
    slot = slot_at(now, length)
    written = PodState(IDLE, slot_start(slot, length), IDLE_COST)
    assert PodState.read(written.patch()["metadata"]) == written
    assert slot_at(written.release_at, length) == slot


@pytest.mark.parametrize("text", ["soon", "2026-01-01T00:00:00", ""])
def test_a_release_time_that_someone_garbled_is_none(text):
    assert PodState.read({"labels": {}, "annotations": {"vnfscale.io/release-at": text}}).release_at is None


def test_a_node_waits_longer_after_each_recent_failure():
    flapping, waits = Flapping(), []
    for now in (0, 10, 20, 30, 5000):
        flapping.failed("node", now)
        flapping.returned("node", now)
        waits.append(next(wait for wait in range(999) if flapping.trusts("node", now + wait)))
    assert waits == [0, 30, 60, 120, 0]


def test_a_nodes_failure_looks_at_no_more_records_when_thousands_fail_together():
    subtractions = []

    class Time(float):
        def __sub__(self, other):
            subtractions.append(other)
            return float(self) - other

    flapping = Flapping()
    for number in range(3000):
        flapping.failed(f"node-{number}", Time(1))
    assert 0 < len(subtractions) <= 3000


def test_a_pool_that_never_had_a_slot_can_be_forgotten():
    metrics = Metrics(list)
    metrics.duration.labels("kept").observe(1)
    metrics.forget(LoopKey("never"))
    pools = {sample.labels.get("pool") for family in metrics.registry.collect() for sample in family.samples}
    assert pools - {None} == {"kept"}


@pytest.mark.parametrize(
    ("query", "slot", "seconds"), [("up", 1, 30), ("up", 300, 600), ("rate(a[1m30s]) + rate(b[45s])", 15, 90)]
)
def test_recovery_lasts_for_the_querys_longest_range(query, slot, seconds):
    assert Query(PrometheusSource(query=query, unit="bps"), None).recovery_seconds(Fraction(slot)) == seconds


@pytest.mark.parametrize("formatter", [logs._Text(), logs._Json()])
def test_a_users_text_cannot_forge_a_log_line(formatter):
    record = logging.makeLogRecord({"msg": "%s", "args": ("a\nERROR forged\x1b[2J",), "levelname": "INFO"})
    assert formatter.format(record).isprintable()


def test_listen_addresses():
    found = [parse_address(text) for text in (":8080", "127.0.0.1:1", "[::1]:80")]
    assert found == [(None, 8080), ("127.0.0.1", 1), ("::1", 80)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--listen", "8080"], "HOST:PORT"), (["--prometheus", "x"], "NAME=URL"), ([], "cannot find a cluster")],
)
def test_run_refuses_bad_input_in_one_line(flags, words, capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "absent"))
    monkeypatch.delenv("KUBERNETES_SERVICE_HOST", raising=False)
    monkeypatch.setattr(logs, "configure_logs", lambda *_: None)
    assert main(["run", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_the_person_on_call_finds_every_reason():
    sources = "".join(path.read_text() for path in (ROOT / "operator/vnfscale/traffic").glob("*.py"))
    of_sources = set(re.findall(r'TrafficUnknown\(\s*"(\w+)"', sources))
    page = (ROOT / "docs/troubleshooting.md").read_text()
    assert "NoData" in of_sources
    assert [reason for reason in {*Reason, *of_sources} if f"`{reason}`" not in page] == []


def test_a_pause_doubles_up_to_the_longest_however_long_the_failures_last():
    pauses = map(Backoff(first=0.25, longest=1.5).pause, (1, 2, 3, 4, 10**6))
    assert list(pauses) == [0.25, 0.5, 1, 1.5, 1.5]
