"""The client against servers on loopback that misbehave as a real Prometheus cannot be made to."""

import asyncio
import gzip
import json
from contextlib import asynccontextmanager
from unittest.mock import Mock

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from vnfscale.api.errors import InputError
from vnfscale.traffic.endpoints import parse_endpoints
from vnfscale.traffic.errors import TrafficUnknown
from vnfscale.traffic.prometheus import Prometheus

SECRET = "s3cr3t"


def answer(value, **more):
    return json.dumps({"status": "success", "data": {"resultType": "scalar", "result": [1, value]}, **more})


@asynccontextmanager
async def serving(handler, *settings):
    async with RawTestServer(handler) as server:
        endpoints = parse_endpoints([f"default={server.make_url('/')}"], [f"default.{s}" for s in settings])
        async with Prometheus(endpoints) as client:
            yield client


def ask(handler, *settings, timeout=None, endpoint="default"):
    async def run():
        async with serving(handler, *settings) as client:
            try:
                return await client.query(endpoint, "q", timeout)
            except TrafficUnknown as unknown:
                return unknown

    return asyncio.run(run())


def replying(body, status=200, headers=None):
    async def handler(_):
        return web.Response(status=status, body=body, headers=headers)

    return handler


@pytest.mark.parametrize(
    ("status", "body", "reason"),
    [
        (200, f"<html>{SECRET}</html>", "InvalidReply"),
        (200, answer(SECRET), "InvalidReply"),
        (200, answer(None), "InvalidReply"),
        (200, "[]", "InvalidReply"),
        (200, answer("1e999999999"), "InvalidValue"),
        (200, answer("5", warnings=[f"store {SECRET} is down"]), "PartialAnswer"),
        (
            200,
            answer("5", warnings=["PromQL info: x", "query result may contain partial data"]),
            "PartialAnswer",
        ),
        (200, answer("5", isPartial=True), "PartialAnswer"),
        (200, answer("5", isPartial=True, data={"resultType": "vector", "result": []}), "PartialAnswer"),
        (200, json.dumps({"status": "error", "error": SECRET}), "QueryRejected"),
        pytest.param(200, "[" * 100_000, "InvalidReply", id="deep"),
        (403, SECRET, "Unauthorized"),
        (422, SECRET, "QueryRejected"),
        (429, SECRET, "SourceUnavailable"),
        (503, SECRET, "SourceUnavailable"),
    ],
)
def test_a_bad_reply_is_unknown_and_never_quoted(status, body, reason, tmp_path):
    (tmp_path / "token").write_text(SECRET)
    unknown = ask(replying(body, status), f"bearerTokenFile={tmp_path / 'token'}")
    assert unknown.reason == reason
    assert SECRET not in unknown.message
    assert "127.0.0.1" not in unknown.message
    assert unknown.__cause__ is None


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (None, "InvalidReply"),
        ({"resultType": "scalar", "result": [1]}, "InvalidReply"),
        ({"resultType": "vector", "result": [5]}, "InvalidReply"),
        ({"resultType": "vector", "result": [{"value": [1, [5]]}]}, "InvalidReply"),
        ({"resultType": "vector", "result": []}, "NoData"),
        ({"resultType": "vector", "result": [{"value": [1, "5"]}] * 2}, "ManySeries"),
        ({"resultType": "vector", "result": [{"histogram": [1, {}]}]}, "WrongResultType"),
        ({"resultType": "matrix", "result": []}, "WrongResultType"),
        ({"resultType": "string", "result": [1, "5"]}, "WrongResultType"),
    ],
)
def test_a_result_that_is_not_one_number_has_its_reason(data, reason):
    assert ask(replying(json.dumps({"status": "success", "data": data}))).reason == reason


@pytest.mark.parametrize("error", [ValueError, KeyError, TypeError])
@pytest.mark.parametrize("broken", ["answers._sample", "credentials.Credentials.headers"])
def test_our_own_fault_is_not_blamed_on_the_server(broken, error, monkeypatch):
    monkeypatch.setattr(f"vnfscale.traffic.{broken}", Mock(side_effect=error))
    with pytest.raises(error):
        ask(replying(answer("5")))


def test_advice_on_the_query_is_no_fault():
    assert ask(replying(answer("5", warnings=["PromQL info: metric might not be a counter"]))) == 5


def test_a_whole_answer_of_victoriametrics_is_taken():
    assert ask(replying(answer("5", isPartial=False, stats={"seriesFetched": "3"}))) == 5


@pytest.mark.parametrize("query", ["q", "q" * 3000], ids=["GET", "POST"])
def test_only_the_parameters_that_every_server_takes_and_the_urls_own_are_sent(query):
    sent = []

    async def handler(request):
        sent.extend([*request.query, *await request.post()])
        return web.Response(body=answer("5"))

    async def run():
        async with RawTestServer(handler) as server:
            url = server.make_url("/select/0/prometheus?deny_partial_response=1")
            async with Prometheus(parse_endpoints([f"default={url}"])) as client:
                return await client.query("default", query)

    assert asyncio.run(run()) == 5
    assert sorted(sent) == ["deny_partial_response", "query", "timeout"]


def test_a_redirect_is_not_followed():
    paths = []

    async def handler(request):
        paths.append(request.path)
        return web.Response(status=307, headers={"Location": "/moved"})

    assert ask(handler).reason == "Redirected"
    assert paths == ["/api/v1/query"]


def test_an_endless_reply_is_cut_off():
    async def handler(request):
        response = web.StreamResponse()
        await response.prepare(request)
        while True:
            await response.write(b" " * 65536)
            await asyncio.sleep(0)

    assert ask(handler).reason == "ReplyTooLarge"


def test_a_compressed_reply_is_not_unpacked():
    body = gzip.compress(b" " * 2**22 + answer("5").encode())
    assert ask(replying(body, headers={"Content-Encoding": "gzip"})).reason == "InvalidReply"


@pytest.mark.parametrize(("endpoint", "chain"), [("50ms", None), ("50ms", 3600), ("1h", 0.05)])
def test_the_shorter_timeout_ends_a_dripping_reply(endpoint, chain):
    async def handler(request):
        response = web.StreamResponse()
        await response.prepare(request)
        while True:
            await response.write(b" ")
            await asyncio.sleep(0.01)

    assert ask(handler, f"timeout={endpoint}", timeout=chain).reason == "Timeout"


def test_a_server_in_trouble_keeps_one_message():
    async def hang_up(request):
        request.transport.abort()
        return web.Response()

    assert len({ask(handler).message for handler in (hang_up, replying("a", 502), replying("b", 503))}) == 1


def test_hundreds_of_stuck_queries_delay_no_other():
    count = 300

    async def run():
        arrived, release = asyncio.Semaphore(0), asyncio.Event()

        async def handler(request):
            if request.query["query"] == "slow":
                arrived.release()
                await release.wait()
            return web.Response(body=answer("5"))

        async with serving(handler, "timeout=1m") as client, asyncio.timeout(30):
            stuck = []
            for _ in range(count):
                stuck.append(asyncio.create_task(client.query("default", "slow")))
                await arrived.acquire()
            assert await client.query("default", "quick") == 5
            assert not any(task.done() for task in stuck)
            release.set()
            assert await asyncio.gather(*stuck) == [5] * count

    asyncio.run(run())


def test_proxy_variables_are_ignored_and_the_tenant_is_sent(monkeypatch):
    async def run():
        async with RawTestServer(replying(answer("1"))) as proxy:
            for name in ("http_proxy", "HTTP_PROXY"):
                monkeypatch.setenv(name, str(proxy.make_url("/")))
            for name in ("no_proxy", "NO_PROXY"):
                monkeypatch.delenv(name, raising=False)

            async def handler(request):
                return web.Response(body=answer(request.headers["X-Scope-OrgID"]))

            async with serving(handler, "tenant=2") as client:
                return await client.query("default", "q")

    assert asyncio.run(run()) == 2


def test_an_unknown_endpoint_lists_the_known_ones():
    unknown = ask(replying(answer("1")), endpoint="other")
    assert (unknown.reason, "(it has: default)" in unknown.message) == ("UnknownEndpoint", True)


@pytest.mark.parametrize(
    ("urls", "settings", "message"),
    [
        ([f"http://u:{SECRET}@host/?a=b"], [], "NAME=URL"),
        ([f"a=http://u:{SECRET}@host"], [], "holds credentials"),
        (["a=host:9090"], [], "write a URL"),
        (["a=http://host:port"], [], "write a URL"),
        (["a=http://host", "a=http://other"], [], "twice"),
        (["a=http://host"], ["b.timeout=1s"], "no --prometheus b"),
        (["a=http://host"], [f"a.password={SECRET}"], "unknown key"),
        (["a=http://host"], ["a.timeout=0s"], "longer than 0s"),
        (["a=http://host"], ["a.username=me"], "passwordFile"),
        (["a=http://host"], ["a.caFile=ca.crt"], "https://"),
        (["a=https://host"], ["a.insecureSkipVerify=maybe"], "true or false"),
    ],
)
def test_bad_endpoints_are_refused(urls, settings, message):
    with pytest.raises(ValueError, match=message) as error:
        parse_endpoints(urls, settings)
    assert SECRET not in str(error.value)
    assert isinstance(error.value, InputError)
