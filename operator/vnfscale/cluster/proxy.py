"""Chooses the proxy for a server, by kubectl's rules."""

import os
from ipaddress import ip_address, ip_network
from urllib.parse import urlsplit

from vnfscale.api.errors import InputError, quote


def proxy_for(url: str, configured: str | None = None) -> str | None:
    """The kubeconfig's `proxy-url`, else $HTTPS_PROXY or $HTTP_PROXY unless $NO_PROXY has the server."""
    server = urlsplit(url)
    proxy, origin = configured, "proxy-url"
    if not proxy:
        origin = f"{server.scheme.upper()}_PROXY"
        host, port = server.hostname or "", server.port or (443 if server.scheme == "https" else 80)
        exceptions = [entry.strip().lower() for entry in _variable("NO_PROXY").split(",") if entry.strip()]
        if is_loopback(host) or any(_covers(entry, host, port) for entry in exceptions):
            return None
        proxy = _variable(origin)
    if not proxy:
        return None
    scheme, separator, _ = proxy.partition("://")
    if separator and scheme not in ("http", "https"):
        raise InputError(f"{origin}: a {quote(scheme)} proxy is not supported; use an http or https proxy")
    return proxy if separator else f"http://{proxy}"


def is_loopback(host: str) -> bool:
    return host == "localhost" or _in_network(host, "127.0.0.0/8") or _in_network(host, "::1")


def _variable(name: str) -> str:
    return os.environ.get(name) or os.environ.get(name.lower(), "")


def _covers(entry: str, host: str, port: int) -> bool:
    """An entry is "*", a network, an address or a domain. The last two may have a port."""
    if entry == "*" or _in_network(host, entry):
        return True
    name = entry.removesuffix(f":{port}").strip("[]").removeprefix("*")
    return host == name or host.endswith(name if name.startswith(".") else f".{name}")


def _in_network(host: str, network: str) -> bool:
    try:
        return ip_address(host) in ip_network(network, strict=False)
    except ValueError:
        return False
