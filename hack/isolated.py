"""Run a command in a network namespace that has only loopback: `python -m hack.isolated COMMAND...`.

It needs Linux and util-linux, and either root or unprivileged user namespaces.
"""

import fcntl
import os
import shutil
import socket
import struct
import sys

_INSIDE = "--inside"
_SET_INTERFACE_FLAGS, _UP = 0x8914, 0x1


def is_isolated() -> bool:
    return [name for _, name in socket.if_nameindex()] == ["lo"]


def main(command: list[str]) -> None:
    if not command:
        sys.exit(__doc__)
    if command[0] != _INSIDE:
        if not shutil.which("unshare"):
            sys.exit("error: a network namespace needs Linux, and unshare from util-linux")
        as_root = [] if os.geteuid() == 0 else ["--user", "--map-root-user"]
        os.execvp(
            "unshare",
            ["unshare", *as_root, "--net", sys.executable, "-m", "hack.isolated", _INSIDE, *command],
        )
    if not is_isolated():
        sys.exit("error: the network namespace has interfaces besides lo")
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_INTERFACE_FLAGS, struct.pack("16sH14x", b"lo", _UP))
    os.execvp(command[1], command[1:])


if __name__ == "__main__":
    main(sys.argv[1:])
