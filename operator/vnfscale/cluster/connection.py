"""Finds the API server and keeps the credentials for it fresh."""

import asyncio
import contextlib
import os
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path
from typing import Self

import aiohttp
import yaml
from kubernetes.aio import config
from kubernetes.aio.client import Configuration
from kubernetes.aio.client.rest import RESTClientObject

from vnfscale.api.errors import InputError
from vnfscale.clock import Clock

_OWN_NAMESPACE_FILE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")
_SECONDS_BETWEEN_RELOADS = 1


class Connection:
    """Makes HTTP sessions that sign each request with the newest token."""

    def __init__(self, configuration: Configuration, namespace: str, clock: Clock) -> None:
        self.server: str = configuration.host.rstrip("/")
        self.namespace = namespace
        """The pod's own namespace, or that of the kubeconfig's context."""
        self._configuration = configuration
        self._tls = RESTClientObject(configuration).ssl_context
        self._clock = clock
        self._loaded_at = clock.monotonic()
        self._reloading = asyncio.Lock()

    @classmethod
    async def open(cls, clock: Clock) -> Self:
        return cls(*await _load(), clock)

    def session(self, *middlewares: aiohttp.ClientMiddlewareType) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, ssl=self._tls),
            headers={"User-Agent": f"vnfscale/{version('vnfscale')}"},
            middlewares=[*middlewares, self._sign],
            proxy=self._configuration.proxy,
        )

    async def _sign(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        request.server_hostname = self._configuration.tls_server_name
        token = await self._token()
        response = await send(_signed(request, token))
        if response.status == HTTPStatus.UNAUTHORIZED and (renewed := await self._reloaded_token()) != token:
            response.release()
            return await send(_signed(request, renewed))
        return response

    async def _token(self) -> str | None:
        """The client library rereads a service account's token once a minute."""
        token: str | None = await self._configuration.get_api_key_with_prefix("BearerToken")
        return token

    async def _reloaded_token(self) -> str | None:
        async with self._reloading:
            if self._clock.monotonic() - self._loaded_at > _SECONDS_BETWEEN_RELOADS:
                self._loaded_at = self._clock.monotonic()
                with contextlib.suppress(InputError):
                    self._configuration, _ = await _load()
        return await self._token()


def _signed(request: aiohttp.ClientRequest, token: str | None) -> aiohttp.ClientRequest:
    if token:
        request.headers["Authorization"] = token.strip()
    return request


async def _load() -> tuple[Configuration, str]:
    """$KUBECONFIG if it is set, else the pod's service account, else the user's kubeconfig."""
    configuration = Configuration()
    # Some managed clusters have a CA that Python 3.13's strict checks refuse, though Go accepts it.
    configuration.disable_strict_ssl_verification = True
    path = os.environ.get("KUBECONFIG")
    try:
        if not path and "KUBERNETES_SERVICE_HOST" in os.environ:
            config.load_incluster_config(configuration)  # type: ignore[no-untyped-call]
            return configuration, _own_namespace()
        path = path or "~/.kube/config"
        loader = await config.load_kube_config(  # type: ignore[no-untyped-call]
            path, client_configuration=configuration, persist_config=False
        )
    except (config.ConfigException, OSError, yaml.YAMLError, TypeError, KeyError) as error:
        # A YAML error quotes the file, and with it perhaps a credential.
        cause = "it is not valid YAML" if isinstance(error, yaml.YAMLError) else error
        raise InputError(f"cannot find a cluster in {path or 'the service account'}: {cause}") from None
    return configuration, loader.current_context["context"].get("namespace", "default")


def _own_namespace() -> str:
    return _OWN_NAMESPACE_FILE.read_text().strip()
