"""Keeps what a new node offers in the pool's status, so that a pool without nodes still knows it."""

from dataclasses import replace

from vnfscale.api.errors import InputError
from vnfscale.api.json import Json
from vnfscale.api.status import MAX_RECORDED
from vnfscale.api.units import format_quantity, parse_quantity
from vnfscale.core.model import Node, Resources
from vnfscale.scheduling.available import NodeCriteria
from vnfscale.scheduling.constraints import HOSTNAME_LABEL


def record_of(offers: tuple[Node, ...], reserve: Resources) -> Json | None:
    """The record of the usual kind of node: its zones, and its room before the pool's reserve."""
    if not offers or len(offers[0].room) > MAX_RECORDED:
        return None
    room = offers[0].room
    zones = sorted({offer.zone for offer in offers if offer.zone})[:MAX_RECORDED]
    resources = [
        {"name": name, "amount": format_quantity(max(0, room[name] + reserve.get(name, 0)))}
        for name in sorted(room)
    ]
    return {"resources": resources, "zones": zones}


def offers_from(record: Json | None, criteria: NodeCriteria) -> tuple[Node, ...]:
    """Nothing if the record lacks a resource, or if the profiles may need different kinds of node."""
    try:
        amounts = {each["name"]: parse_quantity(each["amount"]) for each in (record or {})["resources"]}
        room = {name: amounts[name] - criteria.reserve.get(name, 0) for name in criteria.resources}
    except (InputError, KeyError):
        return ()
    if len({(each.selector, each.affinity, each.tolerations) for each in criteria.constraints.values()}) != 1:
        return ()
    limits = {key: 1 for key, each in criteria.constraints.items() if HOSTNAME_LABEL in each.apart_by}
    return tuple(Node(room, limits, zone) for zone in (record or {}).get("zones") or [""])


def with_known_zones(offers: tuple[Node, ...], record: Json | None, nodes: int) -> tuple[Node, ...]:
    """Add the zones in which the pool had a node earlier.

    New nodes are asked for in such a zone first. So if the pool has grown and still has none there, the
    autoscaler no longer offers that zone, and it is forgotten.
    """
    earlier = set((record or {}).get("zones") or ())
    one_kind = offers and all(offer.zone and offer.limits == offers[0].limits for offer in offers)
    if not one_kind or nodes >= 2 * len(earlier):
        return offers
    return tuple(replace(offers[0], zone=zone) for zone in sorted(earlier | {each.zone for each in offers}))
