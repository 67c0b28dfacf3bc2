import io
import json
import re
import subprocess
import sys
from unittest.mock import Mock

import pytest
import yaml

from hack.paths import CRDS, EXAMPLES
from tests.support.manifest_files import as_list, chain, profile
from vnfscale.api.errors import FieldError, InputError
from vnfscale.cli import COMMANDS, main
from vnfscale.traffic.errors import TraceError


def test_version(capsys):
    assert main(["--version"]) == 0
    assert re.fullmatch(r"vnfscale \d+\.\d+\.\d+\S*\n", capsys.readouterr().out)


def test_without_arguments_it_lists_the_commands(capsys):
    assert main([]) == 0
    listed = re.findall(r"^  ([a-z]+) ", capsys.readouterr().out, re.MULTILINE)
    assert listed == list(COMMANDS)


@pytest.mark.parametrize("columns", ["50", "80"])
def test_the_list_of_commands_has_whole_descriptions(columns, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", columns)
    assert main(["--help"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "or the nodes that a rate needs. simulate" in text
    assert "would have cost and served. crds" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("plan --nodes 1,000", "--nodes: must be a whole number in plain digits, not '1,000'"),
        ("plan -o yaml", "--output: 'yaml' is not one of 'text', 'json'"),
        ("plan --time-limit 0", "--time-limit: must be at least 1, not '0'"),
        ("plan --time-limit 99999", "--time-limit: must be at most 86400, not '99999'"),
        ("simulate --seed 1.5", "--seed: must be a whole number in plain digits, not '1.5'"),
        ("run --log-format xml", "--log-format: 'xml' is not one of 'text', 'json'"),
    ],
)
def test_a_bad_value_of_an_option_is_explained_in_our_words(arguments, message, capsys):
    assert (main(arguments.split()), capsys.readouterr().err) == (2, f"error: {message}\n")


def test_a_misspelt_command_gets_one_line(capsys):
    assert main(["plna"]) == 2
    assert capsys.readouterr().err == "error: No such command 'plna'. Did you mean 'plan'?\n"


def test_crds_prints_the_published_definitions(capsys):
    assert main(["crds"]) == 0
    printed = {crd["spec"]["names"]["plural"]: crd for crd in yaml.safe_load_all(capsys.readouterr().out)}
    assert printed == {path.stem: yaml.safe_load(path.read_text()) for path in CRDS.glob("*.yaml")}


@pytest.mark.parametrize(
    "command",
    [
        "--help",
        "crds",
        "import -f hpa/proxy.yaml --capacity=500rps --query=rate(requests[1m])",
        "plan -f paper/single-chain.yaml --nodes=9 --node=cpu=16",
        "simulate -f paper/single-chain.yaml --nodes=9 --node=cpu=16 --trace=- --algorithm=sticky",
    ],
)
def test_a_command_that_needs_no_cluster_starts_without_the_operators_libraries(command):
    arguments = command.split()
    program = f"import sys, vnfscale.cli; assert vnfscale.cli.main({arguments}) == 0; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program],
        input="1\n2\n",
        cwd=EXAMPLES,
        check=True,
        capture_output=True,
        text=True,
    ).stdout.splitlines()[-1]
    assert not {"kopf", "kubernetes", "aiohttp", "matplotlib"} & set(loaded.split())


PLAN = ["plan", "-f", str(EXAMPLES / "paper" / "single-chain.yaml"), "--nodes=3", "--node=cpu=16"]
SIMULATE = ["simulate", *PLAN[1:], "--trace=web=trace.csv"]


@pytest.mark.parametrize("error", [ValueError("ours"), KeyError("ours"), TypeError("ours")], ids=repr)
@pytest.mark.parametrize(
    ("broken", "arguments"),
    [
        ("core.placement.sizing.Planner.highest", PLAN),
        ("commands.options.parse_rate", [*PLAN, "--rate=5"]),
        ("api.units._RATE", PLAN),
        ("api.fields.re", PLAN),
        ("files.pod_template.parse_quantity", PLAN),
        ("files.yaml_values._scalar", PLAN),
        ("traffic.trace.numbers._value", SIMULATE),
        (
            "traffic.endpoints.parse_duration",
            ["run", "--prometheus=a=http://h", "--prometheus-setting=a.timeout=1s"],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_our_own_fault_is_not_called_bad_input(broken, arguments, error, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trace.csv").write_text("5 Mbps\n7 Mbps\n")
    monkeypatch.setattr(f"vnfscale.{broken}", Mock(side_effect=error, fullmatch=Mock(side_effect=error)))
    assert main(arguments) == 70
    first, *_, cause, last = capsys.readouterr().err.splitlines()
    assert first == "Traceback (most recent call last):"
    assert cause == f"{type(error).__name__}: {error}"
    assert last.startswith("This is a fault in vnfscale, not in your input.")


@pytest.mark.parametrize(
    "error", [InputError("bad"), TraceError("bad"), FieldError((), "bad"), OSError("bad")], ids=repr
)
def test_bad_input_gets_one_line_unless_a_traceback_is_asked_for(error, monkeypatch, capsys):
    monkeypatch.setattr("vnfscale.core.placement.sizing.Planner.highest", Mock(side_effect=error))
    assert isinstance(error, ValueError | OSError)
    assert (main(PLAN), capsys.readouterr().err) == (2, "error: bad\n")
    monkeypatch.setenv("VNFSCALE_TRACEBACK", "1")
    with pytest.raises(type(error)):
        main(PLAN)


def test_an_answer_is_printed_in_any_encoding(monkeypatch, tmp_path):
    objects = as_list(profile("fw", {"exämple.com/nic": 1}), chain("web", "fw"))
    (tmp_path / "in.json").write_text(json.dumps(objects))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert main(["plan", "-f", str(tmp_path / "in.json"), "--nodes=1", "--node=exämple.com/nic=2"]) == 0
    assert b"Limited by ex?mple.com/nic." in sys.stdout.buffer.getvalue()
