"""A wheel and a Git URL each give a vnfscale that works away from the checkout."""

import json
import shutil
import sys
import tomllib

import pytest
from uv import find_uv_bin

from hack import package
from hack.commands import helm, run
from hack.kube import manifests
from hack.nodes import is_ready
from hack.paths import CRDS, EXAMPLES, ROOT
from hack.waiting import eventually

PAPER = EXAMPLES / "paper" / "single-chain.yaml"
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


def uv(*arguments):
    return run(find_uv_bin(), "--quiet", *arguments, cwd=ROOT)


def wheel(folder):
    assert package.main(["999.0.0", "registry.example.com/vnfscale", "--into", str(folder)]) == 1
    assert package.main([VERSION, "registry.example.com/vnfscale", "--into", str(folder)]) == 0
    rendered = helm("template", folder / f"vnfscale-{VERSION}.tgz").stdout
    assert f"registry.example.com/vnfscale:{VERSION}" in rendered
    return next(folder.glob("*.whl"))


def git_url(folder):
    """A repository of the files as they are now, committed or not."""
    source = folder / "source"
    shutil.copytree(ROOT / "operator", source / "operator")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = (
        "git",
        "-C",
        source,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.com",
        "-c",
        "commit.gpgSign=false",
    )
    for step in (["init"], ["add", "."], ["commit", "--message=Test"]):
        run(*git, *step)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_works(source, tmp_path, kube, nodes, new_operator):
    (tmp_path / "locked.txt").write_text(uv("export", "--frozen", "--no-hashes", "--no-emit-project").stdout)
    uv("venv", "--python", sys.executable, tmp_path / "venv")
    uv(
        "pip",
        "install",
        "--no-compile-bytecode",
        "--python",
        tmp_path / "venv",
        "--constraint",
        tmp_path / "locked.txt",
        source(tmp_path),
    )
    program = tmp_path / "venv" / "bin" / "vnfscale"

    def vnfscale(*arguments):
        return run(program, *arguments, cwd=tmp_path).stdout

    assert not list((tmp_path / "venv").glob("lib/*/site-packages/matplotlib"))
    assert VERSION in vnfscale("--version")
    assert sorted(map(json.dumps, manifests(vnfscale("crds")))) == sorted(map(json.dumps, manifests(CRDS)))

    pool = ("-f", PAPER, "--nodes", "10", "--node", "cpu=16", "-o", "json")
    assert json.loads(vnfscale("plan", *pool))["maxRateMbps"] == 8666
    (tmp_path / "rates.csv").write_text("1000\n5000\n1000\n")
    replay = json.loads(vnfscale("simulate", *pool, "--trace", "web=rates.csv", "--slot", "5m"))
    assert replay["results"]["static"]["launches"] == 18

    example = EXAMPLES / "hpa"
    imported = vnfscale("import", "-f", example, "--capacity=500rps", "--query=rate(requests[1m])")
    (tmp_path / "vnf.yaml").write_text(imported)
    files = ("-f", example, "-f", "vnf.yaml", "--node", "cpu=2")
    assert "needs 3 nodes" in vnfscale("plan", *files, "--rate", "4krps")
    assert "your HPA" in vnfscale("simulate", *files, "--trace", "rates.csv", "--report", "report.html")

    nodes.add(10)
    new_operator(program=program).start()
    kube.apply(PAPER)
    eventually(lambda: sum(map(is_ready, kube.list("Pod"))), 18)


def test_the_lock_file_is_current_and_names_only_the_public_index():
    lock = tomllib.loads((ROOT / "uv.lock").read_text())
    assert {json.dumps(package["source"]) for package in lock["package"]} == {
        '{"registry": "https://pypi.org/simple"}',
        '{"editable": "."}',
    }
    uv("lock", "--check", "--no-config", "--default-index", "https://pypi.org/simple")
