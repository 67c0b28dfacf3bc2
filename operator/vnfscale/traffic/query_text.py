"""Reads the parts of a PromQL query that tell what it counts. It does not check the query."""

import re
from typing import NamedTuple

from vnfscale.api.promql import masked

_MATCHER = re.compile(
    r"""([A-Za-z_][\w.]{0,200})\s*(=~|!~|!=|=)\s*("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)"""
)
_ZERO_WHEN_EMPTY = re.compile(
    r"\s+or\s+(?:on\s*\(\s*\)\s*)?(\(\s*)?vector\s*\(\s*0(?:\.0*)?\s*\)(?(1)\s*\))"
    r"|(?<=[)\]}])or\s+(?:on\s*\(\s*\)\s*)?vector\s*\(\s*0\s*\)|\s+default\s+0(?![\w.])",
    re.IGNORECASE,
)
"""`default 0` is the form of VictoriaMetrics."""
_POSIX_CLASS = re.compile(r"\[:\w+:\]")
"""Python lacks classes such as `[:alnum:]`. Any letter or digit is near enough."""


class Matcher(NamedTuple):
    """One condition on a label, such as `code=~"5.."`."""

    label: str
    operator: str
    value: str

    @property
    def is_negative(self) -> bool:
        return self.operator.startswith("!")

    def selects(self, text: str) -> bool:
        """A pattern that Python cannot read counts as matching nothing."""
        pattern = _POSIX_CLASS.sub(r"\\w", self.value)
        try:
            found = bool(re.fullmatch(pattern, text)) if "~" in self.operator else self.value == text
        except (re.error, RecursionError, OverflowError):
            found = False
        return found != self.is_negative


def matchers(query: str) -> set[Matcher]:
    code = masked(query)
    return {
        Matcher(found[1], found[2], found[3][1:-1].replace("\\\\", "\\"))
        for found in _MATCHER.finditer(query)
        if code[found.start()] != " "
    }


def without_zero_when_empty(query: str) -> str:
    """Without `or vector(0)`, which turns a broken scrape into a rate of 0.

    It stays in a term that is added, as in `a + (b or vector(0))`. That term may well be absent.
    """
    code = masked(query)
    for found in reversed(list(_ZERO_WHEN_EMPTY.finditer(code))):
        if not _is_in_an_added_term(code[: found.start()]):
            # Blanks of the mask may be a string or a comment, which must stay.
            start = found.end() - len(found[0].lstrip())
            before = query[:start]
            query = (before if "#" in before else before.rstrip()) + query[found.end() :]
    return query.strip()


def _is_in_an_added_term(before: str) -> bool:
    """Whether a parenthesis that is still open at the end of this text follows a plus sign."""
    opened = []
    for found in re.finditer(r"(\+[\w\s]*)?\(|\)", before):
        if found[0] != ")":
            opened.append(bool(found[1]))
        elif opened:
            opened.pop()
    return any(opened)
