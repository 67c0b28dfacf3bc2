"""Lists the names that a release promises to keep, and finds those that the code has lost since.

At a release: python -m hack.released_names > tests/frozen/names-vN.yaml

It describes the checkout that `vnfscale` is imported from, so another checkout's Python lists that checkout.
"""

import ast
import enum
import inspect
import io
import json
import pkgutil
import re
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from importlib import import_module
from inspect import Parameter
from pathlib import Path
from types import ModuleType
from typing import Any

import yaml
from pydantic import BaseModel

import vnfscale
from vnfscale.api.names import API_VERSION, GROUP
from vnfscale.cli import main

Section = dict[str, list[str]]
"""Names, by what they belong to: a module, a class, a command, a metric."""

PACKAGE = Path(vnfscale.__file__).parent
TREE = PACKAGE.parent.parent
OFFERED_PACKAGES = ("api", "core", "files", "simulation", "traffic")

_HEADER = """\
# The names of one release, from hack/released_names.py. Later releases may only add to them. Do not edit.
# A parameter that ends in = is optional. In a path, [] is any item of a list and * any key of a map.
"""
_KEYED_BY_USERS_NAMES = ("chains", "instances", "resources", "scaleDownWindowSeconds", "results")
_JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}
_LABEL = re.compile(rf"{GROUP}/.+|app\.kubernetes\.io/managed-by|.+/pod-deletion-cost")
_NOT_LABELS = {API_VERSION, f"{GROUP}/never-added"}


def collect() -> dict[str, Section]:
    return {"python": _python(), "strings": _labels_and_reasons(), **_interfaces()}


def lost(released: dict[str, Section]) -> list[str]:
    """Each released name that is gone, or whose type or parameters no longer serve an old caller."""
    present = _interfaces() | {"strings": dict.fromkeys(released.get("strings", ()), _strings())}
    return [
        f"{section}: {owner}: {name}"
        for section, owners in released.items()
        for owner, names in owners.items()
        for name in names
        if not (
            _still_offers(owner, name) if section == "python" else name in present[section].get(owner, ())
        )
    ]


def members(cls: type) -> set[str]:
    """The methods, fields and instance attributes that vnfscale gives a class."""
    names = set()
    for base in filter(_is_ours, cls.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base), *_instance_attributes(base)}
    generated = dir(BaseModel) if issubclass(cls, BaseModel) else ()
    return {name for name in names if not name.startswith("_") and name not in generated}


def _python() -> Section:
    section: Section = {}
    for package in OFFERED_PACKAGES:
        for module, names in _offered(import_module(f"vnfscale.{package}")):
            values = {name: getattr(module, name) for name in sorted(names)}
            section[module.__name__] = [name + _parameters(value) for name, value in values.items()]
            for name, cls in values.items():
                if inspect.isclass(cls) and _is_ours(cls):
                    section[f"{module.__name__}:{name}"] = [
                        member + _parameters(getattr(cls, member, None)) for member in sorted(members(cls))
                    ]
    return {owner: names for owner, names in section.items() if names}


def _offered(module: ModuleType) -> Iterator[tuple[ModuleType, set[str]]]:
    """A module and its submodules, with what each defines. A package's `__all__` hides its submodules."""
    defined = set()
    for statement in ast.parse(Path(module.__file__).read_text()).body:
        if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            defined.add(statement.name)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            defined |= {node.id for each in targets for node in ast.walk(each) if isinstance(node, ast.Name)}
    exported = module.__all__ if "__all__" in defined else ()
    yield module, {name for name in (*defined, *exported) if not name.startswith("_")}
    if not exported:
        for found in pkgutil.iter_modules(getattr(module, "__path__", ())):
            yield from _offered(import_module(f"{module.__name__}.{found.name}"))


def _is_ours(value: object) -> bool:
    return str(getattr(value, "__module__", "")).startswith("vnfscale.")


@cache
def _instance_attributes(cls: type) -> set[str]:
    return {
        node.attr
        for node in ast.walk(ast.parse(inspect.getsource(cls)))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


def _parameters(value: Any) -> str:
    """As in "(path * recursive=)". Empty for what is not our function, or a class with our constructor."""
    if inspect.isclass(value):
        ours = [base for base in value.__mro__ if _is_ours(base) and not getattr(base, "_is_protocol", False)]
        if issubclass(value, BaseModel | enum.Enum):
            return ""
        if not any({"__init__", "__new__"} & vars(base).keys() for base in ours):
            return "()" if ours and not issubclass(value, Exception) else ""
    elif not (inspect.isroutine(value) and _is_ours(value)):
        return ""
    written = []
    for parameter in inspect.signature(value).parameters.values():
        stars = {Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if parameter.kind is Parameter.KEYWORD_ONLY and not any(each[0] == "*" for each in written):
            written.append("*")
        if parameter.name != "self":
            written.append(stars + parameter.name + ("" if parameter.default is Parameter.empty else "="))
    return f"({' '.join(written)})"


def _still_offers(owner: str, entry: str) -> bool:
    name, called, parameters = entry.partition("(")
    try:
        holder = pkgutil.resolve_name(owner)
    except (ImportError, AttributeError):
        return False
    if not (hasattr(holder, name) or (inspect.isclass(holder) and name in members(holder))):
        return False
    now = _parameters(getattr(holder, name, None))
    return not called or (bool(now) and accepts_old_calls(parameters[:-1].split(), now[1:-1].split()))


def accepts_old_calls(old: list[str], new: list[str]) -> bool:
    """Whether the old parameters keep their names, positions and defaults, and all new ones are optional."""

    def positional(parameters: list[str]) -> list[str]:
        end = next((n for n, each in enumerate(parameters) if each[0] == "*"), len(parameters))
        return [each.rstrip("=") for each in parameters[:end]]

    kept = all(each in new or f"{each}=" in new for each in old if each != "*")
    nothing_more_needed = all(each in old for each in new if each[0] != "*" and each[-1] != "=")
    before, now = positional(old), positional(new)
    takes_any_number = any(re.match(r"\*\w", each) for each in old)
    return kept and nothing_more_needed and before == (now if takes_any_number else now[: len(before)])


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
