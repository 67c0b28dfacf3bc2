"""Connects to the cluster that kubectl would, as the user that kubectl would."""

from dataclasses import dataclass, field
from http import HTTPStatus
from importlib.metadata import version
from typing import Self
from urllib.parse import quote, urlsplit

import aiohttp

from vnfscale.api.errors import InputError
from vnfscale.api.json import Json
from vnfscale.clock import Clock
from vnfscale.cluster.kubeconfig import Target, find_target
from vnfscale.cluster.login.renewal import Identity, Login, source_for
from vnfscale.cluster.login.source import anonymous
from vnfscale.cluster.proxy import is_loopback, proxy_for
from vnfscale.http_client import split_http_url
from vnfscale.scheduling.shape import check_shape


@dataclass(frozen=True)
class Connection:
    """Makes HTTP sessions that sign each request with the newest credential."""

    target: Target
    server: str
    tls_server_name: str | None
    proxy: str | None = field(repr=False)
    headers: list[tuple[str, str]]
    login: Login

    @classmethod
    async def open(cls, context: str | None, clock: Clock) -> Self:
        """Log in once. A setting of the kubeconfig that we cannot honour raises InputError."""
        target = find_target(context)
        try:
            settings = await target.load()
            server = _server(settings.host)
            # A proxy that is injected into every pod is meant for the internet, not for the API server.
            proxy = proxy_for(server, settings.proxy) if target.origin else None
            headers = [("User-Agent", f"vnfscale/{version('vnfscale')}"), *_impersonation(target.user)]
            # Like kubectl, send no credential across a network in clear text.
            private = server.startswith("https:") or is_loopback(urlsplit(server).hostname or "")
            source = await source_for(target, settings, clock) if private else anonymous
            login = await Login.start(source, settings, clock)
            return cls(target, server, settings.tls_server_name, proxy, headers, login)
        except InputError as error:
            raise InputError(f"{target.name}: {error}") from None

    def session(self, *middlewares: aiohttp.ClientMiddlewareType) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            headers=self.headers,
            middlewares=[*middlewares, self._sign],
            proxy=self.proxy,
        )

    async def _sign(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        request.server_hostname = self.tls_server_name
        identity = await self.login.identity()
        response = await send(_signed(request, identity))
        if response.status != HTTPStatus.UNAUTHORIZED:
            return response
        await response.read()  # This frees its connection, also if the renewal fails.
        renewed = await self.login.identity(refused=identity)
        if renewed.credential == identity.credential:
            return response
        return await send(_signed(request, renewed))


def _signed(request: aiohttp.ClientRequest, identity: Identity) -> aiohttp.ClientRequest:
    if identity.credential.authorization:
        request.headers["Authorization"] = identity.credential.authorization
    request._ssl = identity.tls  # aiohttp gives a middleware no public way to choose the context.
    return request


def _server(written: str) -> str:
    """The server's URL. As in kubectl, one without a scheme is plain HTTP."""
    url = (written if "://" in written else f"http://{written}").rstrip("/")
    parts = split_http_url(url)
    if parts is None or parts.username is not None:
        raise InputError("its server is not a URL such as https://cluster.example.com:6443")
    return url


def _impersonation(user: Json) -> list[tuple[str, str]]:
    """The headers for `as` and the fields beside it, which the `kubernetes` package ignores."""
    headers = [("Impersonate-Uid", user["as-uid"])] if "as-uid" in user else []
    headers += [("Impersonate-Group", group) for group in user.get("as-groups", ())]
    for key, values in user.get("as-user-extra", {}).items():
        check_shape(values, [""], ("as-user-extra", key))
        headers += [(f"Impersonate-Extra-{quote(key, safe='')}", value) for value in values]
    if "as" in user:
        headers.append(("Impersonate-User", user["as"]))
    elif headers:
        raise InputError("as-uid, as-groups and as-user-extra need `as`, the user to impersonate")
    if not all(value.isprintable() for _, value in headers):
        raise InputError("a name to impersonate holds a control character")
    return headers
