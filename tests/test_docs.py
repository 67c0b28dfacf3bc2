"""The manual's links lead somewhere, its manifests are valid, and its commands run."""

import re
import shlex

import pytest

from hack.kube import manifests
from hack.paths import EXAMPLES, ROOT
from vnfscale.api.chain import ChainSpec
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.cli import main

PAGES = {
    page: page.read_text()
    for pattern in ("*.md", "docs/*.md", "examples/*/*.md")
    for page in ROOT.glob(pattern)
}
MODELS = {"VNFProfile": ProfileSpec, "ServiceChain": ChainSpec, "VNFPool": PoolSettings}
COMMANDS = sorted(
    {
        command
        for page, text in PAGES.items()
        if page != ROOT / "README.md"  # tests/cluster/test_readme.py runs those.
        for command in re.findall(
            r"^(?:\$ )?vnfscale ((?:plan|simulate) -f examples/.*)", text.replace("\\\n", ""), re.M
        )
    }
)


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page, text in PAGES.items()
        for link in re.findall(r"]\((?!https?:)([^)\s]+)\)", text)
    ]
    broken = []
    for page, link in links:
        path, _, anchor = link.partition("#")
        target = (page.parent / path).resolve() if path else page
        if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
            broken.append(f"{page.name}: {link}")
    assert links
    assert broken == []


def test_manifests_are_valid():
    blocks = (
        block for text in PAGES.values() for block in re.findall(r"```yaml\n(apiVersion.*?)```", text, re.S)
    )
    specs = [
        MODELS[item["kind"]].model_validate(item["spec"]) for block in blocks for item in manifests(block)
    ]
    assert {type(spec) for spec in specs} >= {ProfileSpec, ChainSpec}


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_run(command, tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command, comments=True)) == 0
    assert capsys.readouterr().out
