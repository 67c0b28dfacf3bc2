"""Logs in with a kubeconfig's `oidc` auth provider.

The `kubernetes` package's own refresh is not used. It does not verify the issuer's certificate, and it fails
if it is given a CA to verify with.
"""

import json
from base64 import b64decode, urlsafe_b64decode
from dataclasses import replace

import aiohttp

from vnfscale.api.errors import InputError
from vnfscale.api.json import Json
from vnfscale.clock import Clock
from vnfscale.cluster.kubeconfig import Target, data_or_file
from vnfscale.cluster.login.source import Credential, bearer, stored_credential
from vnfscale.cluster.proxy import proxy_for
from vnfscale.http_client import basic_authorization, client_context

_MARGIN_MS = 10_000
_TIMEOUT = aiohttp.ClientTimeout(total=30)


class Oidc:
    """Uses the kubeconfig's ID token while it lasts, and then asks the issuer. It writes to no file."""

    def __init__(self, target: Target, clock: Clock) -> None:
        self._target = target
        self._clock = clock
        self._rotated_refresh_token: dict[str, str] = {}
        """For a refresh token in the file, the one that the issuer has given in its place."""

    async def fetch(self) -> Credential:
        self._target = self._target.reread()
        config = self._target.user.get("auth-provider", {}).get("config", {})
        token = str(config.get("id-token", ""))
        if _expires_ms(token) <= self._clock.epoch_ms():
            token = await self._refresh(config)
        stored = await stored_credential(self._target)
        return replace(stored, authorization=bearer(token), expires_ms=_expires_ms(token))

    async def _refresh(self, config: Json) -> str:
        if not (written := str(config.get("refresh-token", ""))):
            raise InputError("the OIDC id-token has expired, and there is no refresh-token; log in again")
        discovery = f"{str(config.get('idp-issuer-url', '')).rstrip('/')}/.well-known/openid-configuration"
        refresh_token = self._rotated_refresh_token.get(written, written)
        form, headers = {"grant_type": "refresh_token", "refresh_token": refresh_token}, {}
        if "client-secret" in config:
            headers["Authorization"] = basic_authorization(
                config.get("client-id", ""), config["client-secret"]
            )
        else:
            form["client_id"] = config.get("client-id", "")
        try:
            inline = b64decode(config.get("idp-certificate-authority-data", ""))
            authorities = data_or_file(inline, config.get("idp-certificate-authority"))
            async with aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=client_context(authorities)),
                proxy=proxy_for(discovery),
                timeout=_TIMEOUT,
                raise_for_status=True,
            ) as session:
                endpoint = (await (await session.get(discovery)).json())["token_endpoint"]
                reply = await (await session.post(endpoint, data=form, headers=headers)).json()
                token = str(reply["id_token"])
        except InputError:
            raise
        except (aiohttp.ClientError, OSError, ValueError, KeyError, TypeError) as error:
            cause = (
                f"HTTP {error.status}"
                if isinstance(error, aiohttp.ClientResponseError)
                else type(error).__name__
            )
            raise InputError(f"the OIDC issuer gave no new id-token ({cause})") from None
        self._rotated_refresh_token = {written: reply.get("refresh_token") or refresh_token}
        return token


def _expires_ms(token: str) -> int:
    """Shortly before a JSON Web Token expires; 0 for anything else."""
    try:
        return int(json.loads(urlsafe_b64decode(token.split(".")[1] + "==="))["exp"]) * 1000 - _MARGIN_MS
    except (ValueError, LookupError, TypeError):
        return 0
