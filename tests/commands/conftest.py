import shlex
from pathlib import Path

import pytest
import yaml

from vnfscale.cli import main


@pytest.fixture
def run_import(tmp_path, monkeypatch, capsys):
    """Runs `import` on the objects, and gives the specs that it printed by (kind, name), and its warnings."""
    monkeypatch.chdir(tmp_path)

    def run(objects, options="", status=0):
        Path("in.yaml").write_text(yaml.safe_dump_all(objects))
        assert main(["import", "-f", "in.yaml", *shlex.split(options)]) == status
        out, err = capsys.readouterr()
        Path("out.yaml").write_text(out)
        if status:
            assert (out, err.count("\n")) == ("", 1)
        return {
            (each["kind"], each["metadata"]["name"]): each["spec"] for each in yaml.safe_load_all(out)
        }, err

    return run
