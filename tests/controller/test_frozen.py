"""What earlier releases stored must open whole, and must not be rewritten."""

import asyncio
from collections import Counter

import pytest

from hack.kube import manifests
from hack.paths import ROOT
from vnfscale.cluster import kinds
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.marks import parse_time
from vnfscale.controller.build.steps import build_steps
from vnfscale.controller.build.transition import Transition
from vnfscale.controller.context import Context
from vnfscale.controller.observe.adoption import Drift
from vnfscale.controller.observe.observer import Observer
from vnfscale.controller.slots import slot_at
from vnfscale.core.decide import State, decide
from vnfscale.core.packing import Effort

SAMPLES = sorted((ROOT / "tests" / "frozen").glob("cluster-*.yaml"))


async def first_pass(objects):
    """Observe, decide and build as a new process does, before any source has answered."""
    cache = Cache(lambda *_: None)
    stores = {kind.name: store for kind, store in cache.stores.items()}
    for item in objects:
        stores[item["kind"]].put(item)
    observer = Observer("default", Context(None, cache, None, None, None), lambda _: None)
    pool, settings = observer.pool()
    slot, state = slot_at(parse_time(pool.created), settings.slot), State()
    observer.routes.poll(slot, settings.slot)
    seen = observer.observe(slot, state, Drift(), Effort())
    observer.close()
    decision = decide(state, seen.change)
    return (
        seen,
        decision,
        build_steps(Transition().advance(state, decision, seen.workloads, seen.survey, 0), None),
    )


def test_there_is_a_sample():
    assert SAMPLES


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_stored_fleet_is_taken_over_as_it_is(sample):
    objects = manifests(sample)
    seen, decision, steps = asyncio.run(first_pass(objects))
    assert (steps.wake, steps.shrink, steps.tidy) == ([], [], [])
    # A budget holds no state, and follows from the rest.
    assert {write.kind for step in steps.grow for write in step.writes} <= {kinds.BUDGET}
    stored = {(item["kind"], f"default/{item['metadata']['name']}"): item["status"] for item in objects}
    counts = Counter(item["kind"] for item in objects)
    assert (len(seen.workloads), len(seen.routes)) == (counts["VNFProfile"], counts["ServiceChain"])
    for workload in seen.workloads:
        status, outcome = stored["VNFProfile", workload.key], decision.profiles[workload.key]
        assert (workload.revision.name, workload.trouble) == (status["revision"], None)
        assert outcome == (status["required"], status["required"], status["running"], status["idle"], 0, 0)
    for chain, rate in seen.change.rates.items():
        assert rate == stored["ServiceChain", chain]["rateMbps"] * 10**6
