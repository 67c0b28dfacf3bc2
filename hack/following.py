"""Follow the objects of one kind, also across restarts of the API server."""

import threading
import time
from collections.abc import Iterator

from urllib3.exceptions import HTTPError

from hack.kube import ApiError, Json, Kube


def follow(
    kube: Kube, kind: str, stop: threading.Event, namespace: str | None = None
) -> Iterator[tuple[int, bool, Json]]:
    """Yield (version, whether it was deleted, object) for what exists, and for each change until `stop`."""
    version, known = None, {}
    while not stop.is_set():
        try:
            if version is None:
                listed = kube.request("GET", kube.path(kind, None, namespace))
                version = listed["metadata"]["resourceVersion"]
                earlier, known = known, {item["metadata"]["uid"]: item for item in listed["items"]}
                for uid in earlier.keys() - known.keys():
                    yield int(version), True, earlier[uid]
                for item in listed["items"]:
                    yield int(item["metadata"]["resourceVersion"]), False, item
            for change, item in kube.watch(kind, namespace, since=version, timeout=2):
                version = item["metadata"].get("resourceVersion")
                if change == "ERROR":
                    continue
                known[item["metadata"]["uid"]] = item
                if change == "DELETED":
                    del known[item["metadata"]["uid"]]
                yield int(version), change == "DELETED", item
        except (ApiError, HTTPError, ValueError):
            version = None
            time.sleep(0.2)
