"""A small synchronous Kubernetes client that speaks plain JSON."""

import json
import time
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode

import urllib3
import yaml
from kubernetes import client, config

from hack.commands import Commands

Json = dict[str, Any]
DISCOVERY = "application/json;g=apidiscovery.k8s.io;v=v2;as=APIGroupDiscoveryList"
THROTTLED_TRIES = 120
PATCH_TYPES = {
    "merge": "application/merge-patch+json",
    "json": "application/json-patch+json",
    "strategic": "application/strategic-merge-patch+json",
    "apply": "application/apply-patch+yaml",
}


class ApiError(Exception):
    def __init__(self, status: int, message: str):
        super().__init__(f"{status}: {message}")
        self.status, self.message = status, message


class NotFoundError(ApiError, LookupError):
    pass


class Resource(NamedTuple):
    prefix: str
    plural: str
    namespaced: bool


def manifests(source: Json | list[Json] | str | Path) -> list[Json]:
    """The objects in one object, a list, YAML text, a file or a folder of YAML files."""
    if isinstance(source, Path):
        files = sorted(source.glob("*.yaml")) if source.is_dir() else [source]
        return [item for file in files for item in manifests(file.read_text())]
    if isinstance(source, str):
        return [item for item in yaml.safe_load_all(source) if item]
    return [source] if isinstance(source, dict) else list(source)


class Kube(Commands):
    """A `kind` is a kind or a plural: "Pod", "pods". `namespace` defaults to the client's; "*" is all."""

    def __init__(self, kubeconfig: Path, namespace: str = "default", context: str | None = None):
        super().__init__(kubeconfig, namespace, context)
        self._settings = settings = client.Configuration()
        config.load_kube_config(str(kubeconfig), context, settings, persist_config=False)
        self._http = urllib3.PoolManager(
            maxsize=16,
            retries=False,
            timeout=60,
            cert_reqs="CERT_REQUIRED" if settings.verify_ssl else "CERT_NONE",
            ca_certs=settings.ssl_ca_cert,
            cert_file=settings.cert_file,
            key_file=settings.key_file,
            server_hostname=settings.tls_server_name,
        )

    def get(self, kind: str, name: str, namespace: str | None = None) -> Json:
        return self.request("GET", self.path(kind, name, namespace))

    def find(self, kind: str, name: str, namespace: str | None = None) -> Json | None:
        try:
            return self.get(kind, name, namespace)
        except NotFoundError:
            return None

    def create(self, item: Json, *, dry_run: bool = False) -> Json:
        path = self.path(item["kind"], None, item["metadata"].get("namespace"))
        return self.request("POST", path, item, fieldValidation="Strict", dryRun="All" if dry_run else None)

    def apply(self, source: Json | list[Json] | str | Path, *, dry_run: bool = False):
        """Server-side apply. Returns the stored object for one object, and otherwise a list of them."""
        query = {"fieldManager": "hack", "force": "true", "dryRun": "All" if dry_run else None}
        stored = [
            self.request("PATCH", self._path_of(item), item, PATCH_TYPES["apply"], **query)
            for item in manifests(source)
        ]
        return stored[0] if isinstance(source, dict) else stored

    def patch(self, kind: str, name: str, body, namespace: str | None = None, *, type: str = "merge") -> Json:
        """`name` may end in a subresource: "node-0/status"."""
        return self.request("PATCH", self.path(kind, name, namespace), body, PATCH_TYPES[type])

    def delete(self, kind: str, name: str, namespace: str | None = None, *, now: bool = False) -> None:
        self.request("DELETE", self.path(kind, name, namespace), gracePeriodSeconds=0 if now else None)

    def delete_all(self, kind: str, namespace: str | None = None, *, labels: str | None = None) -> None:
        self.request("DELETE", self.path(kind, None, namespace), labelSelector=labels, gracePeriodSeconds=0)

    def evict(self, name: str, namespace: str | None = None) -> bool:
        """Ask once for a pod's eviction. False if a disruption budget refuses it."""
        body = json.dumps({"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": name}})
        path = self.path("Pod", f"{name}/eviction", namespace)
        try:
            self._send("POST", path, {}, {"Content-Type": "application/json"}, tries=1, body=body)
        except ApiError as error:
            if error.status != 429:
                raise
            return False
        return True

    def watch(
        self, kind: str, namespace: str | None = None, *, labels: str | None = None, since=None, timeout=30
    ) -> Iterator[tuple[str, Json]]:
        """Yield (type, object) for `timeout` seconds. Without a version `since`, all is first ADDED."""
        query = {
            "watch": "true",
            "labelSelector": labels,
            "resourceVersion": since,
            "timeoutSeconds": timeout,
        }
        reply = self._send("GET", self.path(kind, None, namespace), query, timeout=timeout + 10)
        try:
            for line in reply:
                event = json.loads(line)
                yield event["type"], event["object"]
        finally:
            reply.close()

    def request(self, method: str, path: str, body=None, content_type: str = "application/json", **query):
        encoded = None if body is None else json.dumps(body)
        reply = self._send(method, path, query, {"Content-Type": content_type}, body=encoded)
        return reply.json() if "json" in reply.headers.get("Content-Type", "") else reply.data.decode()

    def serves(self, kind: str) -> bool:
        return kind.lower() in self._resources

    def path(self, kind: str, name: str | None = None, namespace: str | None = None) -> str:
        if kind.lower() not in self._resources:
            del self._resources  # Its CRD may be newer than our discovery.
        resource = self._resources[kind.lower()]
        namespace = namespace or self.namespace
        scope = f"/namespaces/{namespace}" if resource.namespaced and namespace != "*" else ""
        return f"{resource.prefix}{scope}/{resource.plural}" + (f"/{name}" if name else "")

    def _path_of(self, item: Json) -> str:
        return self.path(item["kind"], item["metadata"]["name"], item["metadata"].get("namespace"))

    @cached_property
    def _resources(self) -> dict[str, Resource]:
        found: dict[str, Resource] = {}
        for root in ("/api", "/apis"):
            for group in self._send("GET", root, {}, {"Accept": DISCOVERY}).json()["items"]:
                for version in group["versions"]:
                    prefix = "/".join(filter(None, [root, group["metadata"].get("name"), version["version"]]))
                    for entry in version.get("resources", []):
                        resource = Resource(prefix, entry["resource"], entry["scope"] == "Namespaced")
                        found.setdefault(entry["resource"], resource)
                        found.setdefault(entry.get("responseKind", {}).get("kind", "").lower(), resource)
        return found

    def _send(
        self,
        method: str,
        path: str,
        query: Json,
        headers: Json | None = None,
        tries=THROTTLED_TRIES,
        **options,
    ):
        given = urlencode({key: value for key, value in query.items() if value is not None})
        credentials = {auth["key"]: auth["value"] for auth in self._settings.auth_settings().values()}
        # A restarted API server answers 429 for each kind until it has filled that kind's cache.
        for _ in range(tries):
            reply = self._http.request(
                method,
                f"{self._settings.host}{path}?{given}",
                headers={"User-Agent": "vnfscale-hack", **credentials, **(headers or {})},
                preload_content="watch" not in query,
                **options,
            )
            if reply.status != 429:
                break
            time.sleep(0.25)
        if reply.status >= 400:
            is_status = "json" in reply.headers.get("Content-Type", "")
            message = reply.json()["message"] if is_status else reply.data.decode()
            raise (NotFoundError if reply.status == 404 else ApiError)(reply.status, message)
        return reply

    # Last, because from here on the name hides the built-in from annotations.
    def list(self, kind: str, namespace: str | None = None, *, labels=None, fields=None) -> list[Json]:
        path = self.path(kind, None, namespace)
        return self.request("GET", path, labelSelector=labels, fieldSelector=fields)["items"]
