"""Kopf handlers that feed the three resources into the cache. They write nothing, and add no finalizer."""

import asyncio
import contextlib
import itertools
from typing import Any

import kopf

from vnfscale.api.names import GROUP, VERSION
from vnfscale.cluster import kinds
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import WATCH_SECONDS, Client
from vnfscale.cluster.connection import Connection
from vnfscale.cluster.kinds import Kind

_RESOURCES = (kinds.POOL, kinds.PROFILE, kinds.CHAIN)
_SECONDS_BETWEEN_SWEEPS = 60


async def watch_resources(
    connection: Connection, cache: Cache, stop: asyncio.Event, started: asyncio.Event
) -> None:
    registry, pauses = kopf.OperatorRegistry(), itertools.chain([0], itertools.repeat(1))

    @kopf.on.login(registry=registry)
    async def login(**_: Any) -> kopf.AiohttpSession:
        # Kopf logs in again at once after every refusal.
        await asyncio.sleep(next(pauses))
        return kopf.AiohttpSession(server=connection.server, aiohttp_session=connection.session())

    for kind in _RESOURCES:
        _register(kind, cache, registry)
    await kopf.operator(
        registry=registry,
        settings=_settings(),
        clusterwide=True,
        standalone=True,
        stop_flag=stop,
        ready_flag=started,
    )


async def sweep_resources(client: Client, cache: Cache) -> None:
    """List the three resources at the start, after any doubt, and now and then.

    Kopf signals no end of a list, and no deletion that happened while its watch was down.
    """
    while True:
        cache.resources_in_doubt.clear()
        for kind in _RESOURCES:
            await cache.informer(kind).sync(client)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_SECONDS_BETWEEN_SWEEPS):
                await cache.resources_in_doubt.wait()
        await asyncio.sleep(0.1)


def _register(kind: Kind, cache: Cache, registry: kopf.OperatorRegistry) -> None:
    store = cache.stores[kind]

    @kopf.on.event(GROUP, VERSION, kind.plural, id=kind.plural, registry=registry)
    async def remember(event: kopf.RawEvent, **_: Any) -> None:
        if event["type"] == "DELETED":
            store.remove(dict(event["object"]))
        else:
            store.put(dict(event["object"]))
        if event["type"] is None:
            cache.resources_in_doubt.set()


class _EverySecond:
    """Kopf stops the operator when its retries run out, and it iterates them anew for each request."""

    def __iter__(self) -> "itertools.repeat[float]":
        return itertools.repeat(1.0)


def _settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.scanning.disabled = True
    settings.posting.enabled = False
    # Kopf removes any finalizer of its own name, which is by default the name that all Kopf operators use.
    settings.persistence.finalizer = f"{GROUP}/never-added"
    settings.watching.server_timeout = WATCH_SECONDS
    settings.watching.client_timeout = WATCH_SECONDS + 15
    settings.watching.connect_timeout = 5
    settings.watching.chunk_size = 250
    settings.networking.request_timeout = 30
    settings.networking.connect_timeout = 5
    settings.networking.error_backoffs = _EverySecond()
    settings.queueing.idle_timeout = 1
    settings.queueing.exit_timeout = 0.5
    return settings
