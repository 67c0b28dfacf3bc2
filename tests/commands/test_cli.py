import re
import subprocess
import sys

import yaml

from hack.paths import CRDS, EXAMPLES
from vnfscale.cli import COMMANDS, main


def test_version(capsys):
    assert main(["--version"]) == 0
    assert re.fullmatch(r"vnfscale \d+\.\d+\.\d+\S*\n", capsys.readouterr().out)


def test_without_arguments_it_lists_the_commands(capsys):
    assert main([]) == 0
    listed = re.findall(r"^  ([a-z]+) ", capsys.readouterr().out, re.MULTILINE)
    assert listed == list(COMMANDS)


def test_a_misspelt_command_gets_one_line(capsys):
    assert main(["plna"]) == 2
    assert capsys.readouterr().err == "error: No such command 'plna'. Did you mean 'plan'?\n"


def test_crds_prints_the_published_definitions(capsys):
    assert main(["crds"]) == 0
    printed = {crd["spec"]["names"]["plural"]: crd for crd in yaml.safe_load_all(capsys.readouterr().out)}
    assert printed == {path.stem: yaml.safe_load(path.read_text()) for path in CRDS.glob("*.yaml")}


def test_plan_starts_without_the_operators_libraries():
    arguments = ["plan", "-f", str(EXAMPLES / "paper" / "single-chain.yaml"), "--nodes=9", "--node=cpu=16"]
    program = f"import sys, vnfscale.cli; assert vnfscale.cli.main({arguments}) == 0; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], check=True, capture_output=True, text=True
    ).stdout
    assert not {"kopf", "kubernetes", "aiohttp", "matplotlib"} & set(loaded.split())
