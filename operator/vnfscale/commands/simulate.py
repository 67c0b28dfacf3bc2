"""`vnfscale simulate` replays recorded traffic through each algorithm and compares the results."""

import json
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from vnfscale.api.errors import InputError, parsed, quote, suggestion
from vnfscale.api.units import parse_duration, parse_rate
from vnfscale.commands import options
from vnfscale.commands.options import rate_of_kind, show, warn

if TYPE_CHECKING:
    from vnfscale.files.scenario import Scenario


def simulate(
    files: options.Files,
    traces: Annotated[
        list[str] | None,
        typer.Option(
            "--trace",
            metavar="CHAIN=FILE",
            help="A chain's traffic: a table, sar's report, or JSON with times and numbers. Repeatable.",
        ),
    ] = None,
    more_files: options.MoreFiles = None,
    recursive: options.Recursive = False,
    nodes: options.NodeCount = None,
    node: options.NodeSize = None,
    cluster: options.ClusterFile = None,
    pool: options.PoolName = None,
    peak: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="Scale all traces by one factor, so that their sum peaks here."),
    ] = None,
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm",
            metavar="NAME,...",
            help="Of preplanned, matching, sticky, adaptive, auto, static, offline, rhc0, hpa and hpa-tuned. "
            "Default: all that differ.",
        ),
    ] = None,
    slot: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="Default: the pool's if it is set or a chain has a query, else the trace's step.",
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="NUMBER", help="Default: the pool's, else 0.")] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="[CHAIN=]NAME",
            help="Which series of a trace: a header, a label or a position. Join several, as in eth0,rxkB/s.",
        ),
    ] = None,
    units: Annotated[
        list[str] | None,
        typer.Option(
            "--unit",
            metavar="[CHAIN=]UNIT",
            help="Of a trace's bare numbers, as in Gbps, Bps, krps, or B/step for the bytes in each step. "
            "Default: the file's, else Mbps, or the chain's rps, pps or cps.",
        ),
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(help="The decimal mark, where 1.234 could be read both ways."),
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None,
        typer.Option(help="The order, where 01/02/2024 could be read both ways."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained page.")
    ] = None,
    output: options.Output = "text",
    zones: options.ZoneCount = None,
    prometheus: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]URL", help="Run the query of each chain that has no --trace on this server."
        ),
    ] = None,
    prometheus_setting: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME.]KEY=VALUE", help="A setting of that server, as for vnfscale run."),
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="How far back to query, as in 24h or 30d. Default: 168h."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Where that period ends, as in 2026-03-30T12:00Z. Default: now."),
    ] = None,
    hpa_load: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[PROFILE=]RATE",
            help="What one pod carries at your HPA's target. It is needed for a CPU target above 100%.",
        ),
    ] = None,
) -> None:
    """Replay recorded traffic, and compare what vnfscale and an HPA would have cost and served."""
    from vnfscale.commands.simulate_traffic import load_traces, query_chains
    from vnfscale.files.scenario import load_scenario
    from vnfscale.simulation.comparison import NAMES, Comparison, default_names
    from vnfscale.simulation.inputs import prepare
    from vnfscale.simulation.progress import ProgressLine
    from vnfscale.simulation.report.page import render
    from vnfscale.simulation.summary import Summary
    from vnfscale.traffic.trace import TraceOptions

    paths, traces = [*files, *(more_files or [])], traces or []
    names = _names(algorithms or [], NAMES)
    slot_seconds = None if slot is None else parsed("--slot", _parse_slot, slot)
    if peak is not None and not parsed("--peak", parse_rate, peak):
        raise InputError("--peak: must be more than 0")
    if stray := next((path for path in more_files or [] if "=" in path and not Path(path).exists()), None):
        raise InputError(f"{quote(stray)} follows no option; put --trace before each CHAIN=FILE")
    if not prometheus and (since or until or prometheus_setting):
        raise InputError("--since, --until and --prometheus-setting need --prometheus URL")
    if not (traces or prometheus):
        raise InputError("give the traffic to replay: --trace CHAIN=FILE, or --prometheus URL")
    if report:
        _check_report(report, [*paths, cluster or "-", *traces, *(text.partition("=")[2] for text in traces)])
    scenario = load_scenario(
        paths,
        recursive=recursive,
        nodes=nodes,
        node=node,
        cluster=cluster,
        pool=pool,
        zones=zones,
        at_max_nodes=True,
        any_count=True,
    )
    scenario = replace(scenario, hpa_loads=_hpa_loads(hpa_load or [], scenario))
    peak_rate = None if peak is None else _peak(peak, scenario)
    common = TraceOptions(decimal=decimal, date_order=date_order, step=slot_seconds)
    loaded = load_traces(scenario, traces, columns or [], units or [], common)
    if prometheus:
        slot_seconds, others = (
            slot_seconds or scenario.spec.slot,
            [key for key in scenario.chains if key not in loaded],
        )
        loaded |= query_chains(
            scenario, others, prometheus, prometheus_setting or [], (since, until), slot_seconds
        )
    inputs = prepare(scenario, loaded, slot_seconds, peak_rate, seed)
    warn([*scenario.warnings, *inputs.warnings])

    names, tune = names or default_names(inputs.workload), not names
    progress = ProgressLine(sys.stderr, names=[*names, *["settings"] * tune])
    comparison = Comparison(inputs.workload, watch=progress.watch)
    summary = Summary(inputs, comparison, names, tune)
    try:
        with options.solver_silenced():
            text = json.dumps(summary.as_json(), indent=2) if output == "json" else summary.as_text()
    finally:
        progress.clear()
    warn(summary.warnings())
    show(text)
    if report:
        report.write_text(render(summary), encoding="utf-8", errors="replace")


def _parse_slot(text: str) -> Fraction:
    if not Fraction(1, 1000) <= (seconds := parse_duration(text)) <= 366 * 86_400:
        raise InputError(f"{quote(text)} is not between 1ms and a year")
    return seconds


def _peak(text: str, scenario: "Scenario") -> int:
    if scenario.spec.kind is None:
        raise InputError("--peak: the chains count different things, so their rates have no sum to scale")
    return rate_of_kind("--peak", text, scenario.spec.kind)


def _hpa_loads(arguments: list[str], scenario: "Scenario") -> dict[str, int]:
    from vnfscale.importing.answers import Answer

    given, loads = Answer.read("--hpa-load", arguments, scenario.profiles, str), {}
    for profile in scenario.spec.profiles:
        if (text := given.choose([profile.name])) is not None:
            loads[profile.name] = rate_of_kind("--hpa-load", text, profile.kind)
            if not 0 < loads[profile.name] <= profile.capacity:
                raise InputError(
                    f"--hpa-load: {quote(text)} must be above 0, and at most the capacity of "
                    f"{scenario.short(profile.name)}, which is what one pod carries when it is full"
                )
    return loads


def _names(arguments: list[str], known: tuple[str, ...]) -> list[str]:
    names = [name.strip().lower() for argument in arguments for name in argument.split(",")]
    names = [name for name in names if name] or names  # Allow a stray comma, but not commas alone.
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f"; choose from {', '.join(known)}"
            raise InputError(f"--algorithm: there is no {quote(name)}{hint}")
    return list(dict.fromkeys(names))


def _check_report(report: Path, inputs: list[str]) -> None:
    """Check the report's path before the simulation, which can take long."""
    if report.is_dir():
        raise InputError(f"--report: {report} is a directory")
    if not report.parent.is_dir():
        raise InputError(f"--report: there is no directory {report.parent}")
    if report.is_file() and any(Path(path).is_file() and report.samefile(path) for path in inputs):
        raise InputError(f"--report: {report} is an input, and would be overwritten")
