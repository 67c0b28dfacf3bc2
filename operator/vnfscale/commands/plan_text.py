"""Formats an answer of `vnfscale plan` as text."""

from collections.abc import Sequence

from vnfscale.api.errors import plural, printable
from vnfscale.api.json import Json
from vnfscale.simulation.wording import table_lines

MOST_PATTERNS = 20

_LIMITS = {
    "resource": "{}",
    "maxPerNode": "the instances of {} per node",
    "maxInstances": "maxInstances of {}",
    "topology": "the topology rules of {}",
    "survive": "the spare instances of survive: {}",
}
_BYTES = ("memory", "ephemeral-storage", "hugepages-")


def describe(answer: Json) -> str:
    verdict = [_highest_rate(answer) if "maxRateMbps" in answer else _nodes_needed(answer)]
    if answer["limitedBy"]:
        verdict.append(f"Limited by {name_limits(answer['limitedBy'])}.")
    if answer["headroomPercent"]:
        verdict.append(f"The instances include {answer['headroomPercent']}% of headroom.")
    if answer["zones"] > 1:
        verdict.append(f"The nodes are in {answer['zones']:,} zones.")
    if answer["survive"] == "Node" or (answer["survive"] == "Zone" and answer["zones"] > 1):
        verdict.append(
            f"The instances include the spares to survive the loss of a {answer['survive'].lower()}."
        )
    chains = [(name, _rate(chain, "rate", decimals=1)) for name, chain in answer["chains"].items()]
    instances = [(name, f"{count:,}") for name, count in answer["instances"].items()]
    resources = [
        (name, _amount(name, use["requested"]), _amount(name, use["available"]), _percent(use))
        for name, use in answer["resources"].items()
    ]
    sections = (
        verdict,
        _table(("CHAIN", "RATE"), chains if len(chains) > 1 else []),
        _table(("PROFILE", "INSTANCES"), instances),
        _patterns(answer["patterns"]),
        _table(("RESOURCE", "REQUESTED", "AVAILABLE", "USE"), resources),
    )
    return "\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines)


def name_limits(limits: Sequence[Json]) -> str:
    names = [_LIMITS[limit["kind"]].format(limit["name"]) for limit in limits]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def _rate(fields: Json, name: str, decimals: int = 6) -> str:
    number = fields.get(name, fields[f"{name}Mbps"])
    return "This traffic" if number is None else f"{round(number, decimals):,} {fields.get('unit', 'Mbps')}"


def _highest_rate(answer: Json) -> str:
    proof = "proven optimal" if answer["optimal"] else f"at most {_rate(answer, 'upperBound')} could fit"
    return f"Highest rate: {_rate(answer, 'maxRate')} on {plural(answer['nodes'], 'node')} ({proof})."


def _nodes_needed(answer: Json) -> str:
    rate, needed, nodes = _rate(answer, "rate"), answer["nodesNeeded"], answer["nodes"]
    if needed is None:
        verdict = f"{rate} does not fit" if answer["optimal"] else f"{rate} was not found to fit"
        return verdict + (f" on {plural(nodes, 'node')}." if nodes else ".")
    proof = "proven optimal" if answer["optimal"] else "fewer may do"
    verdict = f"{rate} needs {plural(needed, 'node')} ({proof})"
    if nodes is None:
        return f"{verdict}."
    if answer["fits"]:
        return f"{verdict}, of {nodes:,}."
    return f"{verdict}, which is {needed - nodes:,} more than there are."


def _patterns(patterns: Sequence[Json]) -> list[str]:
    rows = [
        (pattern["nodes"], " + ".join(f"{count} {name}" for name, count in pattern["instances"].items()))
        for pattern in patterns[:MOST_PATTERNS]
    ]
    if rest := patterns[MOST_PATTERNS:]:
        rows.append((sum(pattern["nodes"] for pattern in rest), f"{len(rest):,} more patterns; see -o json"))
    return _table(("EACH NODE HOLDS", "NODES"), [(held, f"{nodes:,}") for nodes, held in rows])


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    return table_lines([header, *rows], gap="   ") if rows else []


def _amount(resource: str, amount: float) -> str:
    if resource.startswith(_BYTES):
        return f"{round(amount / 2**30, 2):,}Gi".replace(".0G", "G")
    return f"{amount:,}"


def _percent(use: Json) -> str:
    return f"{use['requested'] / use['available']:.1%}" if use["available"] else "-"
