"""`vnfscale import` prints the profiles and chains that take the place of HPAs and ScaledObjects."""

from typing import Annotated, Any

import typer

from vnfscale.api.errors import InputError, parsed, quote, suggestion
from vnfscale.api.mode import Mode
from vnfscale.api.promql import MAX_QUERY_LENGTH
from vnfscale.api.units import ALL_RATE_UNITS, parse_duration, parse_rate
from vnfscale.commands import options
from vnfscale.commands.options import show, warn


def _by_name(value: str, help: str) -> Any:
    return typer.Option(metavar=f"[NAME=]{value}", help=help)


def import_(
    files: options.Files,
    more_files: options.MoreFiles = None,
    recursive: options.Recursive = False,
    capacity: Annotated[
        list[str] | None,
        _by_name("RATE", "What one pod carries when it is full, as in 500rps or 900Mbps."),
    ] = None,
    query: Annotated[
        list[str] | None, _by_name("PROMQL", "The total rate that a Deployment receives.")
    ] = None,
    unit: Annotated[
        list[str] | None,
        _by_name("UNIT", "The query's unit, if its metric's name does not tell: rps, pps, cps, bps, Bps."),
    ] = None,
    startup_time: Annotated[
        list[str] | None, _by_name("DURATION", "How long a pod takes to be Ready.")
    ] = None,
    endpoint: Annotated[
        list[str] | None,
        _by_name("ENDPOINT", "Which of the operator's Prometheus endpoints to ask, if not default."),
    ] = None,
    chain: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=DEPLOYMENT[:GAIN],...",
            help="Size these Deployments from the first one's query. By default each has a chain of its own.",
        ),
    ] = None,
    pool: Annotated[
        str | None, typer.Option(metavar="NAME", help="The profiles' VNFPool, if not default.")
    ] = None,
    mode: Annotated[
        Mode | None, typer.Option(help="The profiles' mode. With DryRun, applying them starts no pod.")
    ] = None,
) -> None:
    """Print VNFProfiles and ServiceChains for Deployments that have an HPA or a KEDA ScaledObject."""
    from vnfscale.api.fields import DNS_LABEL
    from vnfscale.files.manifests import read_manifests
    from vnfscale.importing.answers import Answer, Answers, parse_route
    from vnfscale.importing.candidates import find_candidates
    from vnfscale.importing.conversion import convert
    from vnfscale.importing.notes import missing_flags, notes, other_kinds
    from vnfscale.importing.output import to_yaml

    manifests, left_out = read_manifests([*files, *(more_files or ())], recursive=recursive), list[str]()
    candidates = find_candidates(manifests, left_out)
    routes = [parse_route(argument, candidates) for argument in chain or ()]
    chains = {*candidates, *(route.key for route in routes)}
    answers = Answers(
        capacity=Answer.read("--capacity", capacity, candidates, _parse_capacity),
        query=Answer.read("--query", query, chains, _parse_query),
        unit=Answer.read("--unit", unit, chains, _parse_unit),
        startup_time=Answer.read("--startup-time", startup_time, candidates, parse_duration),
        endpoint=Answer.read("--endpoint", endpoint, chains, str),
        routes=routes,
        pool=pool and str(parsed("--pool", DNS_LABEL.parse, pool)),
        mode=mode,
    )
    conversion = convert(candidates, answers)
    if not conversion.chains:
        nothing = ["the files have no Deployment with an HPA or a ScaledObject", *other_kinds(manifests)]
        raise InputError("; ".join([*(missing_flags(conversion) or nothing), *left_out]))
    warn([*left_out, *notes(manifests, candidates, conversion)])
    show(to_yaml([*conversion.profiles.values(), *conversion.chains.values()]))


def _parse_capacity(text: str) -> int:
    if not (rate := parse_rate(text)) or not text.strip().endswith("s"):
        raise InputError(f"{quote(text)} must be above 0 and have a unit, as in 500rps or 900Mbps")
    return rate


def _parse_query(text: str) -> str:
    if len(text) > MAX_QUERY_LENGTH:
        raise InputError(f"must have at most {MAX_QUERY_LENGTH} characters")
    return text.strip()


def _parse_unit(text: str) -> str:
    if text not in ALL_RATE_UNITS:
        hint = suggestion(text, ALL_RATE_UNITS) or "; write one such as rps, pps, cps, bps or Bps"
        raise InputError(f"{quote(text)} is no unit of rate{hint}")
    return text
