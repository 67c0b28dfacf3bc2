"""Parses YAML as kubectl does, within size limits, and records the line of each field.

PyYAML's own builder has no limits, forgets lines, and reads `1e3`, `n` and `12:30` otherwise than kubectl.
"""

import codecs
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from vnfscale.api.errors import FieldPath, InputError, quote

MAX_DEPTH = 100
MAX_ALIASED_VALUES = 1_000_000
TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
UNDECODABLE = "a byte in this line cannot be decoded; save the file as UTF-8"

_WORDS: dict[str, bool | None] = {
    spelling: value
    for words, value in (("~ null", None), ("y yes true on", True), ("n no false off", False))
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
} | {"": None}
_OCTAL = re.compile(r"[-+]?0[0-7]{1,30}")
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30}|0x[0-9a-fA-F]{1,30}|0o[0-7]{1,30}|0b[01]{1,64})")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_TYPED_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null")}
_MERGE = "<<"


class YamlError(InputError):
    """Text that is not valid YAML, or is past a limit, with the line where that shows."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


@dataclass(slots=True)
class Tree:
    """One YAML document: its value, and the lines of its fields."""

    value: Any = None
    first_line: int = 1
    repeated: list[tuple[FieldPath, int]] = field(default_factory=list)
    """Keys that a mapping has twice, and the line of the second."""
    lines: dict[tuple[int, str | int], int] = field(default_factory=dict)
    """The line of each field, by the `id` of its list or mapping and its index or key."""

    def line(self, path: FieldPath) -> int:
        """The line of a field, or of the nearest one around it that exists."""
        line, value = self.first_line, self.value
        for step in path:
            if (id(value), step) not in self.lines:
                break
            line, value = self.lines[id(value), step], value[step]
        return line


def parse_yaml(data: bytes) -> Iterator[Tree]:
    """The YAML library decodes the bytes: UTF-8, or UTF-16 with a byte-order mark."""
    # Files that were joined keep the byte-order mark of each, and the library skips only the first.
    data = data.replace(b"\n" + codecs.BOM_UTF8, b"\n")
    builder = _Builder()
    try:
        for event in yaml.parse(data, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            if isinstance(event, yaml.DocumentEndEvent):
                yield builder.finish()
            else:
                builder.take(event)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, readable(data).split("\n")) from None
    except yaml.reader.ReaderError as error:
        problem = UNDECODABLE
        if error.character > 0 and "not allowed" in error.reason:
            problem = f"the control character U+{error.character:04X} is not allowed"
        raise YamlError(line_at(data, error.position), problem) from None


def readable(data: bytes) -> str:
    """The text to look at or to quote, never to take values from: a bad byte becomes a placeholder."""
    return re.sub(r"\r\n?", "\n", data.decode(json.detect_encoding(data), "replace"))


def line_at(data: bytes, position: int) -> int:
    return readable(data[:position]).count("\n") + 1


@dataclass(slots=True)
class _Open:
    """A mapping or list that is being filled."""

    value: dict[str, Any] | list[Any]
    anchor: str | None
    line: int
    values_before: int
    key: str | None = None
    key_line: int = 0
    merged: set[str] = field(default_factory=set)


class _Builder:
    def __init__(self) -> None:
        self._tree = Tree()
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._aliased = 0
        # Keeps every container alive: lines are stored by `id`, which Python reuses after freeing one.
        self._containers: list[object] = []

    def finish(self) -> Tree:
        tree, self._tree = self._tree, Tree()
        self._anchors.clear()
        self._containers.clear()
        return tree

    def take(self, event: Any) -> None:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            self._values += 1
            self._add(_scalar(event), line, event.anchor, 1, written=event.value)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self._open) >= MAX_DEPTH:
                raise YamlError(line, TOO_DEEP)
            value: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
            self._open.append(_Open(value, event.anchor, line, self._values))
            self._containers.append(value)
            self._values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            done = self._open.pop()
            self._add(done.value, done.line, done.anchor, self._values - done.values_before)
        elif isinstance(event, yaml.AliasEvent):
            self._add_alias(str(event.anchor), line)

    def _add_alias(self, anchor: str, line: int) -> None:
        if anchor not in self._anchors:
            raise YamlError(line, f"the alias {quote('*' + anchor)} has no complete anchor before it")
        value, size = self._anchors[anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise YamlError(line, f"aliases expand past the limit of {MAX_ALIASED_VALUES:,} values")
        self._add(value, line, None, size, written=None if isinstance(value, dict | list) else str(value))

    def _add(self, value: Any, line: int, anchor: str | None, size: int, written: str | None = None) -> None:
        if anchor:
            self._anchors[anchor] = value, size
        if not self._open:
            self._tree.value, self._tree.first_line = value, line
            return
        parent = self._open[-1]
        if isinstance(parent.value, list):
            self._tree.lines[id(parent.value), len(parent.value)] = line
            parent.value.append(value)
        elif parent.key is not None:
            self._set(parent, parent.value, parent.key, value)
            parent.key = None
        elif written is None:
            raise YamlError(line, "a key must be text; if this is a template, render it first")
        else:
            parent.key, parent.key_line = written, line

    def _set(self, parent: _Open, mapping: dict[str, Any], key: str, value: Any) -> None:
        if key != _MERGE:
            if key in mapping and key not in parent.merged:
                path = tuple(len(step.value) if step.key is None else step.key for step in self._open)
                self._tree.repeated.append((path, parent.key_line))
            parent.merged.discard(key)
            mapping[key] = value
            self._tree.lines[id(mapping), key] = parent.key_line
            return
        for source in value if isinstance(value, list) else [value]:
            if not isinstance(source, dict):
                raise YamlError(parent.key_line, f"{_MERGE} takes a mapping or a list of mappings")
            for name in [name for name in source if name not in mapping]:
                parent.merged.add(name)
                mapping[name] = source[name]
                self._tree.lines[id(mapping), name] = self._tree.lines[id(source), name]


def _scalar(event: yaml.ScalarEvent) -> object:
    text = event.value
    if event.tag not in _TYPED_TAGS and (event.style or event.tag):
        return text
    if text in _WORDS:
        return _WORDS[text]
    if text[0] not in "+-.0123456789":
        return text
    digits = text.replace("_", "")
    if _OCTAL.fullmatch(digits):
        return int(digits, 8)
    if _INTEGER.fullmatch(digits):
        return int(digits, 0)
    return float(digits) if _FLOAT.fullmatch(digits) else text


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> YamlError:
    mark = error.problem_mark or error.context_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    if "nesting depth" in (error.problem or ""):  # libyaml reads ahead, so it may hit its own limit first.
        return YamlError(index + 1, TOO_DEEP)
    problem = f"not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line != index:
        problem += f" {error.context} from line {error.context_mark.line + 1}"
    if lines[index].strip():
        problem += f", at {quote(lines[index].strip())}"
    # The parser often notices a tab or a non-breaking space only on the next line.
    if space := re.search(r"^ *\t|[^\S \t\n]", "\n".join(lines[max(0, index - 1) : index + 1]), re.MULTILINE):
        problem += f"; write a plain space for {space[0][-1]!r}"
    return YamlError(index + 1, problem)
