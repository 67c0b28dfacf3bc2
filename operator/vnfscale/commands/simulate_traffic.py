"""Gets each chain's traffic for `vnfscale simulate`: from a file, or from the chain's own query."""

import asyncio
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction

from vnfscale.api.errors import InputError, parsed, quote
from vnfscale.api.units import parse_duration
from vnfscale.clock import Clock
from vnfscale.commands.options import by_chain
from vnfscale.files.scenario import Scenario
from vnfscale.traffic.endpoints import Endpoint, parse_endpoints
from vnfscale.traffic.trace import Trace, TraceOptions, load_trace

_DEFAULT_SINCE = "168h"
_TIMEOUT = "2m"
"""A range takes far longer than the operator's instant queries."""
_NAMED_URL = re.compile(r"[^:/]*=.*", re.DOTALL)
_DAYS = re.compile(r"([0-9]{1,4})([dw])")


def load_traces(
    scenario: Scenario, arguments: list[str], columns: list[str], units: list[str], common: TraceOptions
) -> dict[str, Trace]:
    if len(scenario.chains) == 1:
        (only,) = scenario.chains
        arguments = [f"{only}={text}" if text and "=" not in text else text for text in arguments]
    # A shell does not expand the tilde after "web=".
    paths = by_chain(scenario, "--trace", "FILE", arguments, os.path.expanduser)
    column_of, unit_of = _with_default(scenario, columns), _with_default(scenario, units)
    kinds = scenario.spec.kinds
    return {
        chain: load_trace(
            path, replace(common, column=column_of.get(chain), unit=unit_of.get(chain), kind=kinds[chain])
        )
        for chain, path in sorted(paths.items())
    }


def query_chains(
    scenario: Scenario,
    chains: Sequence[str],
    urls: Sequence[str],
    settings: Sequence[str],
    period: tuple[str | None, str | None],
    slot: Fraction,
) -> dict[str, Trace]:
    """The traffic of those of the chains that have a query. `period` is --since and --until."""
    from vnfscale.traffic.history import Span, fetch_history
    from vnfscale.traffic.prometheus import Prometheus

    since, until = period
    end = Fraction(Clock().epoch_ms(), 1000) if until is None else parsed("--until", _parse_time, until)
    span = Span.ending(end, parsed("--since", _parse_since, since or _DEFAULT_SINCE), slot)
    queried = {key: source for key in chains if (source := scenario.chains[key].traffic.prometheus)}
    if not queried:
        raise InputError(
            "--prometheus: no chain is left that has traffic.prometheus; leave it out, and give --trace"
        )
    endpoints = _endpoints(
        urls, settings, {scenario.short(key): each.endpoint for key, each in queried.items()}
    )

    async def fetch() -> dict[str, Trace]:
        async with Prometheus(endpoints) as prometheus:
            traffic = {scenario.short(key): scenario.chains[key].traffic for key in queried}
            return await fetch_history(prometheus, traffic, span)

    return dict(zip(queried, asyncio.run(fetch()).values(), strict=True))


def _endpoints(urls: Sequence[str], settings: Sequence[str], asked: Mapping[str, str]) -> dict[str, Endpoint]:
    """The flags of `vnfscale run`. A URL or a setting without a name is that of `default`.

    Such a URL also stands in for every endpoint that is not given. `asked` has each chain's.
    """
    named = [url if _NAMED_URL.fullmatch(url) else f"default={url}" for url in urls]
    settings = [each if "." in each.partition("=")[0] else f"default.{each}" for each in settings]
    timeouts = (f"{url.partition('=')[0]}.timeout=" for url in dict.fromkeys(named))
    unset = [
        prefix + _TIMEOUT for prefix in timeouts if not any(each.startswith(prefix) for each in settings)
    ]
    endpoints = parse_endpoints(named, [*settings, *unset])
    for chain, name in asked.items():
        if name not in endpoints and named == list(urls):
            raise InputError(f"the chain {chain} asks the endpoint {name}; add --prometheus {name}=URL")
        endpoints.setdefault(name, replace(endpoints.get(name) or endpoints["default"], name=name))
    return endpoints


def _parse_since(text: str) -> Fraction:
    days = _DAYS.fullmatch(text.strip())
    seconds = Fraction(int(days[1]) * 86_400 * (7 if days[2] == "w" else 1)) if days else parse_duration(text)
    if not 0 < seconds <= 3660 * 86_400:
        raise InputError(f"{quote(text)} must be more than 0, and at most ten years")
    return seconds


def _parse_time(text: str) -> Fraction:
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{quote(text)} is not a time; write it as in 2026-03-30T12:00:00Z") from None
    return Fraction(time.replace(tzinfo=time.tzinfo or UTC).timestamp())


def _with_default(scenario: Scenario, arguments: list[str]) -> dict[str, str]:
    """Each chain's value. An argument that names no chain, such as the label `port=eth0`, is the default."""
    keys = {name: chain for chain in scenario.chains for name in (chain, scenario.short(chain))}
    general: dict[str, str] = {}
    own = {}
    for argument in arguments:
        name, _, value = argument.partition("=")
        if value and name in keys:
            own[keys[name]] = value
        else:
            general = dict.fromkeys(scenario.chains, argument)
    return general | own
