"""The errors for bad input, and helpers that word them in one line."""

import difflib
import json
from collections.abc import Callable, Iterable
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from pydantic import ValidationError

FieldPath = tuple[str | int, ...]

_T = TypeVar("_T")
_LONGEST_QUOTE = 60

_PROBLEMS = {
    "missing": "is required",
    "model_type": "must be a mapping",
    "dict_type": "must be a mapping",
    "tuple_type": "must be a list",
    "string_type": "must be text",
    "int_parsing": "must be a whole number in plain digits",
    "int_parsing_size": "must be a smaller number",
    "greater_than_equal": "must be at least {ge}",
    "less_than_equal": "must be at most {le}",
    "literal_error": "must be {expected}",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
    "too_long": "must have at most {max_length} entries",
    "string_too_long": "must have at most {max_length} characters",
}
_WITHOUT_VALUE = {"missing", "too_short", "too_long", "string_too_short", "string_too_long"}


class InputError(ValueError):
    """Something that the user has to change. Any other ValueError is a fault in vnfscale."""


class FieldError(InputError):
    """A bad field. Its `path` is relative to the value that was being checked."""

    def __init__(self, path: FieldPath, problem: str) -> None:
        super().__init__(f"{format_path(path)}: {problem}" if path else problem)
        self.path = path
        self.problem = problem

    def under(self, *parents: str | int) -> "FieldError":
        return FieldError((*parents, *self.path), self.problem)


def parsed(option: str, parse: Callable[[str], _T], value: str) -> _T:
    """Read an option's value, and name the option if it is bad."""
    try:
        return parse(value)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def explain(error: "ValidationError") -> str:
    """One line that names the first bad field of a spec."""
    return str(first_problem(error).under("spec"))


def first_problem(error: "ValidationError") -> FieldError:
    details = error.errors(include_url=False)[0]
    path, kind, context = details["loc"], details["type"], details.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, FieldError):
        return cause.under(*path)
    if isinstance(cause, InputError):
        return FieldError(path, str(cause))
    if isinstance(cause, Exception):
        raise cause  # Pydantic also collects the ValueError of a validator that is itself at fault.
    problem = _PROBLEMS[kind].format_map(context) if kind in _PROBLEMS else details["msg"]
    return FieldError(
        path, problem if kind in _WITHOUT_VALUE else f"{problem}, not {quote(details['input'])}"
    )


def option_problem(error: "ValidationError") -> str:
    """What is wrong with the value of a command's option."""
    cause = error.errors()[0].get("ctx", {}).get("error")
    return str(first_problem(error) if cause is None else cause).rstrip(".")


def unknown_field(name: object, known: Iterable[str]) -> FieldError:
    return FieldError((str(name),), "unknown field" + suggestion(str(name), known))


def suggestion(name: str, known: Iterable[str]) -> str:
    """ "; did you mean ...?" with the closest known name, or "" if none is close."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name[:_LONGEST_QUOTE].lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[nearest[0]]}?" if nearest else ""


def format_path(path: FieldPath) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{_shorten(step)}" for step in path)
    return "".join(steps).removeprefix(".")


def quote(value: object) -> str:
    """A user's value, short and on one line."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, str):
        return repr(_shorten(value))
    return _shorten(json.dumps(value, default=str))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(items: Iterable[str]) -> str:
    """Up to eight, and an ellipsis if there are more."""
    rest = iter(items)
    return ", ".join([*islice(rest, 8), *("…" for _ in islice(rest, 1))])


def printable(text: str) -> str:
    """The text with line breaks and terminal controls spelt out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _shorten(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
