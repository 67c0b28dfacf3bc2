"""Parses the flags that name the Prometheus servers that chains may query."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic.alias_generators import to_snake

from vnfscale.api.errors import InputError, parsed
from vnfscale.api.units import parse_duration
from vnfscale.http_client import split_http_url

_NAME = re.compile(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?")
_QUERY_PATH = "/api/v1/query"


@dataclass(frozen=True, slots=True)
class Endpoint:
    """One Prometheus server. Secrets are given as files, so they can rotate and stay out of `ps`."""

    name: str
    query_url: str = field(repr=False)
    timeout: float = 5.0
    bearer_token_file: Path | None = None
    username: str | None = None
    username_file: Path | None = None
    password_file: Path | None = None
    tenant: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    server_name: str | None = None
    insecure_skip_verify: bool = False

    @property
    def range_url(self) -> str:
        path, mark, parameters = self.query_url.partition("?")
        return f"{path}_range{mark}{parameters}"

    @property
    def uses_tls(self) -> bool:
        return self.query_url.startswith("https:")


def _seconds(text: str) -> float:
    seconds = parse_duration(text)
    if seconds <= 0:
        raise InputError("it must be longer than 0s")
    return float(seconds)


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise InputError("write true or false")
    return text.lower() == "true"


def _word(text: str) -> str:
    if not text.isprintable():
        raise InputError("it holds a control character")
    return text


_FILES = ("bearerTokenFile", "usernameFile", "passwordFile", "caFile", "certFile", "keyFile")
_SETTINGS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(_FILES, Path),
    **dict.fromkeys(("username", "tenant", "serverName"), _word),
    "insecureSkipVerify": _boolean,
    "timeout": _seconds,
}


def parse_endpoints(urls: Iterable[str], settings: Iterable[str] = ()) -> dict[str, Endpoint]:
    """Read `NAME=URL` and `NAME.KEY=VALUE` arguments. Errors repeat no URL, since one may hold a secret."""
    fields: dict[str, dict[str, Any]] = {}
    for argument in urls:
        name, equals, url = argument.partition("=")
        if not equals or not _NAME.fullmatch(name):
            raise InputError(
                "--prometheus takes NAME=URL, such as default=http://prometheus:9090; "
                "NAME is lower-case letters, digits and '-'"
            )
        if name in fields:
            raise InputError(f"--prometheus {name} is given twice")
        fields[name] = {"query_url": _query_url(name, url.strip())}
    for argument in settings:
        _add_setting(fields, argument)
    endpoints = {name: Endpoint(name, **values) for name, values in fields.items()}
    for endpoint in endpoints.values():
        if problem := _contradiction(endpoint):
            raise InputError(f"--prometheus-setting for {endpoint.name}: {problem}")
    return endpoints


def _query_url(name: str, url: str) -> str:
    parts = split_http_url(url)
    if parts is None or " " in url:
        raise InputError(f"--prometheus {name}: write a URL such as http://prometheus:9090")
    if parts.username is not None:
        raise InputError(
            f"--prometheus {name}: the URL holds credentials; use the settings username and passwordFile"
        )
    path = parts.path.rstrip("/").removesuffix(_QUERY_PATH) + _QUERY_PATH
    return parts._replace(path=path, fragment="").geturl()


def _add_setting(fields: dict[str, dict[str, Any]], argument: str) -> None:
    target, equals, value = argument.partition("=")
    name, dot, key = target.partition(".")
    if not (equals and dot and value):
        raise InputError("--prometheus-setting takes NAME.KEY=VALUE, such as default.timeout=10s")
    if name not in fields:
        raise InputError(f"--prometheus-setting {target}: there is no --prometheus {name}=URL")
    if key not in _SETTINGS:
        raise InputError(f"--prometheus-setting {target}: unknown key; the keys are {', '.join(_SETTINGS)}")
    if to_snake(key) in fields[name]:
        raise InputError(f"--prometheus-setting {target} is given twice")
    fields[name][to_snake(key)] = parsed(f"--prometheus-setting {target}", _SETTINGS[key], value)


def _contradiction(endpoint: Endpoint) -> str | None:
    user = endpoint.username or endpoint.username_file
    if endpoint.username and endpoint.username_file:
        return "give username or usernameFile, not both"
    if bool(user) != bool(endpoint.password_file):
        return "basic authentication needs both a username and a passwordFile"
    if user and endpoint.bearer_token_file:
        return "give a bearerTokenFile or a username, not both"
    if endpoint.key_file and not endpoint.cert_file:
        return "keyFile needs a certFile"
    tls = endpoint.ca_file or endpoint.cert_file or endpoint.server_name or endpoint.insecure_skip_verify
    if tls and not endpoint.uses_tls:
        return "TLS settings need an https:// URL"
    return None
