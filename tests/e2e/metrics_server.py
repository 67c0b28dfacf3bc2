"""Runs in a pod, and stands in for metrics-server. It needs nothing but Python's own library.

A backend pod's CPU follows the requests that it really answered, as the load generator counted them. Its
memory does not, as with most proxies.
"""

import json
import ssl
import threading
import time
import urllib.request
from collections import Counter, deque
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

VERSION = "metrics.k8s.io/v1beta1"
MILLICORES_PER_REQUEST = 25 / 40
MEMORY = "22Mi"
PODS = {"name": "pods", "singularName": "", "namespaced": True, "kind": "PodMetrics", "verbs": ["list"]}
history = deque(maxlen=6)


def count_requests():
    while True:
        answered = Counter()
        with urllib.request.urlopen("http://load:8080/") as reply:
            for _, outcome, route, count in json.load(reply):
                if outcome == "served":
                    answered[route.rpartition("backend=")[2]] += count
        history.append((time.monotonic(), answered))
        time.sleep(3)


def pod_metrics():
    (start, before), (end, after) = history[0], history[-1]
    for pod, count in (after - before).items():
        usage = {"cpu": f"{round(1000 * MILLICORES_PER_REQUEST * count / (end - start))}u", "memory": MEMORY}
        yield {
            "metadata": {"name": pod},
            "timestamp": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "window": "15s",
            "containers": [{"name": "haproxy", "usage": usage}],
        }


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.partition("?")[0]
        if path.endswith("/pods"):
            body = {
                "kind": "PodMetricsList",
                "apiVersion": VERSION,
                "metadata": {},
                "items": list(pod_metrics()),
            }
        elif path.endswith(VERSION):
            body = {"kind": "APIResourceList", "groupVersion": VERSION, "resources": [PODS]}
        else:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


if __name__ == "__main__":
    threading.Thread(target=count_requests, daemon=True).start()
    server = ThreadingHTTPServer(("", 8080), Handler)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("/config/metrics.crt", "/config/metrics.key")
    server.socket = tls.wrap_socket(server.socket, server_side=True)
    server.serve_forever()
