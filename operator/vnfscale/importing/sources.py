"""Chooses a chain's query and its unit, from a flag or from a trigger."""

from collections.abc import Iterable
from typing import NamedTuple

from vnfscale.api.errors import quote
from vnfscale.importing.answers import Answers, Route
from vnfscale.importing.candidates import Candidate
from vnfscale.importing.workload_names import why_it_misses_our_pods
from vnfscale.traffic.query_text import without_zero_when_empty
from vnfscale.traffic.query_total import why_not_a_total
from vnfscale.traffic.query_unit import unit_of


class Source(NamedTuple):
    """A chain's query and its unit, as far as they are known."""

    written: str | None
    """The query as the flag or the trigger has it."""
    unit: str | None
    problem: str = ""
    """Why there is no query, although the flags or the triggers have one."""

    @property
    def query(self) -> str:
        return without_zero_when_empty(self.written or "")


def choose_source(route: Route, first: Candidate, imported: Iterable[Candidate], answers: Answers) -> Source:
    """`first` is the chain's first hop. The query must count the pods of all that is `imported`."""
    asked, unit = answers.query.choose(route.names), answers.unit.choose(route.names)
    metric = first.rate_metric()
    query = asked or (metric.query if metric and metric.source == "prometheus" else None)
    if query is None:
        return Source(None, unit, _why_no_trigger(first))
    if asked and not unit and (problem := why_not_a_total(asked)):
        return Source(
            None, None, f"{quote(asked)} {problem}; if it is the total all the same, give --unit too"
        )
    for each in imported:
        if each.name in query and (problem := why_it_misses_our_pods(query, each)):
            return Source(None, unit, f"{quote(query)} {problem}")
    return Source(query, unit or unit_of(without_zero_when_empty(query)))


def _why_no_trigger(first: Candidate) -> str:
    if sum(each.source == "prometheus" for each in first.totals) > 1:
        return "it has several triggers, and each counts another part of the traffic"
    triggers = (each for each in first.metrics if each.source == "prometheus" and each not in first.totals)
    return "; ".join(f"{each.description} {why_not_a_total(each.query)}" for each in triggers)
