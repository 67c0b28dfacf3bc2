"""Reads from a query's text how far back it looks."""

import math
import operator
import re
from functools import lru_cache

MAX_QUERY_LENGTH = 8192
LONGEST_RANGE = 3600.0
"""A longer range counts as this, and so does one that the text does not tell, such as `[step()]`."""

_STRING_OR_COMMENT = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|#.*""")
_NUMBER = r"(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:e[-+]?[0-9]+)?"
_DURATION = rf"0x[0-9a-f_]+|(?:[0-9]+(?:ms|[smhdwy]))+|{_NUMBER}"
_TOKEN = re.compile(rf"{_DURATION}|[a-z_]+|\S")
_RANGE = re.compile(r"\[([^]:]*)(:?)")
_OFFSET = re.compile(r"(?<![\w:])offset(?=\s*[-+(.0-9]|\s+(?:min|max|step)\s*\()")
_PART = re.compile(r"([0-9]+)(ms|[smhdwy])")
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_536_000}
_OPERATORS = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, operator.truediv),
    "%": (2, math.fmod),
    "^": (3, math.pow),
}
_OPERAND_ONLY = 4


def masked(query: str) -> str:
    """The query with spaces in place of its strings and comments. All else keeps its position."""
    return _STRING_OR_COMMENT.sub(lambda found: " " * len(found[0]), query)


@lru_cache(maxsize=1024)
def range_and_offset(query: str) -> tuple[float, float]:
    """The longest range and the longest offset, in seconds. A subquery's range adds to the one inside it."""
    text = masked(query).lower()
    ranges = [(bool(colon), _seconds(written, 1)) for written, colon in _RANGE.findall(text)]
    longest = (
        max((seconds for kind, seconds in ranges if kind is sub), default=0.0) for sub in (False, True)
    )
    offsets = (_seconds(text[found.end() :], _OPERAND_ONLY) for found in _OFFSET.finditer(text))
    return min(sum(longest), LONGEST_RANGE), max(offsets, default=0.0)


def _seconds(text: str, precedence: int) -> float:
    """The duration with which the text begins. Prometheus 3 allows plain seconds, and arithmetic."""
    try:
        seconds = _expression(_TOKEN.findall(text)[::-1], precedence)
    except (ArithmeticError, IndexError, RecursionError, ValueError):
        return LONGEST_RANGE
    return max(0.0, seconds) if seconds < LONGEST_RANGE else LONGEST_RANGE


def _expression(tokens: list[str], least: int) -> float:
    """Takes tokens from the end, for as long as the operators have at least this precedence."""
    value = _operand(tokens)
    while tokens and tokens[-1] in _OPERATORS and _OPERATORS[tokens[-1]][0] >= least:
        symbol = tokens.pop()
        precedence, apply = _OPERATORS[symbol]
        value = apply(value, _expression(tokens, precedence + (symbol != "^")))
    return value


def _operand(tokens: list[str]) -> float:
    token = tokens.pop()
    if token in ("+", "-"):
        return _operand(tokens) * (-1 if token == "-" else 1)
    if token in ("(", "min", "max"):
        if token != "(":
            tokens.pop()
        values = [_expression(tokens, 1)]
        while tokens.pop() == ",":
            values.append(_expression(tokens, 1))
        return min(values) if token == "min" else max(values)
    if token.startswith("0x"):
        return float(int(token, 16))
    if parts := _PART.findall(token):
        return sum(int(count) * _SECONDS[unit] for count, unit in parts)
    return float(token)
