"""Finds the Kubernetes objects in a file of YAML or JSON, and the line of each of their fields."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from vnfscale.api.errors import FieldError, FieldPath, InputError, quote
from vnfscale.api.json import Json
from vnfscale.files.reading import refuse_packed
from vnfscale.files.yaml_values import (
    MAX_DEPTH,
    TOO_DEEP,
    UNDECODABLE,
    Tree,
    YamlError,
    line_at,
    parse_yaml,
    readable,
)

MAX_YAML_BYTES = 16 * 2**20

_JSON_START = re.compile(r'[\s\[]*(\{\s*["/]|//)')
_NOT_SPACE = re.compile(r"\S")

_FindLine = Callable[[FieldPath], int | None]


@dataclass(frozen=True, slots=True)
class FileObject:
    """One Kubernetes object, with its place in a file for error messages."""

    body: Json
    kind: str
    source: str
    path: FieldPath
    """Its path in its document; empty unless the document is a list."""
    find_line: _FindLine
    repeated: tuple[tuple[FieldPath, int], ...]

    @property
    def namespace(self) -> Any:
        """As written, or None."""
        metadata = self.body.get("metadata")
        return (metadata.get("namespace") or None) if isinstance(metadata, dict) else None

    @property
    def title(self) -> str:
        metadata = self.body.get("metadata")
        name = metadata.get("name") if isinstance(metadata, dict) else None
        return f"{self.kind} {quote(name)}" if isinstance(name, str) else self.kind

    def place(self, *path: str | int) -> str:
        return _place(self.source, self.find_line((*self.path, *path)))

    def error(self, problem: FieldError) -> InputError:
        """An error that names the file, the line, this object and the field."""
        return InputError(f"{self.place(*problem.path)}: {self.title}: {problem}")

    def refuse_repeated_keys(self, *, top_level_only: bool) -> None:
        for path, line in self.repeated:
            if len(path) == 1 or not top_level_only:
                advice = "; is a line with --- missing before it?" if len(path) == 1 else ""
                raise InputError(f"{_place(self.source, line)}: {FieldError(path, 'is given twice')}{advice}")


def find_objects(data: bytes, source: str) -> Iterator[FileObject]:
    """Every object of every document, including the items of lists."""
    refuse_packed(data, source)
    for tree, find_line in _documents(data, source):
        if tree.value is not None:
            yield from _objects_in(tree, tree.value, (), "", source, find_line)


def _objects_in(
    tree: Tree, value: Any, path: FieldPath, kind: str, source: str, find_line: _FindLine
) -> Iterator[FileObject]:
    if len(path) > MAX_DEPTH:
        raise InputError(f"{source}: {TOO_DEEP}")
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _objects_in(tree, item, (*path, index), kind, source, find_line)
        return
    kind = (value.get("kind") or kind) if isinstance(value, dict) else ""
    if not kind or not isinstance(kind, str):
        problem = f"expected a Kubernetes object, not {quote(value)}"
        if isinstance(value, dict):
            problem = "not a Kubernetes object: it has no field `kind`"
        raise InputError(f"{_place(source, find_line(path))}: {problem}")
    repeated = tuple(
        (inner[len(path) :], line) for inner, line in tree.repeated if inner[: len(path)] == path
    )
    found = FileObject(value, kind, source, path, find_line, repeated)
    found.refuse_repeated_keys(top_level_only=True)
    if kind.endswith("List") and "items" in value:
        # In the API server's own lists, such as a NodeList, the items carry no kind.
        yield from _objects_in(
            tree, value["items"] or [], (*path, "items"), kind.removesuffix("List"), source, find_line
        )
    else:
        yield found


def _documents(data: bytes, source: str) -> list[tuple[Tree, _FindLine]]:
    failure = None
    if _JSON_START.match(readable(data[:4096])):
        try:
            # This is how `json.loads` decodes bytes. It cannot be used itself, since it reads only one value.
            return list(_json_documents(data.decode(json.detect_encoding(data))))
        except UnicodeDecodeError as error:
            raise InputError(f"{source}:{line_at(error.object, error.start)}: {UNDECODABLE}") from None
        except json.JSONDecodeError as error:
            failure = InputError(
                f"{source}:{error.lineno}: not valid JSON: {error.msg} (column {error.colno})"
            )
        except RecursionError:
            raise InputError(f"{source}: {TOO_DEEP}") from None
        except ValueError:
            pass  # A repeated key or too long a number. The YAML reader below can name its line.
    if len(data) > MAX_YAML_BYTES:
        raise failure or InputError(f"{source}: YAML past the limit of {MAX_YAML_BYTES >> 20} MiB; use JSON")
    try:
        return [(tree, tree.line) for tree in parse_yaml(data)]
    except YamlError as error:
        raise failure or InputError(f"{source}:{error.line}: {error}") from None


def _json_documents(text: str) -> Iterator[tuple[Tree, _FindLine]]:
    """One or more JSON values. The parser is far quicker than YAML's, but keeps no lines."""
    decoder = json.JSONDecoder(object_pairs_hook=_unique_keys if len(text) <= MAX_YAML_BYTES else None)
    end = 0
    while found := _NOT_SPACE.search(text, end):
        value, end = decoder.raw_decode(text, found.start())
        yield Tree(value), partial(_json_line, text, found.start(), end)


def _json_line(text: str, start: int, end: int, path: FieldPath) -> int | None:
    if end - start > MAX_YAML_BYTES // 8:
        return None
    try:
        return text.count("\n", 0, start) + next(parse_yaml(text[start:end].encode())).line(path)
    except YamlError:
        return None


def _unique_keys(pairs: list[tuple[str, Any]]) -> Json:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("repeated key")
    return mapping


def _place(source: str, line: int | None) -> str:
    return f"{source}:{line}" if line else source
