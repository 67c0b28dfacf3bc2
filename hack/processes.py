"""Child processes that do not outlive us, and ports for them."""

import socket
import subprocess
from itertools import islice

# Below the range from which the kernel gives ports to outgoing connections.
_PORTS = range(20_000, 30_000)
_claims: list[socket.socket] = []


def free_ports(count: int) -> list[int]:
    """Loopback TCP ports that no other caller gets while we live, even when nothing listens on them."""
    ports = list(islice(filter(_claim, _PORTS), count))
    if len(ports) < count:
        raise OSError(f"fewer than {count} ports are free from {_PORTS[0]} to {_PORTS[-1]}")
    return ports


def _claim(port: int) -> bool:
    """The UDP port of the same number is the lock, which the kernel releases however we end."""
    lock = socket.socket(type=socket.SOCK_DGRAM)
    try:
        lock.bind(("127.0.0.1", port))
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        lock.close()
        return False
    _claims.append(lock)
    return True


def guardian(setup: str, teardown: str, **options) -> subprocess.Popen:
    """A shell that runs `setup`, and then `teardown` when its input closes.

    That happens however we end, even by SIGKILL. Ctrl-C does not reach it, since it has its own session.
    """
    script = f"trap : PIPE\n{setup}\nread -r _\n{teardown}"
    return subprocess.Popen(["sh", "-c", script], stdin=subprocess.PIPE, start_new_session=True, **options)
