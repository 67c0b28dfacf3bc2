"""The interface of a source of credentials, and the source for those that are written in files."""

import contextlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

from vnfscale.api.errors import InputError
from vnfscale.clock import Clock
from vnfscale.cluster.kubeconfig import Target, User, data_or_file, read_file
from vnfscale.http_client import basic_authorization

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


class CredentialSource(ABC):
    """Gives a user's credentials."""

    @abstractmethod
    async def fetch(self) -> Credential:
        """The newest credential. Raises InputError, whose message holds no secret, if there is none."""


class Anonymous(CredentialSource):
    """Gives an empty credential."""

    async def fetch(self) -> Credential:
        return Credential()


class Stored(CredentialSource):
    """A token, a password or a certificate, in the kubeconfig or beside it. It is read again each minute."""

    def __init__(self, target: Target, clock: Clock) -> None:
        self._target = target
        self._clock = clock
        self._user = target.user
        self._last = stored_credential(target.user)

    async def fetch(self) -> Credential:
        self._user = self._target.reread_user() or self._user
        # A file is briefly empty or absent while it is being replaced. The last credential then stays.
        with contextlib.suppress(InputError):
            if (found := stored_credential(self._user)) != Credential():
                self._last = found
        return replace(self._last, expires_ms=self._clock.epoch_ms() + _REREAD_MS)


def stored_credential(user: User) -> Credential:
    certificate = data_or_file(user.client_certificate_data, user.client_certificate)
    if certificate is not None:
        certificate = certificate_with_key(certificate, data_or_file(user.client_key_data, user.client_key))
    if user.token_file:
        return Credential(bearer(read_file(user.token_file).decode("utf-8-sig", "replace")), certificate)
    if user.token:
        return Credential(bearer(user.token), certificate)
    if user.username:
        return Credential(basic_authorization(user.username, user.password), certificate)
    return Credential(None, certificate)


def bearer(token: str) -> str:
    token = token.strip()
    if not (token and token.isascii() and token.isprintable()):
        raise InputError("the token is empty, or is not one line of text")
    return f"Bearer {token}"


def certificate_with_key(certificate: bytes, key: bytes | None) -> bytes:
    if not key:
        raise InputError("the client certificate has no key")
    return certificate + b"\n" + key
