"""Starts the operator's parts, and stops them in the order that a clean handover needs."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Coroutine, Iterator, Mapping
from importlib.metadata import version
from typing import Any

from vnfscale.clock import Clock
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import Client
from vnfscale.cluster.connection import Connection
from vnfscale.cluster.events import EventRecorder
from vnfscale.cluster.lease import Lease
from vnfscale.controller.chain_reports import ChainReports
from vnfscale.controller.context import Context
from vnfscale.controller.metrics import Metrics
from vnfscale.controller.resource_watch import ResourceWatch
from vnfscale.controller.server import Address, serving
from vnfscale.controller.supervisor import Supervisor
from vnfscale.snapshot import kinds
from vnfscale.status.metrics import Metric, Sample
from vnfscale.traffic.endpoints import Endpoint
from vnfscale.traffic.prometheus import Prometheus

log = logging.getLogger(__name__)


async def operate(
    endpoints: Mapping[str, Endpoint],
    listen: Address | None,
    lease_name: str | None,
    lease_namespace: str | None,
    context_name: str | None,
) -> bool:
    """Run until a signal, and return True; or until a part fails or the Lease is lost.

    The arguments are the flags of `vnfscale run`. Without a `lease_name`, there is no election.
    """
    clock = Clock()
    connection = await Connection.open(context_name, clock)
    log.info(
        "vnfscale %s is connecting to %s with %s",
        version("vnfscale"),
        connection.server,
        connection.target.name,
    )
    async with contextlib.AsyncExitStack() as stack:
        session = await stack.enter_async_context(connection.session())
        prometheus = await stack.enter_async_context(Prometheus(endpoints))
        lease = None
        if lease_name:
            namespace = lease_namespace or connection.target.namespace
            lease = Lease(Client(session, connection.server), namespace, lease_name, clock)
        leading = lease.held if lease else lambda: True
        client, supervisor = Client(session, connection.server, may_write=leading), Supervisor()
        cache = Cache(supervisor, clock, connection.target.namespace)
        resources = ResourceWatch(connection, client, cache, clock)

        def process_samples() -> Iterator[Sample]:
            yield Metric.LEADER, (), leading()
            yield Metric.WATCH_ERRORS_TOTAL, (), cache.freshness.errors
            yield from ((Metric.API_WRITES_TOTAL, (name,), count) for name, count in client.writes.items())

        metrics = Metrics(process_samples)
        if listen:
            login = {"the credentials cannot be renewed": lambda: connection.login.failing}
            liveness = login | {"a pool's loop is stuck": lambda: supervisor.stuck}
            readiness = login | {
                "the cache is not in step with the API server": lambda: not cache.synced.is_set(),
                "a watch keeps failing": lambda: resources.failing,
            }
            await stack.enter_async_context(serving(listen, liveness, readiness, metrics.registry))

        events, chain_reports = EventRecorder(client, clock), ChainReports(supervisor)
        context = Context(client, cache, supervisor, prometheus, events, metrics, clock, chain_reports)
        # Kopf watches the custom resources.
        parts = [each.run(client) for kind, each in cache.informers.items() if kind not in kinds.CUSTOM]
        parts += [resources.run_lists(), _lead(supervisor, context, lease)]
        return await _run(parts, resources, lease)


async def _lead(supervisor: Supervisor, context: Context, lease: Lease | None) -> None:
    """A standby keeps its cache warm, so that it decides as soon as it has the Lease."""
    await context.cache.synced.wait()
    if lease is None:
        return await supervisor.run(context)
    log.info("Standing by for the Lease")
    await lease.acquire()
    log.info("Leading as %s", lease.identity)
    async with asyncio.TaskGroup() as tasks:
        deciding = tasks.create_task(supervisor.run(context))
        await lease.keep()
        deciding.cancel()
    log.error("Lost the Lease; stopping")
    return None


async def _run(parts: list[Coroutine[Any, Any, None]], resources: ResourceWatch, lease: Lease | None) -> bool:
    signalled = asyncio.Event()

    def claim_signals() -> None:
        """Kopf claims them whenever it starts, and would stop before the Lease is handed over."""
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, signalled.set)

    claim_signals()
    tasks: list[asyncio.Task[Any]] = [asyncio.create_task(part) for part in (*parts, signalled.wait())]
    kopf_task = asyncio.create_task(resources.run_kopf(claim_signals))
    finished, _ = await asyncio.wait([*tasks, kopf_task], return_when=asyncio.FIRST_COMPLETED)
    for task in finished:
        if not task.cancelled() and (error := task.exception()):
            log.error("A part of the operator failed; stopping", exc_info=error)
    for task in (*tasks, kopf_task):
        task.cancel()
    await asyncio.wait(tasks)
    if lease:
        await lease.release()
    await asyncio.wait([kopf_task])
    return signalled.is_set()
