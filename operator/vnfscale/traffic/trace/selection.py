"""Picks one of a file's series by its labels or its position."""

import unicodedata
from collections.abc import Mapping, Sequence

from vnfscale.api.errors import first_few, quote
from vnfscale.traffic.errors import TraceError

Labels = Mapping[str, str]


def terms(wanted: str) -> list[str]:
    """The parts of a choice such as `{device="eth0",job="edge"}` or `eth0,rxkB/s`."""
    return [term.strip().replace('"', "") for term in wanted.strip("{}").split(",") if term.strip()]


def plain(label: str) -> str:
    """The form in which labels are compared: in one case, in narrow letters and with no final period."""
    return unicodedata.normalize("NFKC", label).casefold().removesuffix(".")


def as_position(wanted: str) -> int | None:
    """The index for a choice that is a number, counted from 1."""
    return int(wanted) - 1 if wanted.isdecimal() and len(wanted) < 9 else None


def pick(series: Sequence[Labels], wanted: str | None) -> int:
    """The position of the one series that has all the wanted labels, each given as VALUE or NAME=VALUE."""
    found = list(range(len(series)))
    if wanted:
        for same in (str, plain):
            choices = [[same(term) for term in choice] for choice in ([wanted], terms(wanted))]
            spellings = [
                {same(text) for name, value in one.items() for text in (value, f"{name}={value}")}
                for one in series
            ]
            found = [
                n for n, known in enumerate(spellings) if any(known.issuperset(choice) for choice in choices)
            ]
            if found:
                break
        found = found or [n for n in range(len(series)) if n == as_position(wanted)]
    if len(found) > 1:
        # sar always lists the loopback interface, which carries no chain's traffic.
        found = [n for n in found if series[n].get("IFACE", series[n].get("iface")) != "lo"] or found
    if len(found) == 1:
        return found[0]
    cause = f"{quote(wanted)} matches {len(found)} of its series" if wanted else "it has several series"
    offered = first_few(f"{n + 1}: {quote(describe(series, n))}" for n in found or range(len(series)))
    raise TraceError(f"{cause} ({offered}); pick one as the column, or export their sum")


def describe(series: Sequence[Labels], position: int) -> str:
    """A series' labels, less those that all the others have too."""
    own = series[position]
    distinctive = {
        name: value for name, value in own.items() if any(other.get(name) != value for other in series)
    }
    return ",".join(f"{name}={value}" if name else value for name, value in (distinctive or own).items())
