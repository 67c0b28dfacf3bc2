"""The report's sections. Whatever a user wrote is escaped here."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from pathlib import PurePath

import numpy as np

from vnfscale.api.units import format_duration, format_rate
from vnfscale.simulation.report.charts import Series, legend, slots_a_point, time_chart
from vnfscale.simulation.run import Run
from vnfscale.simulation.summary import Summary
from vnfscale.simulation.verdict import HEADINGS
from vnfscale.simulation.wording import amount, period, share
from vnfscale.simulation.workload import Floats

_CLOSE_UP_SLOTS = 288
_MEANINGS = {
    "preplanned": "keeps idle instances for a random time, in places planned for the highest rate",
    "matching": "runs exactly what is needed, packed anew on the fewest nodes",
    "sticky": "keeps idle instances for a random time, and moves one only when nothing else fits",
    "adaptive": "learns from the traffic how long an idle instance is worth keeping",
    "auto": "is preplanned for one chain and sticky for several, with the default margin",
    "static": "runs the peak's instances all the time",
    "offline": "is the least that serving all the traffic could cost, knowing it ahead",
    "rhc0": "takes each slot's optimum, with no thought for the next",
    "hpa": "is one default HorizontalPodAutoscaler for each function, with no margin",
    "hpa-tuned": "is the same, with the scale-down window that was cheapest in hindsight",
}


def render(summary: Summary) -> str:
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    warnings, verdict = summary.all_warnings(), summary.against_hpa
    meanings = "".join(f"<li><b>{name}</b> {_MEANINGS[name]}.</li>" for name in summary.names)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>vnfscale: a replay of {period(summary.inputs.workload.seconds)} of traffic</title>
<style>{style}</style>
</head>
<body><main>
<p class="muted">vnfscale replay{_dates(summary)}</p>
<h1>{escape(verdict.headline())}</h1>
{_table(HEADINGS, verdict.rows(), verdict.rows()[1 + bool(verdict.options.recommended)][0])}
{"".join(f"<p>{escape(line)}</p>" for line in verdict.advice())}
{_list(verdict.assumptions(), "muted")}
{_list(warnings, "warnings") if warnings else ""}
<h2>Traffic against capacity</h2>
<p class="muted">{escape(summary.setting())}</p>
{_list(summary.readings(), "muted")}
{_traffic(summary)}
<h2>Nodes</h2>
{_nodes(summary)}
<h2>Every algorithm and baseline</h2>
{_table(summary.headings(), summary.rows(), summary.featured)}
{_list(summary.notes(), "muted")}
<h2>Cost: running and launching</h2>
{_costs(summary)}
<h2>What was replayed</h2>
{_setup(summary)}
<ul>{meanings}</ul>
</main></body>
</html>
"""


def _dates(summary: Summary) -> str:
    start = summary.inputs.start
    return "" if start is None else f" from {datetime.fromtimestamp(start, UTC):%Y-%m-%d %H:%M} UTC"


def _list(items: Iterable[str], style: str) -> str:
    return f'<ul class="{style}">{"".join(f"<li>{escape(item)}</li>" for item in items)}</ul>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], featured: str | None = None) -> str:
    head = "".join(f'<th scope="col">{escape(heading)}</th>' for heading in headings)
    body = "".join(
        f'<tr class="{"featured" * (name == featured)}"><th scope="row">{escape(name)}</th>'
        f"{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>\n"
        for name, *cells in rows
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="table" tabindex="0">{table}</div>'


def _traffic(summary: Summary) -> str:
    workload, start = summary.inputs.workload, summary.inputs.start
    verdict, traffic, kind = summary.against_hpa, workload.total, workload.spec.kind
    ours, hpa = verdict.options.ours.result, verdict.options.hpa.result
    # Rates of different kinds have no common unit, so they are drawn as a percentage of the peak.
    scale = 1 if kind else 100 / (traffic.max() or 1)

    def label(value: float) -> str:
        return format_rate(round(value), kind) if kind else f"{value:.0f}%"

    def chart(first: int, end: int) -> str:
        series = [
            Series("traffic", "traffic", traffic),
            Series(f"capacity of {verdict.hpas.title}", "rival", hpa.capacity),
            Series(f"capacity of {verdict.subject}", "own", ours.capacity),
            *[Series(f"unserved by {verdict.subject}", "unserved", ours.unserved)]
            * bool(ours.unserved_fraction),
        ]
        shown = [each._replace(values=each.values[first:end] * scale) for each in series]
        return time_chart("Traffic against capacity", shown, start, workload.edges[first : end + 1], label)

    if slots_a_point(workload.slots) == 1:
        return chart(0, workload.slots)
    first = min(max(0, int(traffic.argmax()) - _CLOSE_UP_SLOTS // 2), workload.slots - _CLOSE_UP_SLOTS)
    close_up = chart(first, first + _CLOSE_UP_SLOTS)
    return f"{chart(0, workload.slots)}{_resolution(summary)}<h3>Around the peak, slot by slot</h3>{close_up}"


def _resolution(summary: Summary) -> str:
    workload = summary.inputs.workload
    count = slots_a_point(workload.slots)
    span = format_duration(count * workload.spec.slot)
    return f'<p class="muted">Each step shows the highest value in {span}.</p>' if count > 1 else ""


def _costs(summary: Summary) -> str:
    results = {name: summary.comparison.result(name) for name in summary.names}
    highest = max(result.cost for result in results.values()) or 1
    bars = "".join(
        f'<span class="{"featured" * (name == summary.featured)}">{name}</span><span class="bar">'
        f'<i class="running" style="width:{result.operating_cost / highest:.2%}"></i>'
        f'<i class="launching" style="width:{result.deployment_cost / highest:.2%}"></i></span>'
        f'<span class="figure">{amount(result.cost)}'
        f"<small>{escape(share(result.unserved_fraction))} unserved</small></span>\n"
        for name, result in sorted(results.items(), key=lambda item: item[1].cost)
    )
    return f'{legend([("running", "running"), ("launching", "launching")])}<div class="bars">{bars}</div>'


def _nodes(summary: Summary) -> str:
    workload, verdict = summary.inputs.workload, summary.against_hpa
    ours, hpa = verdict.options.ours.result.run, verdict.options.hpa.result.run

    def in_use(run: Run) -> Floats:
        middles = (workload.edges[:-1] + workload.edges[1:]) / 2
        return (run.billed_nodes or run.nodes).at(middles).astype(np.float64)

    series = [Series(verdict.hpas.title, "rival", in_use(hpa)), Series(verdict.subject, "own", in_use(ours))]
    title = "Nodes that are billed" if workload.spec.elastic else "Nodes in use"
    chart = time_chart(title, series, summary.inputs.start, workload.edges, "{:,.0f}".format)
    most, theirs = (int(run.nodes.counts.max()) for run in (ours, hpa))
    extent = f"{title}. At the peak, {verdict.subject} uses {most:,}, and {verdict.hpas.title} {theirs:,}."
    return f"<p>{escape(extent)}</p>{chart}{_resolution(summary)}"


def _setup(summary: Summary) -> str:
    scenario, workload, traces = summary.inputs.scenario, summary.inputs.workload, summary.inputs.traces
    chains = [
        [
            scenario.short(chain),
            " → ".join(hop.profile for hop in scenario.chains[chain].hops),
            PurePath(traces[chain].source).name
            if chain in traces
            else f"static {format_rate(workload.rates[chain][0])}",
            format_rate(round(rates.max()), workload.spec.kinds[chain]),
            format_rate(round(rates.mean()), workload.spec.kinds[chain]),
        ]
        for chain, rates in zip(workload.rates, workload.offered, strict=True)
    ]
    profiles = [
        [
            scenario.short(profile.name),
            format_rate(profile.capacity, profile.kind),
            f"{float(profile.hourly_cost):g}",
            format_duration(profile.deployment_cost),
            format_duration(profile.startup_time),
        ]
        for profile in workload.spec.profiles
    ]
    spec = workload.spec
    margin = "the default margin" if spec.with_default_margin else f"{float(spec.headroom):.0%} headroom"
    return (
        _table(("Chain", "Functions", "Traffic", "Peak", "Mean"), chains)
        + _table(("Function", "Capacity", "Cost an hour", "A launch costs", "Start-up"), profiles)
        + f"<p>Pool {escape(scenario.pool)}, with {margin}.</p>"
    )
