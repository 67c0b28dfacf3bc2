"""A profile and a plain Deployment under the same faults: python -m benchmarks.side_by_side [--seeds 40]"""

import argparse
import sys
import traceback

from hack.control_plane import ControlPlane
from hack.kubelets import Kubelets
from hack.nodes import Nodes
from hack.operator_process import Operator, install_rbac
from tests.support.side_by_side import compare_seeds
from tests.support.sites import Sites

AT_ONCE = 20
"""The seeds that share a cluster. They take about three minutes together."""


def passes(seeds):
    with ControlPlane() as plane:
        plane.install_crds()
        with Operator(install_rbac(plane)) as operator, Kubelets(plane.kube) as kubelets:
            operator.start()
            try:
                compare_seeds(Sites(plane.kube, Nodes(plane.kube), kubelets), seeds)
            except ExceptionGroup as failures:
                for failure in failures.exceptions:
                    print(*traceback.format_exception_only(failure), sep="")
                return False
            failed_passes = operator.logs().count("A pass failed")
            print(f"failed passes: {failed_passes}")
            return not failed_passes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=40, help="how many to run")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    outcomes = [passes(seeds[start : start + AT_ONCE]) for start in range(0, len(seeds), AT_ONCE)]
    return not all(outcomes)


if __name__ == "__main__":
    sys.exit(main())
