"""What the user tells `vnfscale import` by flags. A flag wins over the manifests."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

from vnfscale.api.chain import MAX_HOPS
from vnfscale.api.errors import InputError, parsed, quote, suggestion
from vnfscale.api.fields import DNS_LABEL
from vnfscale.api.mode import Mode
from vnfscale.core.model import Rate

_T = TypeVar("_T")
_NAMED = re.compile(r"([-a-z0-9./]+)=(?!=)(.*)", re.DOTALL)
_GAIN = re.compile(r"[0-9]{1,3}(\.[0-9]{1,6})?")


def find_name(option: str, name: str, keys: Collection[str]) -> str:
    """The key that a user calls `name` or `namespace/name`."""
    found = [key for key in keys if name in (key, key.partition("/")[2])]
    if len(found) > 1:
        raise InputError(f"{option}: {quote(name)} is in several namespaces; write {' or '.join(found[:8])}")
    if not found:
        hint = suggestion(name, (key.partition("/")[2] for key in keys))
        raise InputError(f"{option}: the files have nothing named {quote(name)}{hint}")
    return found[0]


@dataclass(frozen=True)
class Answer(Generic[_T]):
    """The values of one repeatable `[NAME=]VALUE` flag."""

    named: dict[str, _T] = field(default_factory=dict)
    general: _T | None = None

    @classmethod
    def read(
        cls, option: str, arguments: Iterable[str] | None, keys: Collection[str], parse: Callable[[str], _T]
    ) -> "Answer[_T]":
        values: dict[str, _T] = {}
        for argument in arguments or ():
            named = _NAMED.fullmatch(argument)
            key = find_name(option, named[1], keys) if named else ""
            if key in values:
                raise InputError(f"{option} is given twice " + (f"for {key}" if key else "without a NAME="))
            values[key] = parsed(option, parse, named[2] if named else argument)
        general = values.pop("", None)
        return cls(values, general)

    def choose(self, keys: Iterable[str]) -> _T | None:
        """The value for one of these names, or else the one without a name."""
        return next((self.named[key] for key in keys if key in self.named), self.general)


class Route(NamedTuple):
    """A chain to print: its key, and each hop's Deployment with its gain."""

    key: str
    hops: list[tuple[str, Fraction]]

    @property
    def names(self) -> tuple[str, str]:
        """What a flag may call it."""
        return self.key, self.hops[0][0]


def parse_route(argument: str, deployments: Collection[str]) -> Route:
    """Read `web=firewall:0.9,lb`."""
    name, _, listed = argument.partition("=")
    if not listed or listed.count(",") >= MAX_HOPS:
        raise InputError(
            f"--chain: {quote(argument)} is not NAME=DEPLOYMENT[:GAIN],... with up to {MAX_HOPS} hops"
        )
    hops = []
    for hop in listed.split(","):
        deployment, colon, gain = hop.strip().partition(":")
        if colon and not _GAIN.fullmatch(gain):
            raise InputError(f"--chain: {quote(gain)} is not a gain; write a number, as in 0.9")
        hops.append((find_name("--chain", deployment, deployments), Fraction(gain or 1)))
    namespace, *others = {key.partition("/")[0] for key, _ in hops}
    if others:
        raise InputError(f"--chain: the hops of {quote(name)} must be in one namespace")
    return Route(f"{namespace}/{parsed('--chain: its name', DNS_LABEL.parse, name)}", hops)


@dataclass(frozen=True)
class Answers:
    """The flags of those names."""

    capacity: Answer[Rate]
    query: Answer[str]
    unit: Answer[str]
    startup_time: Answer[Fraction]
    endpoint: Answer[str]
    routes: list[Route]
    pool: str | None
    mode: Mode | None
