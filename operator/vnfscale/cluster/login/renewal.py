"""Keeps a user's credential fresh. A request waits for it or fails, and is never sent without it."""

import asyncio
import contextvars
import logging
import ssl
import tempfile
from typing import NamedTuple, Self

import aiohttp
from kubernetes.aio.client import Configuration

from vnfscale.api.errors import InputError, quote
from vnfscale.clock import Clock
from vnfscale.cluster.kubeconfig import Target, authorities
from vnfscale.cluster.login.oidc import Oidc
from vnfscale.cluster.login.plugin import Plugin
from vnfscale.cluster.login.source import Credential, Source, Stored, stored_credential
from vnfscale.http_client import client_context

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_RENEWALS = 1
_SECONDS_AFTER_A_FAILURE = 4


class NoCredentials(aiohttp.ClientError):
    """A request was not sent, because the credential could not be renewed. The log has the cause."""


class Identity(NamedTuple):
    """A credential, and the TLS context that presents its certificate."""

    credential: Credential
    tls: ssl.SSLContext


async def source_for(target: Target, settings: Configuration, clock: Clock) -> Source:
    if provider := target.user.get("auth-provider"):
        if provider.get("name") != "oidc":
            raise InputError(
                f"the auth-provider {quote(provider.get('name'))} is no longer supported, also by kubectl; "
                "use the cloud's exec plugin"
            )
        return Oidc(target, clock).fetch
    stored = await stored_credential(target)
    # As in kubectl, a token or a certificate that is written out wins over a plugin.
    if "exec" in target.user and stored == Credential():
        return Plugin(target, settings).fetch
    return Stored(target, stored, clock).fetch


class Login:
    """Renews the credential when it expires or is refused. All waiting requests share one renewal."""

    def __init__(self, source: Source, settings: Configuration, identity: Identity, clock: Clock) -> None:
        self.failing = False
        """Whether the last renewal failed, so that no request can be sent."""
        self._source = source
        self._settings = settings
        self._identity = identity
        self._clock = clock
        self._tried_at = clock.monotonic()
        self._renewal: asyncio.Task[None] | None = None

    @classmethod
    async def start(cls, source: Source, settings: Configuration, clock: Clock) -> Self:
        """Raises InputError if there is no first credential."""
        credential = await source()
        return cls(source, settings, Identity(credential, _context(settings, credential)), clock)

    async def identity(self, refused: Identity | None = None) -> Identity:
        """The identity for a request. `refused` is one that the server has just answered with 401."""
        expires = self._identity.credential.expires_ms
        due = (
            self.failing
            or refused is self._identity
            or (expires is not None and expires <= self._clock.epoch_ms())
        )
        pause = _SECONDS_AFTER_A_FAILURE if self.failing else _SECONDS_BETWEEN_RENEWALS
        if due and not self._renewal and self._clock.monotonic() - self._tried_at >= pause:
            # In an empty context, since `task_scope` cancels the tasks that Kopf's requests start.
            self._renewal = contextvars.Context().run(asyncio.create_task, self._renew())
        if self._renewal:
            # A request that times out must not cancel the renewal that the others wait for.
            await asyncio.shield(self._renewal)
        if self.failing:
            raise NoCredentials
        return self._identity

    async def _renew(self) -> None:
        try:
            credential = await self._source()
            # aiohttp pools connections by context, so only a new certificate opens new ones.
            same = credential.certificate == self._identity.credential.certificate
            self._identity = Identity(
                credential, self._identity.tls if same else _context(self._settings, credential)
            )
        except InputError as error:
            log.error("Cannot renew the credentials for the API server, and will try again: %s", error)
            self.failing = True
        else:
            self.failing = False
        finally:
            self._tried_at, self._renewal = self._clock.monotonic(), None


def _context(settings: Configuration, credential: Credential) -> ssl.SSLContext:
    try:
        context = client_context(authorities(settings), verify=settings.verify_ssl)
    except OSError:
        raise InputError("the certificate-authority is not a PEM certificate") from None
    if credential.certificate:
        # Python loads a key only from a file. This one is private, and is deleted at once.
        with tempfile.NamedTemporaryFile(buffering=0) as file:
            file.write(credential.certificate)
            try:
                # The empty password stops OpenSSL from prompting on the terminal if the key is encrypted.
                context.load_cert_chain(file.name, password="")
            except OSError:
                raise InputError("the client certificate and its key are malformed or do not match") from None
    return context
