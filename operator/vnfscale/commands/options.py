"""The options that `plan` and `simulate` share, and how both print answers and warnings."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer

from vnfscale.api.errors import InputError, parsed, printable, quote
from vnfscale.api.units import kind_of, parse_rate
from vnfscale.core.model import Rate, RateKind

if TYPE_CHECKING:
    from vnfscale.files.scenario import Scenario

_T = TypeVar("_T")
_STDOUT = 1

Files = Annotated[
    list[str],
    typer.Option(
        "--filename",
        "-f",
        metavar="PATH",
        help="Manifests as for kubectl apply: a file, a directory, or - for standard input. Repeatable.",
    ),
]
MoreFiles = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="PATH")]
"""A shell expands `-f *.yaml` to several paths, and all but the first arrive as arguments."""
Recursive = Annotated[
    bool, typer.Option("--recursive", "-R", help="Also read the directories in a directory.")
]
NodeCount = Annotated[
    int | None,
    typer.Option(
        "--nodes",
        metavar="COUNT",
        help="How many equal nodes there are. An elastic pool has maxNodes. "
        "For simulate and --rate, the default is as many as are needed.",
    ),
]
NodeSize = Annotated[
    list[str] | None,
    typer.Option(
        "--node",
        metavar="NAME=AMOUNT,...",
        help="A node's allocatable resources, as in cpu=16,memory=64Gi. One that is not named is unlimited.",
    ),
]
ZoneCount = Annotated[
    int | None,
    typer.Option("--zones", metavar="COUNT", min=1, max=1000, help="How many zones the equal nodes are in."),
]
ClusterFile = Annotated[
    str | None,
    typer.Option(
        "--cluster", metavar="FILE", help="Real nodes, from the output of: kubectl get nodes,pods -A -o json"
    ),
]
PoolName = Annotated[
    str | None, typer.Option("--pool", metavar="NAME", help="Which pool, if the chains run in several.")
]
Output = Annotated[
    Literal["text", "json"], typer.Option("--output", "-o", case_sensitive=False, help="The output's form.")
]


def by_chain(
    scenario: "Scenario", option: str, what: str, entries: Iterable[str], parse: Callable[[str], _T]
) -> dict[str, _T]:
    """Read `CHAIN=VALUE` entries. `what` is the value's name in messages."""
    values: dict[str, _T] = {}
    for entry in entries:
        name, _, value = entry.partition("=")
        if not value:
            raise InputError(f"{option}: {quote(entry)} is not CHAIN={what}")
        key = parsed(option, scenario.find_chain, name.strip())
        if key in values:
            raise InputError(f"{option}: the chain {scenario.short(key)} is given twice")
        values[key] = parsed(option, parse, value)
    return values


def rate_of_kind(option: str, text: str, kind: RateKind) -> Rate:
    """Read an option's rate for a chain of this kind. A bare number is in Mbit/s, or in the chain's unit."""
    rate = parsed(option, parse_rate, text)
    if rate and kind_of(rate) != kind and text.strip().endswith("s"):
        raise InputError(
            f"{option}: {quote(text)} counts {kind_of(rate).noun}, and the chain counts {kind.noun} ({kind})"
        )
    return rate


@contextmanager
def solver_silenced() -> Iterator[None]:
    """Drop what C code prints to standard output. HiGHS does at times, and that would spoil `-o json`."""
    sys.stdout.flush()
    original = os.dup(_STDOUT)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), _STDOUT)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, _STDOUT)
        os.close(original)


def show(text: str) -> None:
    """Print an answer. A character that the output's encoding lacks becomes a question mark."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
