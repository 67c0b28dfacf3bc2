"""The report's sections. Whatever a user wrote is escaped here."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from pathlib import PurePath

import numpy as np

from vnfscale.api.units import format_duration, format_rate
from vnfscale.simulation.report.charts import Series, legend, slots_a_point, time_chart
from vnfscale.simulation.summary import Summary, amount, share
from vnfscale.simulation.workload import Floats

_CLOSE_UP_SLOTS = 288
_MEANINGS = {
    "preplanned": "keeps idle instances for a random time, in places planned for the highest rate",
    "matching": "runs exactly what is needed, packed anew on the fewest nodes",
    "sticky": "keeps idle instances for a random time, and moves one only when nothing else fits",
    "adaptive": "learns from the traffic how long an idle instance is worth keeping",
    "auto": "is preplanned for one chain and sticky for several",
    "static": "runs the peak's instances all the time",
    "offline": "is the least that serving all the traffic could cost, knowing it ahead",
    "rhc0": "takes each slot's optimum, with no thought for the next",
    "hpa": "is one default Kubernetes HorizontalPodAutoscaler for each function",
    "hpa-tuned": "is the same, with the scale-down window that was cheapest in hindsight",
}


def render(summary: Summary) -> str:
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    warnings = summary.all_warnings()
    meanings = "".join(f"<li><b>{name}</b> {_MEANINGS[name]}.</li>" for name in summary.names)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>vnfscale: a replay of {summary.period} of traffic</title>
<style>{style}</style>
</head>
<body><main>
<p class="muted">vnfscale replay{_dates(summary)}</p>
<h1>{escape(summary.verdict())}</h1>
<p class="muted">{escape(summary.setting())}</p>
{_list(summary.readings(), "muted")}
{_list(warnings, "warnings") if warnings else ""}
<h2>Results</h2>
{_table(summary.headings(), summary.rows(), summary.featured)}
{_list(summary.notes(), "muted")}
<h2>Traffic against capacity</h2>
{_traffic(summary)}
<h2>Cost: running and launching</h2>
{_costs(summary)}
<h2>Nodes in use</h2>
{_nodes(summary)}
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


def _rate(value: float) -> str:
    return format_rate(round(value))


def _traffic(summary: Summary) -> str:
    workload, start = summary.inputs.workload, summary.inputs.start
    traffic = workload.offered.sum(axis=0)
    result = summary.comparison.result(summary.featured)

    def chart(first: int, end: int, baseline: str | None = None) -> str:
        series = [Series("traffic", "traffic", traffic[first:end])]
        if baseline:
            capacity = summary.comparison.result(baseline).capacity
            series += [Series(f"capacity of {baseline}", "rival", capacity[first:end])]
        series += [Series(f"capacity of {summary.featured}", "own", result.capacity[first:end])]
        if result.unserved_fraction:
            series += [Series(f"unserved by {summary.featured}", "unserved", result.unserved[first:end])]
        return time_chart("Traffic against capacity", series, start, workload.edges[first : end + 1], _rate)

    if slots_a_point(workload.slots) == 1:
        return chart(0, workload.slots, _baseline(summary))
    first = min(max(0, int(traffic.argmax()) - _CLOSE_UP_SLOTS // 2), workload.slots - _CLOSE_UP_SLOTS)
    close_up = chart(first, first + _CLOSE_UP_SLOTS, _baseline(summary))
    return f"{chart(0, workload.slots)}{_resolution(summary)}<h3>Around the peak, slot by slot</h3>{close_up}"


def _baseline(summary: Summary) -> str | None:
    """What the reader would most likely run instead."""
    others = [name for name in summary.names if name != summary.featured]
    return next((name for name in ("hpa", "hpa-tuned", "offline") if name in others), None)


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
    workload = summary.inputs.workload

    def in_use(name: str) -> Floats:
        middles = (workload.edges[:-1] + workload.edges[1:]) / 2
        run = summary.comparison.result(name).run
        return (run.billed_nodes or run.nodes).at(middles).astype(np.float64)

    series = [Series(name, "rival", in_use(name)) for name in {"static"} - {summary.featured}]
    series.append(Series(summary.featured, "own", in_use(summary.featured)))
    title = "Nodes that are billed" if workload.spec.elastic else "Nodes in use"
    chart = time_chart(title, series, summary.inputs.start, workload.edges, "{:,.0f}".format)
    peak = summary.comparison.result(summary.featured).run.nodes.counts.max()
    extent = f"At its peak, {summary.featured} uses {peak:,} of the {len(workload.nodes):,} nodes."
    return f"<p>{extent}</p>{chart}{_resolution(summary)}"


def _setup(summary: Summary) -> str:
    scenario, workload = summary.inputs.scenario, summary.inputs.workload
    chains = [
        [
            scenario.short(chain),
            " → ".join(hop.profile for hop in scenario.chains[chain].hops),
            PurePath(summary.inputs.sources[chain]).name,
            _rate(rates.max()),
            _rate(rates.mean()),
        ]
        for chain, rates in zip(workload.rates, workload.offered, strict=True)
    ]
    profiles = [
        [
            scenario.short(profile.name),
            format_rate(profile.capacity),
            f"{float(profile.hourly_cost):g}",
            format_duration(profile.deployment_cost),
            format_duration(profile.startup_time),
        ]
        for profile in workload.spec.profiles
    ]
    return (
        _table(("Chain", "Functions", "Traffic", "Peak", "Mean"), chains)
        + _table(("Function", "Capacity", "Cost an hour", "A launch costs", "Start-up"), profiles)
        + f"<p>Pool {escape(scenario.pool)}, with {float(workload.spec.headroom):.0%} headroom.</p>"
    )
