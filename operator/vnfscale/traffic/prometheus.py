"""Asks Prometheus for a chain's rate, now or over a past time, or for a value of each pod."""

import asyncio
from collections.abc import Mapping
from fractions import Fraction
from http import HTTPStatus
from typing import Self

import aiohttp

from vnfscale.api.measure import PodSource
from vnfscale.traffic.answers import read_answer, read_pod_values, read_range, refusal, unavailable
from vnfscale.traffic.credentials import Credentials
from vnfscale.traffic.endpoints import Endpoint
from vnfscale.traffic.errors import TrafficUnknown

MAX_REPLY_BYTES = 256 * 1024
MAX_POD_REPLY_BYTES = 8 * 1024 * 1024
_ONE_SERIES = "the query must give one series"
_LONGEST_GET_QUERY = 2000
"""Longer queries use POST, since proxies limit a URL's length. Others use GET, which every proxy allows."""


class Prometheus:
    """A client for all endpoints. Use it with `async with`; any number of queries may run at once."""

    def __init__(self, endpoints: Mapping[str, Endpoint]) -> None:
        self._endpoints = endpoints
        self._credentials = {name: Credentials(endpoint) for name, endpoint in endpoints.items()}

    async def __aenter__(self) -> Self:
        self._session = aiohttp.ClientSession(
            # With a limit on connections, slow queries would make the others queue behind them.
            connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=60),
            timeout=aiohttp.ClientTimeout(),
            cookie_jar=aiohttp.DummyCookieJar(),
            # No proxy or .netrc from the environment: credentials go where the administrator said.
            trust_env=False,
            # A compressed reply could unpack to far more than MAX_REPLY_BYTES.
            auto_decompress=False,
            headers={"Accept": "application/json", "Accept-Encoding": "identity", "User-Agent": "vnfscale"},
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def query(
        self,
        endpoint_name: str,
        query: str,
        timeout: float | Fraction | None = None,  # noqa: ASYNC109 (the server is told it too)
    ) -> Fraction:
        """The query's value now, in its own unit. `timeout` can only shorten the endpoint's."""
        body = await self._ask(endpoint_name, query, timeout, MAX_REPLY_BYTES, _ONE_SERIES)
        return read_answer(body, endpoint_name)

    async def query_pods(self, source: PodSource, namespace: str) -> dict[str, float]:
        """The query's value now, by the name of each pod."""
        advice = "select only the profile's pods"
        assert source.query
        body = await self._ask(source.endpoint, source.query, source.timeout, MAX_POD_REPLY_BYTES, advice)
        return await asyncio.to_thread(read_pod_values, body, source.endpoint, namespace)

    async def query_range(
        self, endpoint_name: str, query: str, start: Fraction, end: Fraction, step: Fraction
    ) -> dict[float, float]:
        """The query's values by time. All times are in seconds, and both ends are included."""
        span = {name: f"{float(time):.3f}" for name, time in (("start", start), ("end", end), ("step", step))}
        body = await self._ask(endpoint_name, query, None, MAX_POD_REPLY_BYTES, _ONE_SERIES, span)
        return read_range(body, endpoint_name)

    async def _ask(
        self,
        endpoint_name: str,
        query: str,
        time_limit: float | Fraction | None,
        most_bytes: int,
        if_too_large: str,
        span: Mapping[str, str] | None = None,
    ) -> bytes:
        endpoint = self._endpoints.get(endpoint_name)
        if endpoint is None:
            known = ", ".join(sorted(self._endpoints)) or "none"
            raise TrafficUnknown(
                "UnknownEndpoint",
                f"The operator has no Prometheus endpoint named {endpoint_name} (it has: {known})",
            )
        seconds = endpoint.timeout if time_limit is None else min(float(time_limit), endpoint.timeout)
        credentials = self._credentials[endpoint.name]
        # The server gives up a little after we do, so that a slow query always fails the same way.
        # Send no other parameter: Google's managed Prometheus refuses those that it does not know.
        fields = {"query": query, "timeout": f"{seconds + 1:.3f}", **(span or {})}
        posted = len(query) > _LONGEST_GET_QUERY
        headers, tls = credentials.headers(), credentials.tls() if endpoint.uses_tls else True
        try:
            async with (
                asyncio.timeout(seconds),
                self._session.request(
                    "POST" if posted else "GET",
                    endpoint.range_url if span else endpoint.query_url,
                    params=None if posted else fields,
                    data=fields if posted else None,
                    headers=headers,
                    ssl=tls,
                    server_hostname=endpoint.server_name,
                    allow_redirects=False,
                ) as response,
            ):
                return await _read_body(response, endpoint.name, most_bytes, if_too_large)
        except TimeoutError:
            raise TrafficUnknown(
                "Timeout", f"Prometheus endpoint {endpoint.name} did not answer in time"
            ) from None
        except aiohttp.ClientSSLError:
            raise TrafficUnknown(
                "TLSFailed",
                f"No trusted TLS connection to Prometheus endpoint {endpoint.name}; "
                "check its caFile, serverName and client certificate",
            ) from None
        except (aiohttp.ClientError, OSError, ValueError):
            # aiohttp raises ValueError for a bad host name. Its text can quote the reply and our headers.
            raise unavailable(endpoint.name) from None


async def _read_body(response: aiohttp.ClientResponse, endpoint: str, most_bytes: int, advice: str) -> bytes:
    if response.status != HTTPStatus.OK:
        raise refusal(response.status, endpoint)
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > most_bytes:
            size = f"{most_bytes >> 20} MiB" if most_bytes >> 20 else f"{most_bytes >> 10} KiB"
            raise TrafficUnknown("ReplyTooLarge", f"The reply is over {size}; {advice}")
    return bytes(body)
