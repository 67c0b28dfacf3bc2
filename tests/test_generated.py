import pytest

from hack.generate import ROOT, generators, main

GENERATORS = generators()


@pytest.mark.parametrize("name", GENERATORS)
def test_a_generated_file_is_current(name):
    assert (ROOT / name).read_bytes().decode() == GENERATORS[name](), "run: make generate"


def test_check_reports_a_stale_file_and_leaves_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("hack.generate.generators", lambda: {"a.md": lambda: "new"})
    (tmp_path / "a.md").write_text("old")
    assert main(["--check", "--into", str(tmp_path)]) == 1
    assert "a.md is stale" in capsys.readouterr().err
    assert (tmp_path / "a.md").read_text() == "old"
    assert main(["--into", str(tmp_path)]) == main(["--check", "--into", str(tmp_path)]) == 0
