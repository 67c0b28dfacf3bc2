"""Child processes that do not outlive us."""

import socket
import subprocess
from contextlib import ExitStack


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in sockets]


def guardian(setup: str, teardown: str, **options) -> subprocess.Popen:
    """A shell that runs `setup`, and then `teardown` when its input closes.

    That happens however we end, even by SIGKILL. Ctrl-C does not reach it, since it has its own session.
    """
    script = f"trap : PIPE\n{setup}\nread -r _\n{teardown}"
    return subprocess.Popen(["sh", "-c", script], stdin=subprocess.PIPE, start_new_session=True, **options)
