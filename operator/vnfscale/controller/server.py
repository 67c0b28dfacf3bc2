"""Serves /healthz, /readyz and /metrics."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest

from vnfscale.api.errors import InputError

Address = tuple[str | None, int]
"""A host, or None for every interface, and a port."""
Checks = Mapping[str, Callable[[], bool]]
"""Each complaint with which a probe can fail, and whether it applies now."""


def parse_address(text: str) -> Address:
    host, colon, port = text.rpartition(":")
    if not (colon and port.isascii() and port.isdigit() and 0 < int(port) < 2**16):
        raise InputError(f"--listen takes HOST:PORT, as in 127.0.0.1:8080 or :8080, not {text!r}")
    return host.strip("[]") or None, int(port)


@asynccontextmanager
async def serving(
    address: Address, liveness: Checks, readiness: Checks, registry: CollectorRegistry
) -> AsyncIterator[None]:
    async def metrics(_: web.Request) -> web.Response:
        media = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=generate_latest(registry), headers={"Content-Type": media})

    app = web.Application()
    app.router.add_get("/healthz", _probe(liveness))
    app.router.add_get("/readyz", _probe(readiness))
    app.router.add_get("/metrics", metrics)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, *address).start()
        yield
    finally:
        await runner.cleanup()


def _probe(checks: Checks) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def handle(_: web.Request) -> web.Response:
        complaints = "".join(f"{complaint}\n" for complaint, applies in checks.items() if applies())
        return web.Response(status=503, text=complaints) if complaints else web.Response(text="ok\n")

    return handle
