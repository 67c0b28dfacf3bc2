"""Runs a kubeconfig's `exec` credential plugin, as kubectl does.

The `kubernetes` package's own runner is not used. It hides the plugin's prompts, ignores
`provideClusterInfo` and a certificate's expiry, and goes on without a credential if the plugin gives none.
"""

import asyncio
import json
import os
from base64 import b64encode
from pathlib import PurePath

from kubernetes.aio.client import Configuration

from vnfscale.api.errors import InputError, quote
from vnfscale.api.json import Json
from vnfscale.api.times import parse_time
from vnfscale.cluster.kubeconfig import Target, authorities
from vnfscale.cluster.login.source import Credential, bearer, certificate_with_key

_SECONDS_TO_LOG_IN = 300
"""Enough for a person to log in with a browser."""
_VERSIONS = ("client.authentication.k8s.io/v1", "client.authentication.k8s.io/v1beta1")
_CONFIG_EXTENSION = "client.authentication.k8s.io/exec"


class Plugin:
    """The plugin shares our standard error, and our terminal if there is one, so that its prompts show."""

    def __init__(self, target: Target, settings: Configuration) -> None:
        self._exec: Json = target.user["exec"]
        self._extensions = {
            one.get("name"): one.get("extension") for one in target.cluster.get("extensions", ())
        }
        self._settings = settings
        self._version = self._exec.get("apiVersion")
        if self._version not in _VERSIONS:
            raise InputError(f"exec.apiVersion must be {' or '.join(_VERSIONS)}")
        if "command" not in self._exec:
            raise InputError("exec.command is missing")
        self._name = f"the credential plugin {quote(PurePath(self._exec['command']).name)}"

    async def fetch(self) -> Credential:
        output = await self._run()
        try:
            reply = json.loads(output)
        except (ValueError, RecursionError):
            reply = None
        match reply:
            case {"apiVersion": self._version, "status": dict(status)}:
                return self._credential(status)
        raise InputError(f"{self._name} printed no ExecCredential of {self._version}")

    async def _run(self) -> bytes:
        command, mode = self._exec["command"], self._exec.get("interactiveMode")
        interactive = mode != "Never" and os.isatty(0)
        if mode == "Always" and not interactive:
            raise InputError(f"{self._name} needs a terminal, and standard input is none")
        variables = {one["name"]: one.get("value", "") for one in self._exec.get("env", ()) if "name" in one}
        try:
            process = await asyncio.create_subprocess_exec(
                command,
                *self._exec.get("args", ()),
                env={
                    **os.environ,
                    **variables,
                    "KUBERNETES_EXEC_INFO": json.dumps(self._request(interactive)),
                },
                stdin=None if interactive else asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.PIPE,
            )
        except OSError as error:
            hint = " ".join(self._exec.get("installHint", "").split())
            raise InputError(f"cannot run {command}: {error.strerror}. {hint}".rstrip(". ")) from None
        try:
            async with asyncio.timeout(_SECONDS_TO_LOG_IN):
                output, _ = await process.communicate()
        except TimeoutError:
            raise InputError(f"{self._name} did not finish in {_SECONDS_TO_LOG_IN} s") from None
        finally:
            if process.returncode is None:
                process.kill()
        if process.returncode:
            raise InputError(f"{self._name} failed with exit status {process.returncode}")
        return output

    def _request(self, interactive: bool) -> Json:
        spec: Json = {"interactive": interactive}
        if self._exec.get("provideClusterInfo"):
            settings = self._settings
            details = {
                "server": settings.host,
                "tls-server-name": settings.tls_server_name,
                "insecure-skip-tls-verify": not settings.verify_ssl,
                "certificate-authority-data": b64encode(authorities(settings) or b"").decode(),
                "proxy-url": settings.proxy,
            }
            spec["cluster"] = {key: value for key, value in details.items() if value}
            spec["cluster"]["config"] = self._extensions.get(_CONFIG_EXTENSION)
        return {"kind": "ExecCredential", "apiVersion": self._version, "spec": spec}

    def _credential(self, status: Json) -> Credential:
        token, certificate, key = (
            str(status.get(name) or "") for name in ("token", "clientCertificateData", "clientKeyData")
        )
        if not (token or certificate):
            raise InputError(f"{self._name} gave neither a token nor a certificate")
        return Credential(
            bearer(token) if token else None,
            certificate_with_key(certificate.encode(), key.encode()) if certificate else None,
            parse_time(status.get("expirationTimestamp")),
        )
