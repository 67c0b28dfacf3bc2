"""Runs a kubeconfig's `exec` credential plugin, as kubectl does."""

import asyncio
import json
import os
from base64 import b64encode
from pathlib import PurePath

from vnfscale.api.errors import InputError, quote
from vnfscale.api.json import Json
from vnfscale.api.times import parse_time
from vnfscale.cluster.kubeconfig import Cluster, Exec
from vnfscale.cluster.login.source import Credential, CredentialSource, bearer, certificate_with_key

_SECONDS_TO_LOG_IN = 300
"""Enough for a person to log in with a browser."""
_CONFIG_EXTENSION = "client.authentication.k8s.io/exec"


class Plugin(CredentialSource):
    """The plugin shares our standard error, and our terminal if there is one, so that its prompts show."""

    def __init__(self, settings: Exec, cluster: Cluster) -> None:
        self._settings = settings
        self._cluster = cluster
        self._name = f"the credential plugin {quote(PurePath(settings.command).name)}"

    async def fetch(self) -> Credential:
        output = await self._run()
        try:
            reply = json.loads(output)
        except (ValueError, RecursionError):
            reply = None
        match reply:
            case {"apiVersion": self._settings.api_version, "status": dict(status)}:
                return self._credential(status)
        raise InputError(f"{self._name} printed no ExecCredential of {self._settings.api_version}")

    async def _run(self) -> bytes:
        settings = self._settings
        interactive = settings.interactive_mode != "Never" and os.isatty(0)
        if settings.interactive_mode == "Always" and not interactive:
            raise InputError(f"{self._name} needs a terminal, and standard input is none")
        variables = {variable.name: variable.value for variable in settings.env}
        try:
            process = await asyncio.create_subprocess_exec(
                settings.command,
                *settings.args,
                env={
                    **os.environ,
                    **variables,
                    "KUBERNETES_EXEC_INFO": json.dumps(self._request(interactive)),
                },
                stdin=None if interactive else asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.PIPE,
            )
        except OSError as error:
            hint = " ".join(settings.install_hint.split())
            raise InputError(
                f"cannot run {settings.command}: {error.strerror}. {hint}".rstrip(". ")
            ) from None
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
        if self._settings.provide_cluster_info:
            cluster = self._cluster
            details = {
                "server": cluster.server,
                "tls-server-name": cluster.tls_server_name,
                "insecure-skip-tls-verify": cluster.insecure_skip_tls_verify,
                "certificate-authority-data": b64encode(cluster.authorities() or b"").decode(),
                "proxy-url": cluster.proxy_url,
            }
            configs = (one.extension for one in cluster.extensions if one.name == _CONFIG_EXTENSION)
            spec["cluster"] = {key: value for key, value in details.items() if value}
            spec["cluster"]["config"] = next(configs, None)
        return {"kind": "ExecCredential", "apiVersion": self._settings.api_version, "spec": spec}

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
