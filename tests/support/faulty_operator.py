"""The real operator with one fault built in: `python faulty_operator.py FAULT run ...`."""

import asyncio
import os
import sys
import threading
import time

from vnfscale import cli
from vnfscale.cluster import kinds
from vnfscale.cluster.client import Client
from vnfscale.controller import loop, process  # noqa: F401 - imported once, before the forks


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


if __name__ == "__main__":
    {"die": die_after_each_write, "hang": hang_in_decide}[sys.argv[1]]()
    sys.exit(cli.main(sys.argv[2:]))
