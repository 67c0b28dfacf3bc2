"""Reads an endpoint's secrets from their files at each use, so that they can be rotated."""

import ssl
from pathlib import Path

from vnfscale.api.errors import InputError
from vnfscale.files.reading import read_bytes
from vnfscale.http_client import basic_authorization, client_context
from vnfscale.traffic.endpoints import Endpoint
from vnfscale.traffic.errors import TrafficUnknown

_MAX_SECRET_BYTES = 64 * 1024


class Credentials:
    """The request headers and the TLS context for one endpoint."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._tls: tuple[object, ssl.SSLContext] | None = None

    def headers(self) -> dict[str, str]:
        endpoint = self._endpoint
        headers = {"X-Scope-OrgID": endpoint.tenant} if endpoint.tenant else {}
        if endpoint.bearer_token_file:
            token = self._read(endpoint.bearer_token_file, "bearerTokenFile").strip()
            headers["Authorization"] = f"Bearer {token}"
        elif endpoint.password_file:
            user = endpoint.username
            if endpoint.username_file:
                user = self._read(endpoint.username_file, "usernameFile")
            password = self._read(endpoint.password_file, "passwordFile")
            headers["Authorization"] = basic_authorization(user or "", password)
        return headers

    def tls(self) -> ssl.SSLContext:
        """The context is kept until its files change, because aiohttp pools connections by context."""
        endpoint = self._endpoint
        paths = filter(None, (endpoint.ca_file, endpoint.cert_file, endpoint.key_file))
        try:
            version = [(stat.st_ino, stat.st_mtime_ns, stat.st_size) for stat in map(Path.stat, paths)]
            if self._tls is None or self._tls[0] != version:
                self._tls = version, self._load_tls()
        except OSError:
            raise self._unreadable("caFile, certFile or keyFile") from None
        return self._tls[1]

    def _load_tls(self) -> ssl.SSLContext:
        endpoint = self._endpoint
        authorities = endpoint.ca_file.read_bytes() if endpoint.ca_file else None
        context = client_context(authorities, verify=not endpoint.insecure_skip_verify)
        if endpoint.cert_file:
            # The empty password stops OpenSSL from prompting on the terminal if the key is encrypted.
            context.load_cert_chain(endpoint.cert_file, endpoint.key_file, password="")
        return context

    def _read(self, path: Path, setting: str) -> str:
        try:
            text = read_bytes(path.absolute(), _MAX_SECRET_BYTES).decode("utf-8-sig").rstrip("\r\n")
        except (InputError, UnicodeDecodeError):
            raise self._unreadable(setting) from None
        if not text or not text.isprintable():
            raise self._unreadable(setting)
        return text

    def _unreadable(self, setting: str) -> TrafficUnknown:
        return TrafficUnknown(
            "CredentialsUnreadable",
            f"The {setting} of Prometheus endpoint {self._endpoint.name} is missing, empty or malformed; "
            "the operator's administrator must mend it",
        )
