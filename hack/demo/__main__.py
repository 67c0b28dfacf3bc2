import argparse
import signal
import sys
import time

from rich.console import Console

from hack import binaries
from hack.catalogue import CONTROL_PLANE
from hack.commands import CommandError
from hack.control_plane import ControlPlane
from hack.demo import display, scenario
from hack.demo.snapshot import Snapshot
from hack.demo.tally import Tally
from hack.kube import Kube
from hack.nodes import Nodes
from hack.operator_process import Operator, OperatorExitedError, install_rbac
from hack.waiting import eventually


def run(slots: int, keep: bool) -> None:
    tools = binaries.ensure([*CONTROL_PLANE, "helm"])
    print(f"Starting a control plane with {scenario.NODES} KWOK nodes of {scenario.CORES} cores.", flush=True)
    with ControlPlane() as plane:
        plane.install_crds()
        with Operator(install_rbac(plane)) as operator:
            nodes = Nodes(plane.kube).add(scenario.NODES, cpu=scenario.CORES)
            operator.start()
            if keep:
                print(
                    "\nIn another terminal:\n"
                    f"  export KUBECONFIG={plane.kubeconfig} PATH={tools['kubectl'].parent}:$PATH\n"
                    "  kubectl get vnfscale\n"
                    "  kubectl describe vnfprofile firewall\n"
                    f"  tail -f {operator.log_file}\n"
                )
            print(
                f"The operator is running. A day of traffic takes {slots * scenario.SLOT_SECONDS:g} seconds."
            )
            tally = play(plane.kube, operator, nodes, slots)
            print(f"\n{tally.summary()}", flush=True)
            if keep:
                print("\nThe day now repeats, and the cluster stays up until Ctrl-C.", flush=True)
                operator.process.wait()
                operator.check_alive()


def play(kube: Kube, operator: Operator, nodes: list[str], slots: int) -> Tally:
    kube.apply(scenario.objects(slots))

    def has_begun() -> bool:
        operator.check_alive()
        snapshot = Snapshot.read(kube)
        return snapshot.rate_mbps > 0 and bool(snapshot.instances)

    eventually(has_begun)
    tally = Tally()
    # Slots are aligned to the wall clock. Look late in each, when its pods have had time to start.
    first = time.time() // scenario.SLOT_SECONDS
    with display.choose(Console(), nodes, slots) as screen:
        while (done := len(tally.rates)) < slots:
            time.sleep(max(0.0, (first + done + 0.8) * scenario.SLOT_SECONDS - time.time()))
            operator.check_alive()
            due = min(slots, int(time.time() / scenario.SLOT_SECONDS - first) + 1)
            snapshot = Snapshot.read(kube)
            tally.add(snapshot, max(1, due - done))
            screen.show(snapshot, tally.rates)
    return tally


def main() -> int | str:
    parser = argparse.ArgumentParser(prog="python -m hack.demo", description="Play a day of traffic.")
    parser.add_argument("--keep", action="store_true", help="keep the cluster up afterwards, until Ctrl-C")
    parser.add_argument(
        "--slots", type=int, default=scenario.SLOTS_A_DAY, help="half seconds that the day takes"
    )
    options = parser.parse_args()
    if not 2 <= options.slots <= 10_000:
        parser.error("--slots must be from 2 to 10000")
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    try:
        run(options.slots, options.keep)
    except KeyboardInterrupt:
        print("\nStopped. The cluster is gone.")
        return 0 if options.keep else 130
    except (binaries.MissingToolError, CommandError, OperatorExitedError) as error:
        return f"error: {error}"
    return 0


if __name__ == "__main__":
    sys.exit(main())
