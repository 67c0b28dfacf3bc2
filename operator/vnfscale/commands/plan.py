"""`vnfscale plan` finds the highest rate that nodes carry, or the nodes that a rate needs."""

import json
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

import typer

from vnfscale.api.errors import InputError, quote
from vnfscale.commands import options
from vnfscale.commands.options import by_chain, rate_of_kind, show, warn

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
    files: options.Files,
    more_files: options.MoreFiles = None,
    recursive: options.Recursive = False,
    nodes: options.NodeCount = None,
    node: options.NodeSize = None,
    cluster: options.ClusterFile = None,
    pool: options.PoolName = None,
    rate: Rates = None,
    share: Shares = None,
    time_limit: TimeLimit = 60,
    output: options.Output = "text",
    zones: options.ZoneCount = None,
) -> None:
    """Find the highest rate that nodes carry, or the nodes that a rate needs."""
    from vnfscale.commands.plan_answers import highest_rate, nodes_needed
    from vnfscale.commands.plan_text import describe
    from vnfscale.files.scenario import load_scenario

    any_number_of_nodes = bool(rate and node) and nodes is None and cluster is None
    scenario = load_scenario(
        [*files, *(more_files or ())],
        recursive=recursive,
        nodes=(zones or 1) if any_number_of_nodes else nodes,
        node=node,
        cluster=cluster,
        pool=pool,
        zones=zones,
    )
    warn(scenario.warnings)
    with options.solver_silenced():
        if rate:
            rates = _rates(scenario, rate, share or ())
            answer = nodes_needed(
                scenario, rates, time_limit, equal=cluster is None, counted=not any_number_of_nodes
            )
        else:
            answer = highest_rate(scenario, _weights(scenario, share or ()), time_limit)
    show(json.dumps(answer, indent=2) if output == "json" else describe(answer))


def _rates(scenario: "Scenario", arguments: Sequence[str], shares: Sequence[str]) -> dict[str, Fraction]:
    from vnfscale.commands.plan_answers import common_kind
    from vnfscale.core.placement.sizing import split

    if len(arguments) == 1 and "=" not in arguments[0]:
        weights = _weights(scenario, shares)
        return split(rate_of_kind("--rate", arguments[0], common_kind(scenario, weights)), weights)
    if shares:
        raise InputError("--share splits one total; leave it out when --rate names the chains")
    rates = by_chain(scenario, "--rate", "RATE", ",".join(arguments).split(","), str)
    if missing := [key for key in scenario.chains if key not in rates]:
        raise InputError(
            f"--rate: the chain {scenario.short(missing[0])} has none; give every chain's, or one total"
        )
    return {
        key: Fraction(rate_of_kind("--rate", rates[key], kind)) for key, kind in scenario.spec.kinds.items()
    }


def _weights(scenario: "Scenario", arguments: Sequence[str]) -> dict[str, Fraction]:
    entries = (entry for argument in arguments for entry in argument.split(","))
    weights = dict.fromkeys(scenario.chains, Fraction(1))
    weights |= by_chain(scenario, "--share", "WEIGHT", entries, _weight)
    if not any(weights.values()):
        raise InputError("--share: at least one weight must be above zero")
    return weights


def _weight(text: str) -> Fraction:
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,9})?|\.[0-9]{1,9}", text.strip()):
        raise InputError(f"{quote(text)} is not a weight; write a number, as in 3 or 0.25")
    return Fraction(text)
