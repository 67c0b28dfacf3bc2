"""Logs in with a kubeconfig's `oidc` auth provider."""

import json
from base64 import urlsafe_b64decode
from dataclasses import replace

import aiohttp

from vnfscale.api.errors import InputError
from vnfscale.clock import Clock
from vnfscale.cluster.kubeconfig import OidcSettings, Target, data_or_file
from vnfscale.cluster.login.source import Credential, CredentialSource, bearer, stored_credential
from vnfscale.cluster.proxy import proxy_for
from vnfscale.http_client import basic_authorization, client_context

_MARGIN_MS = 10_000
_TIMEOUT = aiohttp.ClientTimeout(total=30)


class Oidc(CredentialSource):
    """Uses the kubeconfig's ID token while it lasts, and then asks the issuer. It writes to no file."""

    def __init__(self, target: Target, clock: Clock) -> None:
        self._target = target
        self._user = target.user
        self._clock = clock
        self._rotated_refresh_token: dict[str, str] = {}
        """For a refresh token in the file, the one that the issuer has given in its place."""

    async def fetch(self) -> Credential:
        user = self._user = self._target.reread_user() or self._user
        settings = user.auth_provider.config if user.auth_provider else OidcSettings()
        token = settings.id_token
        if _expires_ms(token) <= self._clock.epoch_ms():
            token = await self._refresh(settings)
        return replace(stored_credential(user), authorization=bearer(token), expires_ms=_expires_ms(token))

    async def _refresh(self, settings: OidcSettings) -> str:
        if not settings.refresh_token:
            raise InputError("the OIDC id-token has expired, and there is no refresh-token; log in again")
        authorities = data_or_file(
            settings.idp_certificate_authority_data, settings.idp_certificate_authority
        )
        discovery = f"{settings.idp_issuer_url.rstrip('/')}/.well-known/openid-configuration"
        refresh_token = self._rotated_refresh_token.get(settings.refresh_token, settings.refresh_token)
        form, headers = {"grant_type": "refresh_token", "refresh_token": refresh_token}, {}
        if settings.client_secret:
            headers["Authorization"] = basic_authorization(settings.client_id, settings.client_secret)
        else:
            form["client_id"] = settings.client_id
        try:
            async with aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=client_context(authorities)),
                proxy=proxy_for(discovery),
                timeout=_TIMEOUT,
                raise_for_status=True,
            ) as session:
                endpoint = (await (await session.get(discovery)).json())["token_endpoint"]
                reply = await (await session.post(endpoint, data=form, headers=headers)).json()
                token = str(reply["id_token"])
        except (aiohttp.ClientError, OSError, ValueError, KeyError, TypeError) as error:
            cause = (
                f"HTTP {error.status}"
                if isinstance(error, aiohttp.ClientResponseError)
                else type(error).__name__
            )
            raise InputError(f"the OIDC issuer gave no new id-token ({cause})") from None
        self._rotated_refresh_token = {settings.refresh_token: reply.get("refresh_token") or refresh_token}
        return token


def _expires_ms(token: str) -> int:
    """Shortly before a JSON Web Token expires; 0 for anything else."""
    try:
        return int(json.loads(urlsafe_b64decode(token.split(".")[1] + "==="))["exp"]) * 1000 - _MARGIN_MS
    except (ValueError, LookupError, TypeError):
        return 0
