"""Finds the Kubernetes objects in a file of YAML or JSON, and knows where each of their fields stands."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from vnfscale.api.errors import FieldError, FieldPath, InputError, quote
from vnfscale.api.json import Json
from vnfscale.files.yaml_values import MAX_DEPTH, TOO_DEEP, Tree, YamlError, parse_yaml

MAX_YAML_BYTES = 16 * 2**20

_JSON_START = re.compile(r'[\s\[]*(\{\s*["/]|//)')
_SPACE = re.compile(r"\s*")


@dataclass(frozen=True, slots=True)
class FileObject:
    body: Json
    kind: str
    source: str
    path: FieldPath
    """Where it stands in its document, which may be a list."""
    find_line: Callable[[FieldPath], int | None]
    repeated: tuple[tuple[FieldPath, int], ...]

    def place(self, *path: str | int) -> str:
        return _place(self.source, self.find_line((*self.path, *path)))

    def error(self, problem: FieldError) -> InputError:
        """An error that names the file, the line, this object and the field."""
        metadata = self.body.get("metadata")
        name = metadata.get("name") if isinstance(metadata, dict) else None
        subject = f"{self.kind} {quote(name)}" if isinstance(name, str) else self.kind
        return InputError(f"{self.place(*problem.path)}: {subject}: {problem}")

    def refuse_repeated_keys(self, *, top_level_only: bool) -> None:
        for path, line in self.repeated:
            if len(path) == 1 or not top_level_only:
                advice = "; is a line with --- missing before it?" if len(path) == 1 else ""
                raise InputError(f"{_place(self.source, line)}: {FieldError(path, 'is given twice')}{advice}")


def find_objects(text: str, source: str) -> Iterator[FileObject]:
    """Every object of every document, with lists opened."""
    for tree, find_line in _documents(text, source):
        if tree.value is not None:
            yield from _open(tree, tree.value, (), "", source, find_line)


def _open(
    tree: Tree,
    value: Any,
    path: FieldPath,
    kind: str,
    source: str,
    find_line: Callable[[FieldPath], int | None],
) -> Iterator[FileObject]:
    if len(path) > MAX_DEPTH:
        raise InputError(f"{source}: {TOO_DEEP}")
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _open(tree, item, (*path, index), kind, source, find_line)
        return
    if not isinstance(value, dict):
        raise InputError(
            f"{_place(source, find_line(path))}: expected a Kubernetes object, not {quote(value)}"
        )
    kind = value.get("kind") or kind
    if not kind or not isinstance(kind, str):
        raise InputError(
            f"{_place(source, find_line(path))}: not a Kubernetes object: it has no field `kind`"
        )
    repeated = tuple(
        (inner[len(path) :], line) for inner, line in tree.repeated if inner[: len(path)] == path
    )
    found = FileObject(value, kind, source, path, find_line, repeated)
    found.refuse_repeated_keys(top_level_only=True)
    if kind.endswith("List") and "items" in value:
        # In the API server's own lists, such as a NodeList, the items carry no kind.
        yield from _open(
            tree, value["items"] or [], (*path, "items"), kind.removesuffix("List"), source, find_line
        )
    else:
        yield found


def _documents(text: str, source: str) -> list[tuple[Tree, Callable[[FieldPath], int | None]]]:
    failure = None
    if _JSON_START.match(text):
        try:
            return list(_json_documents(text))
        except json.JSONDecodeError as error:
            failure = InputError(
                f"{source}:{error.lineno}: not valid JSON: {error.msg} (column {error.colno})"
            )
        except RecursionError:
            raise InputError(f"{source}: {TOO_DEEP}") from None
        except ValueError:
            pass  # A repeated key or an endless number: the YAML reader finds its line.
    if len(text) > MAX_YAML_BYTES:
        raise failure or InputError(f"{source}: YAML past the limit of {MAX_YAML_BYTES >> 20} MiB; use JSON")
    try:
        return [(tree, tree.line) for tree in parse_yaml(text)]
    except YamlError as error:
        raise failure or InputError(f"{source}:{error.line}: {error}") from None


def _json_documents(text: str) -> Iterator[tuple[Tree, Callable[[FieldPath], int | None]]]:
    """One or more JSON values. The parser is far quicker than YAML's, but keeps no lines."""
    decoder = json.JSONDecoder(object_pairs_hook=_unique_keys if len(text) <= MAX_YAML_BYTES else None)
    start = _after_space(text, 0)
    while start < len(text):
        value, end = decoder.raw_decode(text, start)
        yield Tree(value), partial(_json_line, text, start, end)
        start = _after_space(text, end)


def _json_line(text: str, start: int, end: int, path: FieldPath) -> int | None:
    if end - start > MAX_YAML_BYTES // 8:
        return None
    try:
        return text.count("\n", 0, start) + next(parse_yaml(text[start:end])).line(path)
    except YamlError:
        return None


def _unique_keys(pairs: list[tuple[str, Any]]) -> Json:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("repeated key")
    return mapping


def _after_space(text: str, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position


def _place(source: str, line: int | None) -> str:
    return f"{source}:{line}" if line else source
