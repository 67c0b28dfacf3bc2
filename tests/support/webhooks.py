"""Admission webhooks on loopback that make the API server fail, or hang, on chosen writes."""

import base64
import socket
import ssl
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hack.kube import ApiError
from hack.waiting import eventually
from tests.support.certificates import certificate

_NAME = "test.vnfscale.io"


@contextmanager
def _server(hangs):
    """A webhook's client configuration. Its server refuses connections, or takes them and never answers."""
    with socket.socket() as server, tempfile.TemporaryDirectory() as folder, ExitStack() as connections:
        server.bind(("127.0.0.1", 0))
        crt, key = certificate(Path(folder), "127.0.0.1", kind="IP")
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(crt, key)

        def accept():
            with suppress(OSError):
                while connection := server.accept()[0]:
                    with suppress(OSError):
                        connections.enter_context(tls.wrap_socket(connection, server_side=True))

        if hangs:
            server.listen(1000)
            threading.Thread(target=accept, daemon=True).start()
            connections.callback(server.shutdown, socket.SHUT_RDWR)
        yield {
            "url": f"https://127.0.0.1:{server.getsockname()[1]}/",
            "caBundle": base64.b64encode(crt.read_bytes()).decode(),
        }


@contextmanager
def broken_webhook(kube, resources, condition="true", hangs=False):
    """The operator's writes that meet the CEL condition get HTTP 500, after 30 s if it `hangs`."""
    with _server(hangs) as client_config:
        rule = {
            "apiGroups": ["*"],
            "apiVersions": ["*"],
            "operations": ["CREATE", "UPDATE"],
            "resources": resources,
        }
        by_operator = "request.userInfo.username.endsWith(':vnfscale')"
        webhook = {
            "name": _NAME,
            "clientConfig": client_config,
            "rules": [rule],
            "matchConditions": [{"name": "chosen", "expression": f"{by_operator} && ({condition})"}],
            "admissionReviewVersions": ["v1"],
            "sideEffects": "None",
            "timeoutSeconds": 30,
        }
        # The API server loads a configuration a moment after it is stored. The probe fails from then on.
        probe = webhook | {
            "name": f"probe.{_NAME}",
            "rules": [rule | {"resources": ["configmaps"]}],
            "matchConditions": [{"name": "probe", "expression": "object.metadata.name == 'probe'"}],
            "timeoutSeconds": 1,
        }
        head = {"apiVersion": "admissionregistration.k8s.io/v1", "kind": "ValidatingWebhookConfiguration"}
        kube.create(head | {"metadata": {"name": _NAME}, "webhooks": [webhook, probe]})
        eventually(lambda: _probe_fails(kube))
        yield
        kube.delete("ValidatingWebhookConfiguration", _NAME)
        eventually(lambda: _probe_fails(kube), False)


def _probe_fails(kube):
    try:
        kube.create({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "probe"}}, dry_run=True)
    except ApiError:
        return True
    return False
