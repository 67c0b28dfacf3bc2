import json
import re
from html import escape
from html.parser import HTMLParser
from pathlib import Path

import pytest

from hack.paths import EXAMPLES
from hack.synthetic_traffic import daily_cycle
from vnfscale.cli import main

PAPER = EXAMPLES / "paper"
ONE, THREE = PAPER / "single-chain.yaml", PAPER / "three-chains.yaml"
POOL = "apiVersion: vnfscale.io/v1alpha1\nkind: VNFPool\nmetadata: {name: default}\nspec: {%s}\n"
START = 1_711_800_000


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trace("day.csv", daily_cycle(60, 6000, step=1200), step=60)


def trace(name, values, step=300, start=START):
    Path(name).write_text("".join(f"{start + n * step},{value}\n" for n, value in enumerate(values)))


@pytest.fixture
def run(capsys):
    def run(options, manifest=ONE, status=0):
        assert (
            main(["simulate", "-f", str(manifest), "--nodes=10", "--node=cpu=16", *options.split()]) == status
        )
        return capsys.readouterr()

    return run


@pytest.fixture
def results(run):
    return lambda options, manifest=ONE: json.loads(run(f"{options} -o json", manifest).out)


def test_the_papers_chain_at_a_steady_rate(results):
    trace("flat.csv", [5000] * 12)
    found = results("--trace web=flat.csv --algorithm preplanned")
    cores = 6 * 4 + 8 * 8 + 4 * 2
    assert found["slots"] == 12
    assert found["results"] == {
        "preplanned": pytest.approx(
            {
                "cost": cores * 13 / 12,
                "operatingCost": cores,
                "deploymentCost": cores / 12,
                "ratioToOffline": 1,
                "savingVsStatic": 0,
                "launches": 18,
                "migrations": 0,
                "unservedFraction": 0,
                "meanNodes": found["results"]["preplanned"]["peakNodes"],
                "peakNodes": found["results"]["preplanned"]["meanNodes"],
                "algorithm": "Preplanned",
            }
        )
    }
    assert 6 <= found["results"]["preplanned"]["meanNodes"] <= 7


def test_a_seed_repeats_and_the_option_beats_the_pools(results):
    Path("pool.yaml").write_text(POOL % "seed: 7")

    def cost(options):
        return results(f"--trace day.csv --algorithm sticky {options}")["results"]["sticky"]["cost"]

    assert cost("--seed 7") == cost("-f pool.yaml") != cost("-f pool.yaml --seed 8") == cost("--seed 8")


def test_the_slot_is_the_options_then_the_pools_then_the_traces(results):
    Path("pool.yaml").write_text(POOL % "slot: 2m")
    Path("plain.txt").write_text("1\n2\n3\n")

    def slots(options):
        found = results(f"--algorithm static {options}")
        return found["slots"], found["slotSeconds"], len(found["warnings"])

    assert slots("--trace web=day.csv") == (60, 60, 0)
    assert slots("--trace web=day.csv -f pool.yaml") == (30, 120, 1)
    assert slots("--trace web=day.csv -f pool.yaml --slot 30s") == (120, 30, 1)
    assert slots("--trace web=plain.txt --slot 5m") == (3, 300, 0)
    assert slots("--trace web=plain.txt") == (3, 15, 1)


def test_several_chains(run, results):
    traces = "--trace web=day.csv --trace egress=day.csv --trace inspect=day.csv --peak 6Gbps"
    found = results(traces, THREE)
    assert found["offlineIsLowerBound"]
    assert " ".join(found["results"]) == "matching sticky adaptive auto static offline rhc0 hpa hpa-tuned"
    assert found["results"]["static"]["launches"] == 7 + 6 + 2 + 2
    text = run(f"{traces} --algorithm Preplanned,offline", THREE).out
    assert "offline is a lower bound" in text
    assert "preplanned acts as sticky" in text


def test_traces_of_one_period_are_matched_by_time_and_others_by_their_start(results):
    trace("a.csv", [0, 0, 0, 900, 0, 0])
    trace("late.csv", [0, 0, 900, 0, 0, 0], start=START + 300)
    trace("next-week.csv", [0, 0, 900, 0, 0], start=START + 604_800)
    trace("none.csv", [0] * 6)

    def peak_firewalls(second):
        found = results(
            f"--trace web=a.csv --trace egress={second} --trace inspect=none.csv --algorithm static", THREE
        )
        return found["slots"], found["results"]["static"]["launches"] - 4

    assert peak_firewalls("late.csv") == (5, 2)
    assert peak_firewalls("next-week.csv") == (5, 1)


def test_peaks_that_fit_only_in_turn_are_noted(run):
    trace("early.csv", [6000, 0])
    trace("late.csv", [0, 20000])
    trace("none.csv", [0, 0])
    options = "--trace inspect=early.csv --trace web=none.csv --algorithm sticky --trace egress="
    out, err = run(options + "late.csv", THREE)
    assert (
        "would take more nodes" in out,
        "left 0% of the traffic unserved" in out or "lost no more" in out,
    ) == (True, True)
    assert "warning" not in err
    assert "would take more nodes" not in run(options + "none.csv", THREE).out


def test_columns_and_units_by_chain(results):
    Path("wide.csv").write_text("time,a,b\n12:00,0.9,1800\n12:05,0,0\n")
    options = "--trace web=wide.csv --trace egress=wide.csv --trace inspect=wide.csv --algorithm static"
    found = results(f"{options} --column a --unit Gbps --column egress=b --unit egress=Mbps", THREE)
    assert found["results"]["static"]["launches"] == 4 + 3 + 1 + 2


def test_warnings_go_to_stderr(run):
    Path("gap.csv").write_text("90000\nNaN\n100\n")
    out, err = run("--trace web=gap.csv --slot 5m --algorithm auto -o json")
    assert json.loads(out)["results"]["auto"]["unservedFraction"] > 0.8
    assert "warning: gap.csv: filled 1 missing sample" in err
    assert "in 2 of 3 slots the traffic is more than" in err


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_is_self_contained_and_says_what_the_terminal_says(run):
    trace("<script>.csv", [*daily_cycle(800, 6000), "NaN", 5])
    lines = run("--trace web=<script>.csv --algorithm hpa,auto --report r.html").out.splitlines()
    html = Path("r.html").read_text()
    page = Page(html)
    assert re.match(r"Over these 2.8 days, vnfscale would have cost \d+% less than an HPA at a 70%", lines[0])
    said = [line for line in lines if line.startswith(("Over these", "Recommended", "A start-up time of 0"))]
    cells = [cell for line in lines if line.startswith(("hpa ", "auto ")) for cell in line.split()]
    assert (len(said), len(cells)) == (3, 20)
    assert {*said, *cells, "<script>.csv"} <= set(page.texts)
    assert page.tags.count("svg") == 3
    assert not {"script", "link", "img"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    assert "url(" not in html


def test_a_report_of_one_empty_slot(run):
    Path("zero.txt").write_text("0\n")
    run("--trace zero.txt --report r.html")
    assert not re.search(r"\b(nan|inf)\b", Path("r.html").read_text())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--trace web=absent.csv", "absent.csv: No such file"),
        ("--trace wbe=day.csv", "--trace: there is no chain 'wbe'"),
        ("--trace web=", "is not CHAIN=FILE"),
        ("--trace web=day.csv --trace web=day.csv", "given twice"),
        ("--trace web=day.csv mail=day.csv", "put --trace before each"),
        ("--trace day.csv --algorithm stiky", "did you mean sticky"),
        ("--trace day.csv --algorithm ,", "choose from"),
        ("--trace day.csv --slot 0s", "--slot: '0s' is not between"),
        ("--trace day.csv --slot 5", "--slot: '5' is not a duration"),
        ("--trace day.csv --slot 1ms", "over the limit"),
        ("--trace day.csv --peak 0", "--peak: must be more"),
        ("--trace day.csv --peak 4GB", "--peak: '4GB' is not a rate"),
        ("--trace day.csv --unit furlongs", "no unit of rate"),
        ("--trace day.csv --column out", "day.csv: it has no column of values 'out'"),
        ("--trace day.csv --report nowhere/r.html", "there is no directory nowhere"),
        ("--trace web=day.csv --report day.csv", "would be overwritten"),
    ],
)
def test_bad_input_gets_one_line(run, options, message):
    out, err = run(options, status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_every_run_says_how_each_trace_was_read(run, results):
    Path("in.csv").write_text(f"time,<b>in</b> (Gbit/s)\n{START},1\n{START + 600},4\n{START + 1200},2\n")
    trace("bare.csv", [100, 500, 200])
    origin = "from '<b>in</b> (Gbit/s)'"
    read = f"Read web=in.csv: column '<b>in</b> (Gbit/s)', unit Gbps ({origin}), 3 steps of 10m, peak 4Gbps"
    assert f"{read}.\n" in run("--trace in.csv --algorithm static").out
    assert (
        "unit Mbps (assumed), 3 steps of 5m, peak 500Mbps." in run("--trace bare.csv --algorithm static").out
    )
    scaled = results("--trace in.csv --algorithm static --peak 2Gbps --report in.html")
    assert scaled["traces"] == {
        "web": {
            "source": "in.csv",
            "column": "<b>in</b> (Gbit/s)",
            "unit": "Gbps",
            "unitOrigin": origin,
            "stepSeconds": 600,
            "peakMbps": 4000,
            "scaledPeakMbps": 2000,
        }
    }
    assert escape(f"{read}, scaled by --peak to 2Gbps.") in Path("in.html").read_text()


def test_a_default_run_says_what_it_left_out(run):
    Path("pool.yaml").write_text(POOL % "headroomPercent: 10")
    assert "Left out: auto, which would act as preplanned here." in run("--trace day.csv -f pool.yaml").out
    assert "auto acts as preplanned, with the default margin" in run("--trace day.csv").out
    assert "Left out" not in run("--trace day.csv --algorithm sticky").out


def elastic(settings="maxNodes: 10", startup="0s"):
    text = ONE.read_text().replace("  capacity:", f"  startupTime: {startup}\n  capacity:")
    Path("elastic.yaml").write_text(f"{text}---\n{POOL % f'elastic: {{{settings}}}'}")
    return "elastic.yaml"


def test_an_elastic_pool_pays_for_booting_and_empty_nodes(results):
    """An hour on one node, one on four and one on one. Three nodes then take 30 s to go."""
    trace("steps.csv", [500] * 12 + [3000] * 12 + [500] * 12)
    found = results("--trace web=steps.csv", elastic())
    assert found["fewestNodeHours"] == 6
    hours = {name: each["nodeHours"] for name, each in found["results"].items()}
    assert (hours["sticky"], hours["static"]) == (pytest.approx(6 + 3 * 30 / 3600), 12)
    assert hours["hpa"] > 6.2, "it waits out its window of five minutes"
    # While the further nodes boot, the first one carries two thirds of a gigabit.
    lost = 120 * (3000 - 2000 / 3)
    assert found["results"]["sticky"]["unservedFraction"] == pytest.approx(lost / (3600 * 4000))
    assert (
        results("--trace web=steps.csv --algorithm auto", elastic())["results"]["auto"]["algorithm"]
        == "Sticky"
    )


def test_a_spare_node_is_paid_for_and_spares_the_wait(results):
    trace("steps.csv", [500] * 12 + [1000] * 12)
    plain, spare = (
        results("--trace web=steps.csv --algorithm sticky", elastic(f"maxNodes: 10, spareNodes: {count}"))[
            "results"
        ]["sticky"]
        for count in (0, 1)
    )
    assert (plain["nodeHours"], spare["nodeHours"]) == (3, 5)
    assert plain["unservedFraction"] > spare["unservedFraction"] == 0


def test_max_nodes_takes_the_place_of_the_nodes(capsys):
    trace("flat.csv", [9000] * 12)
    options = ["simulate", "-f", elastic("maxNodes: 3"), "--node=cpu=16", "--trace=web=flat.csv", "--zones=3"]
    assert main([*options, "-o", "json"]) == 0
    assert {each["nodeHours"] for each in json.loads(capsys.readouterr().out)["results"].values()} == {3}
    assert main([*options, "--nodes=50", "--report=page.html"]) == 0
    printed = capsys.readouterr()
    assert "its maxNodes of 3 takes the place of --nodes" in printed.err
    assert re.search(r"^auto .* 3.000 +1.000$", printed.out, re.MULTILINE)
    assert "Node-hours" in Path("page.html").read_text()


def test_a_new_node_is_learned_from_a_clusters_nodes_and_daemon_sets(capsys):
    """The nodes have 18 cores, of which a DaemonSet takes 2. Another pod's 6 would not be on a new one."""

    def pod(name, cpu, owner):
        metadata = {"name": name, "namespace": "n", "ownerReferences": [{"kind": owner, "controller": True}]}
        spec = {"nodeName": "a", "containers": [{"name": "c", "resources": {"requests": {"cpu": cpu}}}]}
        return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}

    state = {"allocatable": {"cpu": "18", "pods": "110"}, "conditions": [{"type": "Ready", "status": "True"}]}
    node = {"apiVersion": "v1", "kind": "Node", "metadata": {"name": "a"}, "status": state}
    items = [node, pod("agent", "2", "DaemonSet"), pod("job", "6", "Job")]
    Path("cluster.json").write_text(json.dumps({"apiVersion": "v1", "kind": "List", "items": items}))
    trace("flat.csv", [5000] * 12)
    assert (
        main(["simulate", "-f", elastic(), "--cluster=cluster.json", "--trace=web=flat.csv", "-o", "json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["results"]["sticky"]["nodeHours"] == 6


def test_plan_takes_max_nodes_unless_it_is_given_a_number(capsys):
    def highest(*options):
        assert main(["plan", "-f", elastic(), "--node=cpu=16", "-o", "json", *options]) == 0
        return json.loads(capsys.readouterr().out)["maxRateMbps"]

    assert (highest(), highest("--nodes=3")) == (8666, 2500)


def test_max_unserved_is_reported_and_an_algorithm_that_cannot_keep_it_is_named(run):
    slow = ONE.read_text().replace("  capacity:", "  startupTime: 30s\n  capacity:")
    Path("slow.yaml").write_text(f"{slow}\n---\n{POOL % 'maxUnserved: 5%'}")
    text = run("--trace=web=day.csv", "slow.yaml").out
    assert "That is within your maxUnserved of 5%" in text.splitlines()[0]
    assert "Left out: auto, which would act as adaptive here." in text

    Path("slow.yaml").write_text(f"{slow}\n---\n{POOL % 'maxUnserved: 0.01%, algorithm: Sticky'}")
    found = json.loads(run("--trace=web=day.csv --algorithm=sticky,static -o json", "slow.yaml").out)
    assert [each["targetMet"] for each in found["results"].values()] == [False, True]
    assert found["warnings"] == ["the algorithm Sticky cannot keep maxUnserved; set it to Auto"]
