"""What a kubeconfig asks for is honoured, or refused at the start in one line."""

import asyncio
import os
import ssl
import tempfile
from base64 import b64encode

import pytest
import yaml
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from tests.support.certificates import certificate
from tests.support.kubeconfigs import EXEC_VERSION, write_kubeconfig
from vnfscale.api.errors import InputError
from vnfscale.clock import Clock
from vnfscale.cluster.connection import Connection
from vnfscale.cluster.proxy import proxy_for

SECRET = "s3cr3t"
SERVER = {"server": "https://127.0.0.1:1"}


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
    for name in ("KUBERNETES_SERVICE_HOST", "HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.lower(), raising=False)
    return tmp_path / "config"


def log_in(context=None):
    """The credential that would be sent. Nothing is connected to."""

    async def run():
        return (await (await Connection.open(context, Clock())).login.identity()).credential

    return asyncio.run(run())


def running(script, **more):
    return {"exec": {"apiVersion": EXEC_VERSION, "command": "sh", "args": ["-c", script], **more}}


@pytest.mark.parametrize(
    ("cluster", "user", "message"),
    [
        ({}, {}, "cluster 'dev': server is missing"),
        ({"server": f"https://me:{SECRET}@host"}, {}, "its server is not a URL"),
        ({"server": "https://host:port"}, {}, "its server is not a URL"),
        (SERVER | {"proxy-url": f"socks5://me:{SECRET}@host:1080"}, {}, "proxy-url: a 'socks5' proxy is not"),
        (SERVER | {"certificate-authority": "absent.crt"}, {}, "does not exist.*absent.crt"),
        (SERVER | {"certificate-authority-data": "eA=="}, {}, "is not a PEM certificate"),
        (SERVER, {"client-key-data": SECRET}, "user 'dev': client-key-data is malformed"),
        (SERVER, {"client-certificate-data": "eA=="}, "has no key"),
        (SERVER, {"client-certificate-data": "eA==", "client-key-data": "eA=="}, "malformed or do not match"),
        (SERVER, {"token": f"{SECRET}\nX: y"}, "not one line"),
        (SERVER, {"token": [SECRET]}, "token is malformed"),
        (SERVER, {"tokenFile": os.devnull}, "the token is empty"),
        (SERVER, {"tokenFile": "absent"}, "absent: No such file"),
        (SERVER | {"insecure-skip-tls-verify": "false"}, {}, "insecure-skip-tls-verify is malformed"),
        (SERVER, {"as": "me", "as-user-extra": {"reason": SECRET}}, "as-user-extra.reason: .*a list"),
        (SERVER, {"as-groups": ["admins"]}, "need `as`"),
        (SERVER, {"auth-provider": {"name": "gcp"}}, "'gcp' is no longer supported"),
        (SERVER, {"auth-provider": {"name": "oidc", "config": {"id-token": SECRET}}}, "log in again"),
        (
            SERVER,
            running("", command="absent", installHint="Get it\nwith brew"),
            "absent: .*Get it with brew",
        ),
        (SERVER, running("exit 3"), "failed with exit status 3"),
        (SERVER, running(f"echo {SECRET}"), "printed no ExecCredential"),
        (
            SERVER,
            running(f"""echo '{{"apiVersion": "{EXEC_VERSION}", "status": {{}}}}'"""),
            "gave neither a token nor a certificate",
        ),
        (SERVER, running("", interactiveMode="Always"), "needs a terminal"),
        (SERVER, running("", apiVersion="client.authentication.k8s.io/v1alpha1"), "exec.apiVersion must be"),
    ],
)
def test_refusals_name_the_cause_and_no_secret(config, cluster, user, message):
    write_kubeconfig(config, cluster, user)
    with pytest.raises(InputError, match=message) as error:
        log_in()
    assert SECRET not in str(error.value)
    assert "\n" not in str(error.value)


def test_a_file_or_a_context_that_cannot_be_used(config):
    write_kubeconfig(config, SERVER, {}, current=False)
    with pytest.raises(InputError, match="no current-context is set; pass --context"):
        log_in()
    with pytest.raises(InputError, match=r"there is no context 'devv' .*did you mean dev"):
        log_in("devv")
    config.write_text(f"kind: Config\nusers: [{{token: {SECRET}\n")
    with pytest.raises(InputError, match=r"config: line \d: it is not valid YAML$"):
        log_in()
    config.write_text("kind: Config\n# Zürich\n", "cp1252")
    with pytest.raises(InputError, match=r"config: line 2: .*save the file as UTF-8$"):
        log_in()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(config, encoding):
    write_kubeconfig(config, SERVER, {"username": "me", "password": 1234})
    config.write_text(config.read_text(), encoding, newline="\r\n")
    assert log_in().authorization == "Basic bWU6MTIzNA=="


def test_a_users_paths_start_from_its_own_file_and_not_the_clusters(config, monkeypatch, tmp_path):
    whole = yaml.safe_load(write_kubeconfig(config, SERVER, {}).read_text())
    config.write_text(yaml.safe_dump(whole | {"users": None}))
    user = {"client-certificate": "me.crt", "client-key": "me.key"}
    users = write_kubeconfig(tmp_path / "users" / "config", SERVER, user)
    public, _ = certificate(users.parent, "me")
    monkeypatch.setenv("KUBECONFIG", f"{config}{os.pathsep}{users}")
    assert public.read_bytes() in log_in().certificate


def test_an_inline_key_is_not_left_on_the_disk(config, monkeypatch, tmp_path):
    public, key = (b64encode(path.read_bytes()).decode() for path in certificate(tmp_path, "me"))
    user = {"client-certificate-data": public, "client-key-data": key}
    write_kubeconfig(config, SERVER | {"certificate-authority-data": public}, user)
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    assert log_in().certificate
    assert not list(temporary.iterdir())


def test_a_refresh_token_goes_only_to_an_issuer_that_is_trusted(config, tmp_path):
    public, key = certificate(tmp_path, "127.0.0.1", "IP")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(public, key)
    forms = []

    async def issuer(request):
        if request.method == "POST":
            forms.append(dict(await request.post()))
        return web.json_response({"token_endpoint": str(request.url), "id_token": "new"})

    def use(url, **more):
        settings = {"idp-issuer-url": str(url), "client-id": "id", "refresh-token": SECRET, **more}
        write_kubeconfig(config, SERVER, {"auth-provider": {"name": "oidc", "config": settings}})

    async def run():
        server = RawTestServer(issuer)
        await server.start_server(ssl=tls)
        async with server:
            use(server.make_url("/"))
            with pytest.raises(InputError, match="CertificateError"):
                await Connection.open(None, Clock())
            use(server.make_url("/"), **{"idp-certificate-authority": str(public)})
            await Connection.open(None, Clock())

    asyncio.run(run())
    assert forms == [{"grant_type": "refresh_token", "refresh_token": SECRET, "client_id": "id"}]


def test_a_plugin_gets_its_variables(config):
    script = f'echo \'{{"apiVersion": "{EXEC_VERSION}", "status": {{"token": "\'$PROFILE\'"}}}}\''
    write_kubeconfig(config, SERVER, running(script, env=[{"name": "PROFILE", "value": "edge"}]))
    assert log_in().authorization == "Bearer edge"


def test_a_pods_service_account_uses_no_proxy(config, monkeypatch, tmp_path):
    certificate(tmp_path, "ca")
    for name in ("token", "namespace"):
        (tmp_path / name).write_text(name)
    monkeypatch.setattr("vnfscale.cluster.kubeconfig._SERVICE_ACCOUNT", tmp_path)
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "fd00::1")
    monkeypatch.setenv("KUBERNETES_SERVICE_PORT", "443")
    monkeypatch.setenv("HTTPS_PROXY", "proxy:3128")
    connection = asyncio.run(Connection.open(None, Clock()))
    assert (connection.server, connection.proxy) == ("https://[fd00::1]:443", None)


@pytest.mark.parametrize(("host", "sent"), [("cluster.invalid", None), ("localhost:8001", "Bearer t")])
def test_no_credential_crosses_a_network_in_clear_text(config, host, sent):
    write_kubeconfig(config, {"server": f"http://{host}"}, {"token": "t"})
    assert log_in().authorization == sent


@pytest.mark.parametrize(
    ("host", "exceptions", "direct"),
    [
        ("api.example.com", "", False),
        ("api.example.com", "*", True),
        ("api.example.com", "other, example.com", True),
        ("api.example.com", "ample.com", False),
        ("example.com", ".example.com", False),
        ("api.example.com:6443", "*.example.com:6443", True),
        ("api.example.com:6443", "example.com:443", False),
        ("10.96.0.1", "10.96.0.0/12", True),
        ("10.0.0.1", "10.96.0.0/12", False),
        ("[fd00::1]:443", "[fd00::1]:443", True),
        ("127.0.0.1:6443", "", True),
    ],
)
def test_proxy_variables(config, monkeypatch, host, exceptions, direct):
    monkeypatch.setenv("https_proxy", "proxy:3128")
    monkeypatch.setenv("NO_PROXY", exceptions)
    assert proxy_for(f"https://{host}") == (None if direct else "http://proxy:3128")
    assert proxy_for(f"https://{host}", "https://own") == "https://own"
