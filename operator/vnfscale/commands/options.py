"""The options that `plan` and `simulate` share, and how both speak to the user."""

import sys
from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import Annotated, TypeVar

import typer

from vnfscale.api.errors import InputError, printable

_T = TypeVar("_T")


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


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
"""What a shell makes of `-f *.yaml`: every path but the first arrives as an argument."""
Recursive = Annotated[
    bool, typer.Option("--recursive", "-R", help="Also read the directories in a directory.")
]
NodeCount = Annotated[
    int | None, typer.Option("--nodes", metavar="COUNT", help="How many equal nodes there are.")
]
NodeSize = Annotated[
    list[str] | None,
    typer.Option(
        "--node",
        metavar="NAME=AMOUNT,...",
        help="A node's allocatable resources, as in cpu=16,memory=64Gi. One that is not named is unlimited.",
    ),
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
Output = Annotated[Format, typer.Option("--output", "-o", case_sensitive=False, help="The output's form.")]


def parsed(option: str, parse: Callable[[str], _T], value: str) -> _T:
    """Read an option's value, and name the option if it is bad."""
    try:
        return parse(value)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def show(text: str) -> None:
    """Print an answer. A character that the output's encoding lacks becomes a question mark."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
