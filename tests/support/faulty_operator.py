"""The real operator with one fault built in: `python faulty_operator.py FAULT run ...`."""

import asyncio
import os
import re
import sys
import threading
import time

import aiohttp
from kopf._cogs.clients import api as kopf_api

from vnfscale import cli
from vnfscale.cluster import client
from vnfscale.cluster.client import Client
from vnfscale.controller import loop, process  # noqa: F401 - imported once, before the forks
from vnfscale.controller.observe import dry_run
from vnfscale.snapshot import kinds


def die_after_each_write():
    """Each life makes a single write and ends without a word. Then the next begins."""
    write, one_at_a_time, parent = Client._write, asyncio.Lock(), os.getpid()

    async def write_and_die(self, method, kind, path, body, query=None):
        if kind == kinds.EVENT or (query and "dryRun" in query):
            return await write(self, method, kind, path, body, query)
        async with one_at_a_time:
            await write(self, method, kind, path, body, query)
            print("died after", method, path, flush=True)
            os._exit(0)

    def follow_parent():
        while os.getppid() == parent:
            time.sleep(0.05)
        os._exit(0)

    Client._write = write_and_die
    while os.fork():
        os.wait()
    threading.Thread(target=follow_parent, daemon=True).start()


def hang_in_decide():
    loop.STUCK_SECONDS = 1
    loop.decide = lambda *_: threading.Event().wait()


def fail_at_2_gbps():
    decide = loop.decide

    def decide_or_fail(state, change):
        assert 2 * 10**9 not in change.rates.values()
        return decide(state, change)

    loop.decide = decide_or_fail


def linger_over_removals():
    decide = loop.decide

    def decide_slowly(state, change):
        decision = decide(state, change)
        if any(outcome.removed for outcome in decision.profiles.values()):
            print("lingering", flush=True)
            time.sleep(4)
        return decision

    loop.decide = decide_slowly


def end_watches_soon():
    client.WATCH_SECONDS = 1
    client._WATCH = aiohttp.ClientTimeout(sock_read=7)


def fail_in_kopfs_stream():
    """The first watch on chains gets an ERROR event that is not a 410, as an overloaded server sends.

    Each watch that opens also prints how many of Kopf's watchers are running.
    """
    stream, sent = kopf_api.stream, []

    async def failing_stream(url, **options):
        if "servicechains" in url and not sent:
            sent.append(url)
            yield {"type": "ERROR", "object": {"code": 500, "message": "etcd is unavailable"}}
        watchers = sum(task.get_name().startswith("watcher for") for task in asyncio.all_tasks())
        print("watchers:", watchers, flush=True)
        async for event in stream(url, **options):
            yield event

    kopf_api.stream = failing_stream


def cut_kopfs_stream():
    """The first watch on chains is accepted and then ends at once, as behind a faulty proxy."""
    stream, cut = kopf_api.stream, []

    def short_stream(url, **options):
        if "servicechains" in url and not cut:
            cut.append(url)
            url = re.sub(r"timeoutSeconds=\d+", "timeoutSeconds=1", url)
        return stream(url, **options)

    kopf_api.stream = short_stream


def break_our_own_code():
    def pod_requests(*_):
        raise KeyError("a fault of ours")

    dry_run.pod_requests = pod_requests


FAULTS = {
    "stream-error": fail_in_kopfs_stream,
    "stream-cut": cut_kopfs_stream,
    "key-error": break_our_own_code,
    "die": die_after_each_write,
    "fail-at-2gbps": fail_at_2_gbps,
    "hang": hang_in_decide,
    "linger": linger_over_removals,
    "short-watches": end_watches_soon,
}

if __name__ == "__main__":
    FAULTS[sys.argv[1]]()
    sys.exit(cli.main(sys.argv[2:]))
