"""The API metrics.k8s.io, served from loopback through the real API server's aggregation."""

import json
import ssl
import tempfile
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from hack.nodes import condition
from hack.waiting import eventually
from tests.support.certificates import certificate

_VERSION = "metrics.k8s.io/v1beta1"
_NAME = "v1beta1.metrics.k8s.io"
_DISCOVERY = {
    "kind": "APIResourceList",
    "groupVersion": _VERSION,
    "resources": [
        {"name": "pods", "singularName": "", "namespaced": True, "kind": "PodMetrics", "verbs": ["list"]}
    ],
}


def _pod_metrics(name, cores, memory):
    containers = [
        {"name": each, "usage": {"cpu": f"{round(used * 1e9)}n", "memory": memory}}
        for each, used in cores.items()
    ]
    now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    return {"metadata": {"name": name}, "timestamp": now, "window": "1s", "containers": containers}


@contextmanager
def metrics_api(kube, usage, memory="1Mi"):
    """`usage` is a function that gives, by pod and container, the cores in use. Each has this `memory`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = self.path.partition("?")[0]
            if path.endswith("/pods"):
                items = [_pod_metrics(*each, memory) for each in usage().items()]
                body = {"kind": "PodMetricsList", "apiVersion": _VERSION, "metadata": {}, "items": items}
            elif path.endswith(_VERSION):
                body = _DISCOVERY
            else:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server, tempfile.TemporaryDirectory() as folder:
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(*certificate(Path(folder), "localhost"))
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        # With ExternalName, the API server connects to that host, and not to a Service's address.
        external = {"type": "ExternalName", "externalName": "localhost"}
        kube.create(
            {"apiVersion": "v1", "kind": "Service", "metadata": {"name": "metrics"}, "spec": external}
        )
        try:
            with registered(kube, server.server_port):
                yield
        finally:
            server.shutdown()


@contextmanager
def registered(kube, port):
    """Makes the Service `metrics` the cluster's metrics.k8s.io."""
    spec = {
        "group": "metrics.k8s.io",
        "version": "v1beta1",
        "service": {"namespace": kube.namespace, "name": "metrics", "port": port},
        "insecureSkipTLSVerify": True,
        "groupPriorityMinimum": 100,
        "versionPriority": 100,
    }
    head = {"apiVersion": "apiregistration.k8s.io/v1", "kind": "APIService"}
    kube.create(head | {"metadata": {"name": _NAME}, "spec": spec})
    try:
        eventually(lambda: condition(kube.get("APIService", _NAME), "Available")["status"], "True")
        yield
    finally:
        kube.delete("APIService", _NAME)
