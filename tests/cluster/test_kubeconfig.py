"""`vnfscale run` reaches the cluster that kubectl would, as the user that kubectl would."""

import asyncio
import json
import os
import subprocess
import time
from base64 import b64decode, b64encode, urlsafe_b64encode
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
import yaml
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from hack import binaries
from hack.commands import Commands
from hack.processes import free_ports
from hack.waiting import eventually
from tests.support.certificates import certificate
from tests.support.chains import chain, pool, profile, set_rate, settle
from tests.support.kubeconfigs import Plugin, SkippingClock, write_kubeconfig
from vnfscale.api.times import format_time
from vnfscale.cluster import kubeconfig
from vnfscale.cluster.connection import Connection
from vnfscale.cluster.freshness import Freshness
from vnfscale.cluster.login.renewal import NoCredentials
from vnfscale.controller.kopf_requests import KopfRequests
from vnfscale.snapshot import kinds


@pytest.fixture
def admin(control_plane):
    return yaml.safe_load(control_plane.kubeconfig.read_text())["users"][0]["user"]


@pytest.fixture
def authority(control_plane):
    (key,) = control_plane.folder.rglob("ca.key")
    return key.with_suffix(".crt"), key


@pytest.fixture
def cluster(control_plane, authority):
    server = yaml.safe_load(control_plane.kubeconfig.read_text())["clusters"][0]["cluster"]["server"]
    return {"server": server, "certificate-authority-data": b64encode(authority[0].read_bytes()).decode()}


@pytest.fixture
def token(kube):
    """Gives a token of a new service account."""

    def issue(name):
        kube.create({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": name}})
        return kube.request("POST", kube.path("ServiceAccount", f"{name}/token"), {})["status"]["token"]

    return issue


@pytest.fixture
def use(monkeypatch):
    """Sets $KUBECONFIG. If the tests run in a pod, its service account is kept out of reach."""
    monkeypatch.delenv("KUBERNETES_SERVICE_HOST", raising=False)
    return lambda *paths: monkeypatch.setenv("KUBECONFIG", os.pathsep.join(map(str, paths)))


@pytest.fixture
def clock():
    return SkippingClock()


@asynccontextmanager
async def connected(clock, context=None):
    """Gives a function that asks the API server who we are. It answers None if we are refused."""
    connection = await Connection.open(context, clock)
    review = {"apiVersion": "authentication.k8s.io/v1", "kind": "SelfSubjectReview"}
    url = f"{connection.server}/apis/authentication.k8s.io/v1/selfsubjectreviews"

    async def whoami(whole=False):
        async with session.post(url, json=review) as response:
            if response.status == 401:
                return None
            user = (await response.json())["status"]["userInfo"]
        return user if whole else user["username"].rpartition(":")[2]

    async with connection.session() as session:
        yield whoami


def who_we_are(context=None):
    """Our name, after checking that kubectl is the very same user."""

    async def ask():
        async with connected(SkippingClock(), context) as whoami:
            return await whoami(whole=True)

    kubectl = Commands(os.environ["KUBECONFIG"], "", context).kubectl("auth", "whoami", "--output=json")
    ours = asyncio.run(ask())
    assert ours == json.loads(kubectl.stdout)["status"]["userInfo"]
    return ours["username"].rpartition(":")[2]


def in_a_minute(clock):
    return format_time(clock.epoch_ms() + 60_000)


def test_the_first_file_decides_and_a_context_can_be_named(use, cluster, token, tmp_path):
    none = write_kubeconfig(tmp_path / "none", cluster, {"token": token("none")}, "none", current=False)
    dev = write_kubeconfig(tmp_path / "dev", cluster, {"token": token("dev")})
    again = write_kubeconfig(tmp_path / "again", cluster, {"token": token("again")})
    prod = write_kubeconfig(tmp_path / "prod", cluster, {"token": token("prod")}, "prod")
    (tmp_path / "empty").touch()
    use(tmp_path / "absent", tmp_path / "empty", "", none, dev, again, prod)
    assert (who_we_are(), who_we_are("prod")) == ("dev", "prod")


def test_paths_are_relative_to_their_own_file(use, cluster, token, authority, tmp_path):
    folder = tmp_path / "elsewhere"
    Plugin(folder).give(token=token("plugged"))
    certificate(folder, "certified", issuer=authority)
    (folder / "ca.crt").write_bytes(authority[0].read_bytes())
    (folder / "token").write_text(token("filed") + "\n")
    near = {"server": cluster["server"], "certificate-authority": "ca.crt"}
    plugged = Plugin(folder).user(command="./plugin")
    for name, user in [
        ("plugged", plugged),
        ("certified", {"client-certificate": "certified.crt", "client-key": "certified.key"}),
        ("filed", {"tokenFile": "token", "token": "stale"}),
        ("written", {"token": token("written"), **plugged}),
    ]:
        use(write_kubeconfig(folder / "config", near, user))
        assert who_we_are() == name


def test_impersonation(use, cluster, admin, tmp_path):
    extra = {"example.com/reason": ["a", "b"]}
    user = {"as": "limited", "as-uid": "7", "as-groups": ["red", "blue"], "as-user-extra": extra}
    use(write_kubeconfig(tmp_path / "config", cluster, admin | user))
    assert who_we_are() == "limited"


@pytest.mark.parametrize("provide", [True, False])
def test_a_plugin_is_told_what_kubectl_tells_it(use, cluster, token, tmp_path, provide):
    plugin = Plugin(tmp_path)
    plugin.give(token=token("plugged"))
    extension = {"name": "client.authentication.k8s.io/exec", "extension": {"audience": "edge"}}
    cluster |= {"extensions": [extension], "tls-server-name": "localhost"}
    use(
        write_kubeconfig(
            tmp_path / "config", cluster, plugin.user(provideClusterInfo=provide, interactiveMode="Never")
        )
    )
    assert who_we_are() == "plugged"
    of_kubectl, ours = plugin.runs()
    assert ours == of_kubectl
    assert ("cluster" in ours["spec"]) == provide


def test_a_pod_uses_its_service_account_unless_it_has_a_kubeconfig(
    use, cluster, token, authority, clock, tmp_path, monkeypatch
):
    for name, text in {"token": token("pod"), "ca.crt": authority[0].read_text(), "namespace": "own"}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(kubeconfig, "_SERVICE_ACCOUNT", tmp_path)
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setenv("KUBERNETES_SERVICE_PORT", cluster["server"].rpartition(":")[2])
    monkeypatch.setenv("HOME", str(tmp_path))
    use()

    async def run():
        async with connected(clock) as whoami:
            assert (await whoami(), kubeconfig.find_target(None).namespace) == ("pod", "own")
            clock.skipped += 61
            (tmp_path / "token").write_text("")
            assert await whoami() == "pod"
            clock.skipped += 61
            (tmp_path / "token").write_text(token("rotated"))
            assert await whoami() == "rotated"
        write_kubeconfig(tmp_path / ".kube" / "config", cluster, {"token": token("home")})
        async with connected(clock) as whoami:
            assert await whoami() == "home"

    asyncio.run(run())


def test_a_refresh_takes_a_new_token_but_never_another_clusters(use, cluster, token, clock, tmp_path):
    # This token is valid here, so that the server's answer would show if it were sent.
    elsewhere, other = {**cluster, "server": "https://prod.invalid"}, {"token": token("other")}
    dev = write_kubeconfig(tmp_path / "dev", cluster, {"token": "expired"})
    use(dev, write_kubeconfig(tmp_path / "prod", elsewhere, other, "prod"))

    async def run():
        async with connected(clock) as whoami:
            Commands(os.environ["KUBECONFIG"], "", None).kubectl("config", "use-context", "prod")
            assert kubeconfig.find_target(None).namespace == "prod"
            clock.skipped += 2
            assert await whoami() is None
            write_kubeconfig(dev, elsewhere, other)
            clock.skipped += 2
            assert await whoami() is None
            write_kubeconfig(dev, cluster, {"token": token("renewed")}, current=False)
            clock.skipped += 2
            assert await whoami() == "renewed"

    asyncio.run(run())


def test_a_plugins_certificate_is_renewed_and_its_failure_passes(use, cluster, authority, clock, tmp_path):
    plugin = Plugin(tmp_path)
    use(write_kubeconfig(tmp_path / "config", cluster, plugin.user()))

    def certify(name):
        public, key = map(Path.read_text, certificate(tmp_path, name, issuer=authority))
        plugin.give(clientCertificateData=public, clientKeyData=key, expirationTimestamp=in_a_minute(clock))

    async def run():
        certify("first")
        async with connected(clock) as whoami:
            assert [await whoami(), await whoami()] == ["first", "first"]
            clock.skipped += 61
            plugin.give()
            with pytest.raises(NoCredentials):
                await whoami()
            clock.skipped += 10
            certify("second")
            assert await asyncio.gather(*(whoami() for _ in range(20))) == ["second"] * 20

    asyncio.run(run())
    assert len(plugin.runs()) == 3


def test_an_expired_oidc_token_is_refreshed_with_the_newest_refresh_token(
    use, cluster, token, clock, tmp_path
):
    tokens, asked = {"r0": token("first"), "r1": token("second")}, []

    async def issuer(request):
        if request.method == "GET":
            return web.json_response({"token_endpoint": str(request.url.with_path("/token"))})
        asked.append(b64decode(request.headers["Authorization"].split()[1]))
        return web.json_response(
            {"id_token": tokens.pop((await request.post())["refresh_token"]), "refresh_token": "r1"}
        )

    async def run():
        async with RawTestServer(issuer) as server:
            expired = "e30." + urlsafe_b64encode(b'{"exp": 1}').decode().rstrip("=") + ".x"
            settings = {
                "idp-issuer-url": str(server.make_url("/")),
                "client-id": "id",
                "client-secret": "secret",
            }
            provider = {"name": "oidc", "config": {**settings, "id-token": expired, "refresh-token": "r0"}}
            use(write_kubeconfig(tmp_path / "config", cluster, {"auth-provider": provider}))
            async with connected(clock) as whoami:
                assert await whoami() == "first"
                clock.skipped += 3600
                assert await whoami() == "second"

    asyncio.run(run())
    assert asked == [b"id:secret"] * 2


def test_an_http_proxy_is_used(use, cluster, token, clock, tmp_path):
    port, tunnels = int(cluster["server"].rpartition(":")[2]), []

    async def copy(reader, writer):
        while data := await reader.read(65536):
            writer.write(data)
        writer.close()

    async def tunnel(reader, writer):
        tunnels.append((await reader.readuntil(b"\r\n\r\n")).split()[:2])
        from_server, to_server = await asyncio.open_connection("127.0.0.1", port)
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        await asyncio.gather(copy(reader, to_server), copy(from_server, writer))

    async def run():
        async with await asyncio.start_server(tunnel, "127.0.0.1", 0) as proxy:
            cluster["proxy-url"] = f"http://127.0.0.1:{proxy.sockets[0].getsockname()[1]}"
            use(write_kubeconfig(tmp_path / "config", cluster, {"token": token("behind")}))
            async with connected(clock) as whoami:
                assert await whoami() == "behind"

    asyncio.run(run())
    assert tunnels == [[b"CONNECT", f"127.0.0.1:{port}".encode()]]


def test_the_operator_shows_a_failing_plugin_and_recovers(
    kube, nodes, new_operator, operator_kubeconfig, cluster, tmp_path
):
    own = yaml.safe_load(operator_kubeconfig.read_text())["users"][0]["user"]["token"]
    plugin = Plugin(tmp_path)
    plugin.give(token=own, expirationTimestamp=format_time(0))
    config = write_kubeconfig(tmp_path / "config", cluster, plugin.user(), current=False)
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator = new_operator(kubeconfig=config).start("--context", "dev")
    settle(kube, {"fw": 2})

    plugin.give()
    time.sleep(1.1)  # Until then the last credential counts as new.
    set_rate(kube, "3Gbps")
    eventually(lambda: (operator.status("/healthz"), operator.status("/readyz")), (503, 503))
    assert "Please log in again" in operator.logs()
    assert "the credential plugin 'plugin' failed with exit status 1" in operator.logs()

    plugin.give(token=own)
    settle(kube, {"fw": 3})
    eventually(lambda: (operator.status("/healthz"), operator.status("/readyz")), (200, 200))
    assert "anonymous" not in operator.logs()
    assert own not in operator.logs()


def test_kopfs_watches_are_seen_behind_a_server_url_with_a_path(control_plane, use, clock, tmp_path):
    (port,) = free_ports(1)
    use(write_kubeconfig(tmp_path / "config", {"server": f"127.0.0.1:{port}/edge"}, {}))
    path = "/apis/vnfscale.io/v1alpha1/vnfpools"

    async def watch():
        connection = await Connection.open(None, clock)
        requests = KopfRequests(Freshness((), clock, lambda: None), clock)
        async with connection.session(requests.inspect) as session:
            await session.get(connection.server + path, params={"watch": "true", "timeoutSeconds": "1"})
        return list(requests.watching)

    arguments = [f"--kubeconfig={control_plane.kubeconfig}", "proxy", f"--port={port}", "--api-prefix=/edge/"]
    with subprocess.Popen([binaries.find("kubectl"), *arguments], stdout=subprocess.PIPE) as proxy:
        try:
            proxy.stdout.readline()
            assert asyncio.run(watch()) == [kinds.POOL]
        finally:
            proxy.kill()
