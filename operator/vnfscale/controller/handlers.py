"""Where the three custom resources come in. Each Kopf handler puts its object into the cache.

The cache then wakes the pools' loops. The handlers write nothing, and add no finalizer.
"""

from typing import Any

import kopf

from vnfscale.api.names import GROUP, VERSION
from vnfscale.api.resources import CHAIN, POOL, PROFILE

REGISTRY = kopf.OperatorRegistry()


@kopf.on.event(GROUP, VERSION, CHAIN.plural, registry=REGISTRY)
async def on_service_chain(event: kopf.RawEvent, memo: kopf.Memo, **_: Any) -> None:
    memo.cache.chains.take(event)


@kopf.on.event(GROUP, VERSION, PROFILE.plural, registry=REGISTRY)
async def on_vnf_profile(event: kopf.RawEvent, memo: kopf.Memo, **_: Any) -> None:
    memo.cache.profiles.take(event)


@kopf.on.event(GROUP, VERSION, POOL.plural, registry=REGISTRY)
async def on_vnf_pool(event: kopf.RawEvent, memo: kopf.Memo, **_: Any) -> None:
    memo.cache.pools.take(event)


@kopf.on.login(registry=REGISTRY)
async def login(memo: kopf.Memo, **_: Any) -> kopf.AiohttpSession:
    return kopf.AiohttpSession(server=memo.server, aiohttp_session=memo.session)
