"""The client against a real Prometheus."""

import asyncio
from fractions import Fraction

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from hack.waiting import eventually
from tests.support.certificates import certificate
from tests.support.prometheus import METRIC, PASSWORD, PASSWORD_HASH, Counters, PrometheusServer
from vnfscale.traffic.endpoints import parse_endpoints
from vnfscale.traffic.errors import TrafficUnknown
from vnfscale.traffic.prometheus import Prometheus


async def outcome(client, query):
    try:
        return await client.query("default", query)
    except TrafficUnknown as unknown:
        return unknown.reason


def client_for(url, **settings):
    settings = {"timeout": "30s", **settings}
    return Prometheus(parse_endpoints([f"default={url}"], [f"default.{k}={v}" for k, v in settings.items()]))


def ask(url, query="7", **settings):
    async def run():
        async with client_for(url, **settings) as client:
            return await outcome(client, query)

    return asyncio.run(run())


@pytest.fixture(scope="module")
def counters():
    with Counters() as counters:
        counters.set_rate("web", 800)
        counters.set_rate("mail", 8)
        yield counters


@pytest.fixture(scope="module")
def server(counters):
    with PrometheusServer([counters.address]) as server:
        eventually(lambda: ask(server.url, counters.query("mail")) != "NoData")
        yield server


def test_follows_a_scraped_counter(server, counters):
    assert ask(server.url, counters.query("web")) == pytest.approx(100e6, rel=1e-9)
    counters.set_rate("web", 2400)
    eventually(lambda: ask(server.url, counters.query("web")) == pytest.approx(300e6, rel=1e-9))


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("0.1", Fraction(1, 10)),
        ("vector(1e18)", 10**18),
        ("absent_metric or vector(0)", 0),
        ("vector(3) + 2 # & = ; %", 5),
        pytest.param(" + ".join(["1"] * 900), 900, id="a long query"),
        ("absent_metric", "NoData"),
        ("0/0", "InvalidValue"),
        ("vector(1)/0", "InvalidValue"),
        ("vector(-1)", "InvalidValue"),
        (METRIC, "ManySeries"),
        (f"{METRIC}[1m]", "WrongResultType"),
        ('"5"', "WrongResultType"),
        ("sum(", "QueryRejected"),
    ],
)
def test_answers(server, query, expected):
    assert ask(server.url, query) == expected


def test_a_wrong_path_and_a_stopped_server():
    with PrometheusServer() as server:
        assert ask(f"{server.url}/elsewhere") == "InvalidReply"
        assert ask(f"{server.url}/api/v1/query") == 7
        server.stop()
        assert ask(server.url) == "SourceUnavailable"
        server.start()
        assert ask(server.url) == 7


def test_bearer_token_rotates(server, tmp_path):
    """Prometheus checks no token itself, so a proxy stands before it, as in a cluster."""
    token = tmp_path / "token"

    async def guard(request):
        if request.headers.get("Authorization") != "Bearer new":
            raise web.HTTPUnauthorized
        async with aiohttp.request("GET", server.url + request.raw_path) as reply:
            return web.Response(status=reply.status, body=await reply.read())

    async def run():
        app = web.Application()
        app.router.add_get("/api/v1/query", guard)
        async with TestServer(app) as proxy, client_for(proxy.make_url("/"), bearerTokenFile=token) as client:
            found = [await outcome(client, "7")]
            for text in ("old\n", "new\n"):
                token.write_text(text)
                found.append(await outcome(client, "7"))
            return found

    assert asyncio.run(run()) == ["CredentialsUnreadable", "Unauthorized", 7]


def test_tls_client_certificate_and_basic_authentication(tmp_path):
    server_certificate, server_key = certificate(tmp_path, "prometheus.test")
    own_certificate, own_key = certificate(tmp_path, "operator.test")
    (tmp_path / "right").write_text(PASSWORD + "\n")
    (tmp_path / "wrong").write_text("battery staple")
    (tmp_path / "user").write_text("reader\n")
    config = {
        "tls_server_config": {
            "cert_file": str(server_certificate),
            "key_file": str(server_key),
            "client_auth_type": "RequireAndVerifyClientCert",
            "client_ca_file": str(own_certificate),
        },
        "basic_auth_users": {"reader": PASSWORD_HASH},
    }
    login = {"username": "reader", "passwordFile": tmp_path / "right"}
    identity = {"certFile": own_certificate, "keyFile": own_key}
    trust = {"caFile": server_certificate, "serverName": "prometheus.test"}
    with PrometheusServer(web=config) as server:
        url = server.url
        assert ask(url, **login, **identity, **trust) == 7
        assert ask(url, **login, **identity, insecureSkipVerify="true") == 7
        assert (
            ask(url, usernameFile=tmp_path / "user", passwordFile=tmp_path / "right", **identity, **trust)
            == 7
        )
        assert (
            ask(url, username="reader", passwordFile=tmp_path / "wrong", **identity, **trust)
            == "Unauthorized"
        )
        assert ask(url, **identity, **trust) == "Unauthorized"
        assert ask(url, **login, **identity) == "TLSFailed"
        assert ask(url, **login, **identity, caFile=server_certificate) == "TLSFailed"
        # TLS 1.3 refuses a client after the handshake, which can look like any lost connection.
        assert ask(url, **login, **trust) == "SourceUnavailable"

        async def rotate_the_authority():
            authority = tmp_path / "ca.crt"
            authority.write_bytes(own_certificate.read_bytes())
            async with client_for(url, **login, **identity, **{**trust, "caFile": authority}) as client:
                before = await outcome(client, "7")
                authority.write_bytes(server_certificate.read_bytes())
                return before, await outcome(client, "7")

        assert asyncio.run(rotate_the_authority()) == ("TLSFailed", 7)
