"""Creates the pool `default` for profiles that name no other."""

import asyncio
import logging
from http import HTTPStatus

from vnfscale.api.names import DEFAULT_POOL
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import ApiError
from vnfscale.controller.context import Context
from vnfscale.snapshot import kinds
from vnfscale.snapshot.loops import loop_of

log = logging.getLogger(__name__)

_DELAY = 1.0
"""The user's own pool of that name may be further down the file that is being applied."""
_RETRY = 4.0


def should_create_default_pool(cache: Cache) -> bool:
    """Not if a deleted one had settings: an empty spec would end its dry run, and select every node."""
    if DEFAULT_POOL in cache.pools.items:
        return False
    profiles = (each for each in cache.profiles.items.values() if not each.deleted)
    own = [each for each in profiles if loop_of(each).pool == DEFAULT_POOL]
    return bool(own) and not any(each.status.get("poolHasSettings") for each in own)


async def create_default_pool(context: Context) -> None:
    """Ends once the pool is in the cache, or is no longer needed."""
    pool = {
        "apiVersion": kinds.POOL.api_version,
        "kind": kinds.POOL.name,
        "metadata": {"name": DEFAULT_POOL},
        "spec": {},
    }
    while True:
        await asyncio.sleep(_DELAY)
        if not should_create_default_pool(context.cache):
            return
        try:
            await context.client.create(kinds.POOL, pool)
        except ApiError as error:
            if error.status != HTTPStatus.CONFLICT:
                log.warning("Cannot create the default VNFPool: %s", error)
                await asyncio.sleep(_RETRY)
