"""The long soak: python -m benchmarks.soak [--minutes 30] [--seed 1] [--algorithm Auto] [--no-kills]"""

import argparse
import statistics
import sys

from hack.control_plane import ControlPlane
from hack.nodes import Nodes
from hack.operator_process import Operator, install_rbac
from tests.support.soak import Soak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--algorithm", default="Auto")
    parser.add_argument(
        "--no-kills", action="store_true", help="keep one operator process, to watch its memory"
    )
    parser.add_argument("--elastic", action="store_true", help="of the same nodes, without an autoscaler")
    parser.add_argument("--faults", nargs="+", help="only these, as in: drain bad_node crashing_pods")
    options = parser.parse_args()
    with ControlPlane() as plane:
        plane.install_crds()
        with Operator(install_rbac(plane)) as operator:
            soak = Soak(
                plane,
                plane.kube,
                Nodes(plane.kube),
                operator,
                options.seed,
                options.algorithm,
                options.elastic,
            )
            megabytes, told = [], 0
            try:
                for struck in soak.run(60 * options.minutes, not options.no_kills, options.faults):
                    megabytes.append(operator.metric("process_resident_memory_bytes") / 1e6)
                    faults, violations = soak.faults.total(), len(soak.auditor.violations)
                    print(f"{faults} faults, {violations} violations, {megabytes[-1]:.0f} MB", flush=True)
                    if violations > told:
                        print(*soak.auditor.violations[told:], f"after {struck}", sep="\n")
                        print(*operator.logs().splitlines()[-60:], sep="\n")
                        told = violations
            except BaseException:
                print(*operator.logs().splitlines()[-60:], sep="\n")
                print(plane.kube.kubectl("get", "vnfscale,nodes,deployments,pods,pdb").stdout)
                print(plane.kube.kubectl("get", "replicasets", "-o", "yaml").stdout)
                raise
            failed_passes = operator.logs().count("A pass failed")
    print(f"faults survived: {soak.faults.total()} {dict(sorted(soak.faults.items()))}")
    print(f"invariant checks: {dict(soak.auditor.checks)}, violations: {len(soak.auditor.violations)}")
    print(f"nodes that other pods took from a launch: {soak.races_lost}")
    print(f"evictions that a budget allowed: {soak.pod_faults.evicted}")
    print(f"failed passes: {failed_passes}")
    median = statistics.median([seconds for seconds, _ in soak.recoveries] or [0])
    longest, cause = max(soak.recoveries, default=(0, []))
    print(f"{len(soak.recoveries)} recoveries: median {median:.1f} s, longest {longest:.1f} s, after {cause}")
    print(f"resident memory after the first and last rounds: {megabytes[0]:.0f} and {megabytes[-1]:.0f} MB")
    return bool(soak.auditor.violations or failed_passes)


if __name__ == "__main__":
    sys.exit(main())
