"""Small pools with zones and rules, and the scheduler's rule for them written out anew."""

from collections import Counter
from dataclasses import replace

from vnfscale.core.model import Node, TopologyRule


def zoned(zones, each, cores=16):
    """Nodes a0, a1, ... b0, in that many zones."""
    return {
        f"{zone}{n}": Node({"cpu": cores * 1000}, zone=zone) for zone in "abcdef"[:zones] for n in range(each)
    }


def with_zones(random, nodes, zones):
    return {name: replace(node, zone=random.choice("abc"[:zones])) for name, node in nodes.items()}


def spread(profile, nodes, key="zone", skew=1, absent=(), **fields):
    """A rule by zone or by node. `absent` are domains that count and have no node in the pool."""
    domains = {name: node.zone if key == "zone" else name for name, node in nodes.items()}
    others = dict.fromkeys([*domains.values(), *absent], 0) | fields.pop("others", {})
    counted = frozenset(fields.pop("counted", [profile]))
    return TopologyRule(f"{profile} by {key}", profile, counted, domains, others, skew, **fields)


def counts_in(rule, placed):
    """`placed` has each profile's instances by node."""
    counts = Counter(rule.others)
    for profile in rule.counted:
        for node, count in placed[profile].items():
            counts[rule.domains[node]] += count
    return counts


def holds(rule, placed):
    counts = counts_in(rule, placed).values()
    return max(counts) - (0 if rule.from_zero else min(counts)) <= rule.max_skew


def by_zone(nodes, placed):
    """The counts in all zones, from the lowest on."""
    counts = Counter({node.zone: 0 for node in nodes.values()})
    for node, count in placed.items():
        counts[nodes[node].zone] += count
    return sorted(counts.values())
