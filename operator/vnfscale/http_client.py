"""What the clients for Prometheus and for the API server share: URLs, basic authentication and TLS."""

import ssl
from base64 import b64encode
from urllib.parse import SplitResult, urlsplit


def split_http_url(url: str) -> SplitResult | None:
    """The parts of an http or https URL with a host and a valid port. None for anything else."""
    try:
        parts = urlsplit(url)
        return parts if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 else None
    except ValueError:
        return None


def basic_authorization(user: str, password: str) -> str:
    return "Basic " + b64encode(f"{user}:{password}".encode()).decode()


def client_context(authorities: bytes | None, verify: bool = True) -> ssl.SSLContext:
    """A context that accepts what kubectl and other Go programs accept. Raises OSError for a bad certificate.

    `authorities` are PEM certificates to trust in place of the system's.
    """
    if authorities is not None and b"-----BEGIN" not in authorities:
        raise ssl.SSLError("no PEM certificate")  # Python would take empty text to mean the system's.
    # Comments in a bundle may be in any script, and Python takes only ASCII.
    context = ssl.create_default_context(
        cadata=authorities.decode("ascii", "ignore") if authorities else None
    )
    # From Python 3.13, strict checks refuse a CA without key usage, as `openssl req -x509` makes it.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    # An intermediate CA may be trusted without its root.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if not verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context
