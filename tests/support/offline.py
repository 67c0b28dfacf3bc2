"""The operator's first pass over stored objects, without a cluster."""

import asyncio

from vnfscale.api.times import Instant, parse_time, slot_at
from vnfscale.clock import Clock
from vnfscale.cluster.cache import Cache
from vnfscale.controller.context import Context
from vnfscale.controller.observe.observer import Observer
from vnfscale.controller.readings import Readings
from vnfscale.controller.supervisor import Supervisor
from vnfscale.core.decide import State, decide
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.planner import plan_rollout
from vnfscale.snapshot.loops import LoopKey


def cache_of(objects):
    cache = Cache(Supervisor(), Clock())
    stores = {kind.name: store for kind, store in cache.stores.items()}
    for item in objects:
        stores[item["kind"]].put(item)
    return cache


def first_pass(objects):
    """The snapshot, decision and writes of a new process, before any source or dry run has answered."""

    async def observe():
        context = Context(None, cache_of(objects), Supervisor(), None, None, None, Clock(), None)
        observer, readings = (
            kind(LoopKey("default"), context, lambda _: None) for kind in (Observer, Readings)
        )
        pool, settings = observer.pool()
        now = Instant(parse_time(pool.created), 0)
        slot = slot_at(now.epoch_ms, settings.slot)
        snapshot = observer.observe(slot, readings.poll(slot, settings.slot, {}), [], now)
        readings.close()
        observer.close()
        return snapshot

    snapshot = asyncio.run(observe())
    decision = decide(State(), changes(snapshot, Feedback()))
    return snapshot, decision, plan_rollout(snapshot, decision, Feedback())[0]
