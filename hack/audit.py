"""What the operator asked of the API server, read from the server's own audit log."""

import json
from pathlib import Path
from typing import NamedTuple

WRITE_VERBS = {"create", "update", "patch", "delete", "deletecollection"}


class Request(NamedTuple):
    verb: str
    resource: str
    """With its subresource: "vnfprofiles/status"."""
    namespace: str | None
    name: str | None
    code: int
    user_agent: str
    dry_run: bool
    allowed: bool
    """By RBAC. Admission may still have refused it."""


class Audit:
    """The requests of service accounts since this object was made, or since `reset`."""

    def __init__(self, log: Path):
        self._log = log
        self.reset()

    def reset(self) -> None:
        self._offset = self._log.stat().st_size
        self._requests: list[Request] = []

    def requests(self) -> list[Request]:
        with self._log.open("rb") as file:
            file.seek(self._offset)
            for line in file:
                if not line.endswith(b"\n"):
                    break
                self._offset += len(line)
                if line.startswith(b'{"kind":"Event"'):  # A reset may have fallen inside a line.
                    self._record(json.loads(line))
        return list(self._requests)

    def writes(self, *, leases: bool = False, user_agent: str = "") -> list[Request]:
        """Requests that would change something, failed ones too. Lease renewals only if asked for."""
        return [
            request
            for request in self.requests()
            if request.verb in WRITE_VERBS
            and not request.dry_run
            and (leases or request.resource != "leases")
            and request.user_agent.startswith(user_agent)
        ]

    def _record(self, event: dict) -> None:
        code = event.get("responseStatus", {}).get("code", 0)
        if event["verb"] == "watch" and event["stage"] == "ResponseComplete" and code == 200:
            return  # It was counted when it started.
        target = event.get("objectRef", {})
        self._requests.append(
            Request(
                verb=event["verb"],
                resource="/".join(filter(None, [target.get("resource"), target.get("subresource")])),
                namespace=target.get("namespace"),
                name=target.get("name"),
                code=code,
                user_agent=event.get("userAgent", ""),
                dry_run="dryRun=" in event["requestURI"],
                allowed=event.get("annotations", {}).get("authorization.k8s.io/decision") != "forbid",
            )
        )
