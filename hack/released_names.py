"""Lists the names that a release promises to keep, and finds those that the code has lost since.

At a release: python -m hack.released_names > tests/frozen/names-vN.yaml

It describes the checkout that `vnfscale` is imported from, so another checkout's Python lists that checkout.
"""

import ast
import io
import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

import yaml

import vnfscale
from vnfscale.api.names import API_VERSION, GROUP
from vnfscale.cli import main

Section = dict[str, list[str]]
"""Names, by what they belong to: a resource, a command, a metric."""

PACKAGE = Path(vnfscale.__file__).parent
TREE = PACKAGE.parent.parent

_HEADER = """\
# The names of one release, from hack/released_names.py. Later releases may only add to them. Do not edit.
# In a path, [] is any item of a list and * any key of a map.
"""
_KEYED_BY_USERS_NAMES = ("chains", "instances", "resources", "scaleDownWindowSeconds", "results")
_JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}
_LABEL = re.compile(rf"{GROUP}/.+|app\.kubernetes\.io/managed-by|.+/pod-deletion-cost")
_NOT_LABELS = {API_VERSION, f"{GROUP}/never-added"}


def collect() -> dict[str, Section]:
    return {"strings": _labels_and_reasons(), **_interfaces()}


def lost(released: dict[str, Section]) -> list[str]:
    """Each released name that is gone, or whose type has changed."""
    present = _interfaces() | {"strings": dict.fromkeys(released.get("strings", ()), _strings())}
    return [
        f"{section}: {owner}: {name}"
        for section, owners in released.items()
        for owner, names in owners.items()
        for name in names
        if name not in present[section].get(owner, ())
    ]


@cache
def _strings() -> set[str]:
    """Every string in the package's source, with the API group filled into f-strings."""
    strings = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                strings.add(node.value)
            elif isinstance(node, ast.JoinedStr):
                text = re.sub(r"\{[\w.]*GROUP\}", GROUP, ast.unparse(node)[2:-1])
                strings |= set() if "{" in text else {text}
    return strings


def _labels_and_reasons() -> Section:
    """A test keeps every reason in the troubleshooting page, so that page says which strings are reasons."""
    page = (TREE / "docs/troubleshooting.md").read_text()
    conditions, _, events = page.partition("\n## What happens when")[0].partition("\n## Events")
    cells = re.findall(r"^\| *(\w*) *\|? *(`[^|]*)", conditions, re.MULTILINE)
    return {
        "labels and annotations": sorted(set(filter(_LABEL.fullmatch, _strings())) - _NOT_LABELS),
        "condition types": sorted({condition for condition, _ in cells if condition}),
        "condition reasons": sorted({name for _, cell in cells for name in re.findall(r"`(\w+)`", cell)}),
        "event reasons": sorted(re.findall(r"`(\w+)`", events)),
    }


@cache
def _interfaces() -> dict[str, Section]:
    chart = TREE / "charts/vnfscale"
    values = json.loads((chart / "values.schema.json").read_text())
    groups = yaml.safe_load((chart / "files/alerts.yaml").read_text())["groups"]
    metrics = re.findall(r"^\| `(\w+)` \| (\w+) \| (.*?) \|", (TREE / "docs/metrics.md").read_text(), re.M)
    return {
        "resources": _resources(),
        "commands": _commands(),
        "json": _json_output(),
        "metrics": {name: [kind, *re.findall(r"\w+", labels)] for name, kind, labels in metrics},
        "alerts": {group["name"]: [rule["alert"] for rule in group["rules"]] for group in groups},
        "chart": {"values": list(_fields(values, "", values["definitions"]))},
    }


def _resources() -> Section:
    section = {}
    for crd in yaml.safe_load_all(_output("crds")):
        spec, names = crd["spec"], crd["spec"]["names"]
        for version in spec["versions"]:
            section[f"{spec['group']}/{version['name']} {names['kind']}"] = [
                spec["scope"],
                names["plural"],
                *names["shortNames"],
                *names["categories"],
                *_fields(version["schema"]["openAPIV3Schema"], "", {}),
            ]
    return section


def _fields(schema: dict[str, Any], path: str, definitions: dict[str, Any]) -> Iterator[str]:
    """An entry for each type that a field may have, and one for each value of an enum."""
    schema = definitions.get(schema.get("$ref", "").rpartition("/")[2], schema)
    if path and "type" in schema:
        yield f"{path} {schema['type']}"
    yield from (f"{path}={value}" for value in schema.get("enum", ()))
    inner = [(path, choice) for choice in schema.get("anyOf", ())]
    inner += [(f"{path}.{name}".lstrip("."), field) for name, field in schema.get("properties", {}).items()]
    inner += [(f"{path}[]", schema.get("items")), (f"{path}.*", schema.get("additionalProperties"))]
    inner += [(f"{path}.*", field) for field in schema.get("patternProperties", {}).values()]
    for inner_path, field in inner:
        if isinstance(field, dict):
            yield from _fields(field, inner_path, definitions)


def _commands() -> Section:
    section = {}
    for command in ("", *re.findall(r"^  (\w+)  ", _output("--help"), re.MULTILINE)):
        page = _output(*command.split(), "--help")
        names = section[f"vnfscale {command}".strip()] = []
        for short, flag, choices in re.findall(r"^  (?:(-\w), )?(--[\w-]+)(?: [<[]([a-z|]+))?", page, re.M):
            names += filter(None, (flag, short))
            names += (f"{flag}={choice}" for choice in choices.split("|") if choice)
    return section


def _json_output() -> Section:
    common = ["-f", str(TREE / "examples/paper/single-chain.yaml"), "--nodes=3", "--node=cpu=16", "-ojson"]
    algorithms = "preplanned,matching,sticky,adaptive,auto,static,offline,rhc0,hpa,hpa-tuned"
    with tempfile.TemporaryDirectory() as directory:
        trace = Path(directory, "trace.csv")
        trace.write_text("100\n2000\n500\n")
        simulated = json.loads(_output("simulate", *common, f"--trace={trace}", f"--algorithm={algorithms}"))
    answers = {
        "plan": json.loads(_output("plan", *common)),
        "plan --rate": json.loads(_output("plan", *common, "--rate=9Gbps")),
        "simulate": simulated,
    }
    section = {command: sorted(set(_keys(answer, ""))) for command, answer in answers.items()}
    return section | {"simulate results": list(simulated["results"])}


def _keys(value: object, path: str) -> Iterator[str]:
    if path:
        yield f"{path} {_JSON_TYPES.get(type(value), 'null')}"
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _keys(
                item, f"{path}.{'*' if path.endswith(_KEYED_BY_USERS_NAMES) else key}".lstrip(".")
            )
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")


def _output(*arguments: str) -> str:
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors:
        status = main(arguments)
    if status:
        raise RuntimeError(f"vnfscale {' '.join(arguments)} failed: {errors.getvalue()}")
    return output.getvalue()


def render(names: dict[str, Section]) -> str:
    """YAML with each owner's names in one list, which is wrapped between names only."""
    lines = []
    for section, owners in names.items():
        lines.append(f"\n{section}:")
        for owner, entries in owners.items():
            lines.append(f"  {owner}: [")
            for entry in entries:
                plain = re.fullmatch(r"\w[\w .()*=/-]*", entry) and yaml.safe_load(entry) == entry
                item = f"{entry if plain else repr(entry)},"
                if len(lines[-1]) + len(item) >= 110:
                    lines.append("   ")
                lines[-1] += item if lines[-1].endswith("[") else f" {item}"
            lines[-1] = lines[-1].removesuffix(",") + "]"
    return _HEADER + "\n".join(lines)


if __name__ == "__main__":
    print(render(collect()))
