"""Keeps a user's credential fresh. A request waits for it or fails, and is never sent without it."""

import asyncio
import logging
import ssl
import tempfile
from typing import NamedTuple, Self

import aiohttp

from vnfscale.api.errors import InputError, quote
from vnfscale.clock import Clock
from vnfscale.cluster.kubeconfig import Cluster, Target
from vnfscale.cluster.login.oidc import Oidc
from vnfscale.cluster.login.plugin import Plugin
from vnfscale.cluster.login.source import Credential, CredentialSource, Stored, stored_credential
from vnfscale.http_client import client_context

log = logging.getLogger(__name__)

_SHORTEST_PAUSE = 1.0
_LONGEST_PAUSE = 8.0


class NoCredentials(aiohttp.ClientError):
    """A request was not sent, because the credential could not be renewed. The log has the cause."""


class Identity(NamedTuple):
    """A credential, and the TLS context that presents its certificate."""

    credential: Credential
    tls: ssl.SSLContext


def source_for(target: Target, clock: Clock) -> CredentialSource:
    user = target.user
    if user.auth_provider and user.auth_provider.name != "oidc":
        raise InputError(
            f"the auth-provider {quote(user.auth_provider.name)} is no longer supported, also by kubectl; "
            "use the cloud's exec plugin"
        )
    if user.auth_provider:
        return Oidc(target, clock)
    # As in kubectl, a token or a certificate that is written out wins over a plugin.
    if user.exec and stored_credential(user) == Credential():
        return Plugin(user.exec, target.cluster)
    return Stored(target, clock)


class Login:
    """Renews the credential when it expires or is refused. All waiting requests share one renewal."""

    def __init__(self, source: CredentialSource, cluster: Cluster, identity: Identity, clock: Clock) -> None:
        self.failing = False
        """Whether the last renewal failed, so that no request can be sent."""
        self._source = source
        self._cluster = cluster
        self._identity = identity
        self._clock = clock
        self._pause = _SHORTEST_PAUSE
        self._tried_at = clock.monotonic()
        self._renewal: asyncio.Future[None] | None = None
        self._wanted = asyncio.Event()

    @classmethod
    async def start(cls, source: CredentialSource, cluster: Cluster, clock: Clock) -> Self:
        """Raises InputError if there is no first credential."""
        credential = await source.fetch()
        return cls(source, cluster, Identity(credential, _context(cluster, credential)), clock)

    async def identity(self, refused: Identity | None = None) -> Identity:
        """The identity for a request. `refused` is one that the server has just answered with 401."""
        expires = self._identity.credential.expires_ms
        due = (
            self.failing
            or refused is self._identity
            or (expires is not None and expires <= self._clock.epoch_ms())
        )
        if due and not self._renewal and self._clock.monotonic() - self._tried_at >= self._pause:
            self._renewal = asyncio.get_running_loop().create_future()
            self._wanted.set()
        if self._renewal:
            # A request that times out must not cancel the renewal that the others wait for.
            await asyncio.shield(self._renewal)
        if self.failing:
            raise NoCredentials
        return self._identity

    async def run(self) -> None:
        """Do the renewals. They cannot run in a request's task, since `task_scope` cancels Kopf's tasks."""
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            await self._renew()
            assert self._renewal
            self._renewal.set_result(None)
            self._renewal = None

    async def _renew(self) -> None:
        try:
            credential = await self._source.fetch()
            # aiohttp pools connections by context, so only a new certificate opens new ones.
            same = credential.certificate == self._identity.credential.certificate
            self._identity = Identity(
                credential, self._identity.tls if same else _context(self._cluster, credential)
            )
        except InputError as error:
            log.error("Cannot renew the credentials for the API server, and will try again: %s", error)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE) if self.failing else _SHORTEST_PAUSE
            self.failing = True
        else:
            self.failing, self._pause = False, _SHORTEST_PAUSE
        self._tried_at = self._clock.monotonic()


def _context(cluster: Cluster, credential: Credential) -> ssl.SSLContext:
    try:
        context = client_context(cluster.authorities(), verify=not cluster.insecure_skip_tls_verify)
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
