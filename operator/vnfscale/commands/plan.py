"""`vnfscale plan`."""

import json
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

import typer

from vnfscale.api.errors import InputError, quote
from vnfscale.api.units import parse_rate
from vnfscale.commands.options import (
    ClusterFile,
    Files,
    Format,
    MoreFiles,
    NodeCount,
    NodeSize,
    Output,
    PoolName,
    Recursive,
    parsed,
    show,
    warn,
)

if TYPE_CHECKING:
    from vnfscale.files.scenario import Scenario

Rates = Annotated[
    list[str] | None,
    typer.Option(
        "--rate",
        metavar="[CHAIN=]RATE",
        help="Answer the reverse: how many nodes does this rate need? Give the total, or each chain's own.",
    ),
]
Shares = Annotated[
    list[str] | None,
    typer.Option(
        "--share",
        metavar="CHAIN=WEIGHT,...",
        help="The proportions of the chains' rates. A chain that is not named has the weight 1.",
    ),
]
TimeLimit = Annotated[
    int,
    typer.Option(
        "--time-limit", metavar="SECONDS", min=1, max=86400, help="When to settle for the best answer so far."
    ),
]


def plan(
    files: Files,
    more_files: MoreFiles = None,
    recursive: Recursive = False,
    nodes: NodeCount = None,
    node: NodeSize = None,
    cluster: ClusterFile = None,
    pool: PoolName = None,
    rate: Rates = None,
    share: Shares = None,
    time_limit: TimeLimit = 60,
    output: Output = Format.TEXT,
) -> None:
    """Find the highest rate that nodes carry, or the nodes that a rate needs."""
    from vnfscale.commands.plan_answers import highest_rate, nodes_needed
    from vnfscale.commands.plan_text import describe
    from vnfscale.files.scenario import load_scenario

    any_number_of_nodes = bool(rate and node) and nodes is None and cluster is None
    scenario = load_scenario(
        [*files, *(more_files or ())],
        recursive=recursive,
        nodes=1 if any_number_of_nodes else nodes,
        node=node,
        cluster=cluster,
        pool=pool,
    )
    warn(scenario.warnings)
    if rate:
        rates = _rates(scenario, rate, share or ())
        answer = nodes_needed(
            scenario, rates, time_limit, equal=cluster is None, counted=not any_number_of_nodes
        )
    else:
        answer = highest_rate(scenario, _weights(scenario, share or ()), time_limit)
    show(json.dumps(answer, indent=2) if output is Format.JSON else describe(answer))


def _rates(scenario: "Scenario", options: Sequence[str], shares: Sequence[str]) -> dict[str, Fraction]:
    from vnfscale.core.sizing import split

    if len(options) == 1 and "=" not in options[0]:
        return split(parsed("--rate", parse_rate, options[0]), _weights(scenario, shares))
    if shares:
        raise InputError("--share splits one total; leave it out when --rate names the chains")
    rates = _by_chain(scenario, "--rate", "RATE", options, lambda text: Fraction(parse_rate(text)))
    if missing := [key for key in scenario.chains if key not in rates]:
        raise InputError(
            f"--rate: the chain {scenario.short(missing[0])} has none; give every chain's, or one total"
        )
    return {key: rates[key] for key in scenario.chains}


def _weights(scenario: "Scenario", options: Sequence[str]) -> dict[str, Fraction]:
    weights = dict.fromkeys(scenario.chains, Fraction(1)) | _by_chain(
        scenario, "--share", "WEIGHT", options, _weight
    )
    if not any(weights.values()):
        raise InputError("--share: at least one weight must be above zero")
    return weights


def _weight(text: str) -> Fraction:
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,9})?|\.[0-9]{1,9}", text):
        raise InputError(f"{quote(text)} is not a weight; write a number, as in 3 or 0.25")
    return Fraction(text)


def _by_chain(
    scenario: "Scenario", option: str, what: str, options: Sequence[str], parse: Callable[[str], Fraction]
) -> dict[str, Fraction]:
    values: dict[str, Fraction] = {}
    for entry in (entry for text in options for entry in text.split(",")):
        name, equals, value = (part.strip() for part in entry.partition("="))
        if not equals:
            raise InputError(f"{option}: {quote(entry)} is not CHAIN={what}")
        key = parsed(option, scenario.find_chain, name)
        if key in values:
            raise InputError(f"{option}: the chain {name} is given twice")
        values[key] = parsed(option, parse, value)
    return values
