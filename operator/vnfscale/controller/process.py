"""Starts the operator's parts, and stops them in the order that a clean handover needs."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Coroutine, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from vnfscale.cluster import kinds
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import Client
from vnfscale.cluster.connection import Connection
from vnfscale.cluster.lease import Lease
from vnfscale.controller.context import Context
from vnfscale.controller.events import Events
from vnfscale.controller.handlers import sweep_resources, watch_resources
from vnfscale.controller.metrics import Metrics
from vnfscale.controller.server import Address, serving
from vnfscale.controller.supervisor import Supervisor
from vnfscale.traffic.endpoints import Endpoint
from vnfscale.traffic.prometheus import Prometheus

log = logging.getLogger(__name__)

_WATCHED = (kinds.NODE, kinds.POD, kinds.DEPLOYMENT, kinds.SERVICE, kinds.BUDGET)


@dataclass(frozen=True, slots=True)
class Options:
    endpoints: Mapping[str, Endpoint]
    listen: Address | None
    lease_name: str | None
    """None runs without an election."""
    lease_namespace: str | None


async def operate(options: Options) -> bool:
    """Run until a signal, and return True; or until a part fails or the Lease is lost."""
    connection = await Connection.open()
    log.info("vnfscale %s is connecting to %s", version("vnfscale"), connection.server)
    async with contextlib.AsyncExitStack() as stack:
        session = await stack.enter_async_context(connection.session())
        prometheus = await stack.enter_async_context(Prometheus(options.endpoints))
        lease = None
        if options.lease_name:
            namespace = options.lease_namespace or connection.namespace
            lease = Lease(Client(session, connection.server), namespace, options.lease_name)
        leading = lease.held if lease else lambda: True
        client, supervisor = Client(session, connection.server, may_write=leading), Supervisor()
        cache, metrics = Cache(supervisor.notify), Metrics(client.writes, leading)
        if options.listen:
            probes = (lambda: supervisor.healthy, cache.synced.is_set)
            await stack.enter_async_context(serving(options.listen, *probes, metrics.registry))

        context = Context(client, cache, prometheus, Events(client), metrics)
        parts = [cache.informer(kind).run(client) for kind in _WATCHED]
        parts += [sweep_resources(client, cache), _lead(supervisor, context, lease)]
        return await _run(parts, connection, cache, lease)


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


async def _run(
    parts: list[Coroutine[Any, Any, None]], connection: Connection, cache: Cache, lease: Lease | None
) -> bool:
    signalled, stop_kopf, kopf_started = asyncio.Event(), asyncio.Event(), asyncio.Event()

    async def take_signals() -> None:
        # Kopf claims the signals when it starts, and would stop before we have handed over.
        for ready in (None, kopf_started):
            if ready:
                await ready.wait()
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, signalled.set)
        await asyncio.Future()

    async def watch() -> None:
        # Kopf never serves a kind that was missing when it started.
        await cache.synced.wait()
        await watch_resources(connection, cache, stop_kopf, kopf_started)

    tasks: list[asyncio.Task[Any]] = [
        asyncio.create_task(part) for part in (*parts, take_signals(), signalled.wait())
    ]
    kopf_task = asyncio.create_task(watch())
    finished, _ = await asyncio.wait([*tasks, kopf_task], return_when=asyncio.FIRST_COMPLETED)
    for task in finished:
        if not task.cancelled() and (error := task.exception()):
            log.error("A part of the operator failed; stopping", exc_info=error)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    if lease:
        await lease.release()
    stop_kopf.set()
    if not kopf_started.is_set():
        kopf_task.cancel()
    await asyncio.wait([kopf_task], timeout=2)
    return signalled.is_set()
