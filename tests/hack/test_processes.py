import socket
import subprocess
import sys

from hack.paths import ROOT
from hack.processes import free_ports


def test_no_port_is_given_twice_though_nothing_listens_on_it():
    ours = free_ports(2) + free_ports(1)
    script = "from hack.processes import free_ports; print(*free_ports(3))"
    theirs = map(int, subprocess.check_output([sys.executable, "-c", script], cwd=ROOT).split())
    assert len({*ours, *theirs}) == 6


def test_ports_can_be_listened_on_and_lie_below_those_of_outgoing_connections():
    for port in free_ports(3):
        socket.create_server(("127.0.0.1", port)).close()
        assert port < 32_768
