"""A proxy on loopback in front of the real API server. It refuses chosen requests, and records them all."""

import asyncio
import base64
import json
import ssl
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

import aiohttp
import yaml
from aiohttp import web


class Request(NamedTuple):
    verb: str
    """`watch`, `list`, `check` for the list of one item that asks for the latest version, or the method."""
    name: str
    """The last part of the path."""
    path: str
    query: dict
    time: float
    refused: bool


class Refusal(NamedTuple):
    code: int
    retry_after: int = 0
    in_stream: bool = False
    """Whether a watch is accepted, and then gets an ERROR event."""
    once: bool = False
    only_with: str = "limit"
    """Of lists, those with this parameter are refused."""


class ApiProxy:
    """Use as a context manager. `kubeconfig` is the given one, with the proxy as its server."""

    def __init__(self, kubeconfig, folder):
        self.refusals = {}
        """By verb and name."""
        self.kubeconfig = folder / "proxied-kubeconfig"
        self._requests, self._watches = [], {}
        self._config = yaml.safe_load(kubeconfig.read_text())
        cluster = self._config["clusters"][0]["cluster"]
        self._server, authority = cluster["server"], cluster.get("certificate-authority-data")
        self._tls = ssl.create_default_context(
            cafile=cluster.get("certificate-authority"),
            cadata=authority and base64.b64decode(authority).decode(),
        )
        self._tls.verify_flags &= ~ssl.VERIFY_X509_STRICT
        self._port = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()))

    def __enter__(self):
        self._thread.start()
        self._config["clusters"][0]["cluster"] = {"server": f"http://127.0.0.1:{self._port.result(30)}"}
        self.kubeconfig.write_text(yaml.safe_dump(self._config))
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def requests(self, verb, name=None):
        return [each for each in self._requests if each.verb == verb and name in (None, each.name)]

    def forget_requests(self):
        self._requests = []

    def end_watch(self, plural):
        """As the server does when the watch's time is up."""
        self._loop.call_soon_threadsafe(self._watches[plural].content.feed_eof)

    async def _serve(self):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        connector = aiohttp.TCPConnector(ssl=self._tls, limit=0, force_close=True)
        async with aiohttp.ClientSession(connector=connector) as self._session:
            runner = web.ServerRunner(
                web.Server(self._handle, handler_cancellation=True), shutdown_timeout=0.1
            )
            await runner.setup()
            await web.TCPSite(runner, "127.0.0.1", 0).start()
            self._port.set_result(runner.addresses[0][1])
            await self._stop.wait()
            await runner.cleanup()

    async def _handle(self, request):
        query, name = dict(request.query), request.url.name
        verb = (
            "watch"
            if "watch" in query
            else {None: request.method, "1": "check"}.get(query.get("limit"), "list")
        )
        refusal = self.refusals.get((verb, name))
        refused = bool(refusal) and (verb != "list" or refusal.only_with in query)
        self._requests.append(Request(verb, name, request.path, query, time.monotonic(), refused))
        if refused and refusal.once:
            del self.refusals[verb, name]
        return _refuse(refusal) if refused else await self._forward(request, verb, name)

    async def _forward(self, request, verb, name):
        passed = ("Authorization", "Accept", "Content-Type")
        headers = {name: request.headers[name] for name in passed if name in request.headers}
        url, body = self._server + request.raw_path, await request.read()
        async with self._session.request(request.method, url, headers=headers, data=body or None) as reply:
            if verb == "watch":
                self._watches[name] = reply
            response = web.StreamResponse(status=reply.status, headers={"Content-Type": reply.content_type})
            with suppress(aiohttp.ClientError, ConnectionError):
                await response.prepare(request)
                async for chunk in reply.content.iter_any():
                    await response.write(chunk)
            reply.close()
            return response


def _refuse(refusal):
    status = {
        "kind": "Status",
        "code": refusal.code,
        "message": "refused by the proxy",
        "details": {"retryAfterSeconds": refusal.retry_after},
    }
    if refusal.in_stream:
        line = json.dumps({"type": "ERROR", "object": status}) + "\n"
        return web.Response(text=line, content_type="application/json")
    return web.json_response(status, status=refusal.code, headers={"Retry-After": str(refusal.retry_after)})
