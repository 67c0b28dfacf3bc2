"""A credential, and the source for those that are written in files."""

import contextlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field, replace

from vnfscale.api.errors import InputError
from vnfscale.clock import Clock
from vnfscale.cluster.kubeconfig import Target, data_or_file

_REREAD_MS = 60_000


@dataclass(frozen=True, slots=True)
class Credential:
    """An Authorization header, a client certificate, or both."""

    authorization: str | None = field(default=None, repr=False)
    """The value of the Authorization header."""
    certificate: bytes | None = field(default=None, repr=False)
    """A client certificate and its key, in PEM."""
    expires_ms: int | None = field(default=None, compare=False)
    """When it must be renewed, in epoch milliseconds. If None, it is used until the server refuses it."""


Source = Callable[[], Awaitable[Credential]]
"""Gives the newest credential. Raises InputError, whose message holds no secret, if there is none."""


async def anonymous() -> Credential:
    return Credential()


class Stored:
    """A token, a password or a certificate, in the kubeconfig or beside it. It is read again each minute."""

    def __init__(self, target: Target, first: Credential, clock: Clock) -> None:
        self._target = target
        self._last = first
        self._clock = clock

    async def fetch(self) -> Credential:
        self._target = self._target.reread()
        # A file is briefly empty or absent while it is being replaced. The last credential then stays.
        with contextlib.suppress(InputError):
            if (found := await stored_credential(self._target)) != Credential():
                self._last = found
        return replace(self._last, expires_ms=self._clock.epoch_ms() + _REREAD_MS)


async def stored_credential(target: Target) -> Credential:
    settings, user = await target.load(), target.user
    certificate = data_or_file(user.get("client-certificate-data"), settings.cert_file)
    if certificate is not None:
        key = data_or_file(user.get("client-key-data"), settings.key_file)
        certificate = certificate_with_key(certificate, key)
    header = settings.api_key.get("BearerToken")
    scheme, _, token = (header or "").partition(" ")
    # The package keeps a token file's line end, and takes an empty file to mean no login.
    if scheme.lower() == "bearer" or "tokenFile" in user:
        header = bearer(token)
    return Credential(header, certificate)


def bearer(token: str) -> str:
    token = token.removeprefix("\ufeff").strip()
    if not (token and token.isascii() and token.isprintable()):
        raise InputError("the token is empty, or is not one line of text")
    return f"Bearer {token}"


def certificate_with_key(certificate: bytes, key: bytes | None) -> bytes:
    if not key:
        raise InputError("the client certificate has no key")
    return certificate + b"\n" + key
