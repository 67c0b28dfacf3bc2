"""`make package`: builds a release's wheel, its source archive, and a chart that names its image."""

import argparse
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

import yaml
from uv import find_uv_bin

from hack.commands import helm, run
from hack.paths import CHART, ROOT
from hack.values_reference import render_values


def stated_versions() -> dict[str, str]:
    chart = yaml.safe_load((CHART / "Chart.yaml").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return {
        "version in pyproject.toml": project["version"],
        "version in Chart.yaml": chart["version"],
        "appVersion in Chart.yaml": chart["appVersion"],
    }


def package_chart(repository: str, folder: Path) -> None:
    values = render_values()
    default = yaml.safe_load(values)["image"]["repository"]
    with tempfile.TemporaryDirectory() as scratch:
        chart = Path(shutil.copytree(CHART, Path(scratch) / CHART.name))
        (chart / "values.yaml").write_text(
            values.replace(f"repository: {default}", f"repository: {repository}")
        )
        helm("package", chart, "--destination", folder)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("version", help="it must be the one that the project and the chart state")
    parser.add_argument("repository", help="where the image will be")
    parser.add_argument("--into", type=Path, default=ROOT / "dist")
    options = parser.parse_args(arguments)
    if others := [f"the {place} is {v}" for place, v in stated_versions().items() if v != options.version]:
        print(f"cannot package {options.version}: {', '.join(others)}", file=sys.stderr)
        return 1
    # The wheel is built from the source archive, which checks that too.
    run(find_uv_bin(), "--quiet", "build", "--out-dir", options.into, cwd=ROOT)
    package_chart(options.repository, options.into)
    return 0


if __name__ == "__main__":
    sys.exit(main())
