"""Many chains on a real Prometheus: python -m benchmarks.many_chains [--chains 500] [--profiles 500]"""

import argparse
import time
from collections import Counter
from random import Random

from hack.control_plane import ControlPlane
from hack.nodes import Nodes
from hack.operator_process import Operator, install_rbac
from hack.waiting import eventually
from tests.support import chains
from tests.support.prometheus import Counters, PrometheusServer

SLOT = 15


def histogram(operator, name):
    buckets = (
        sample for sample in operator.samples() if sample.name == f"vnfscale_pool_slot_{name}_seconds_bucket"
    )
    return {float(sample.labels["le"]): sample.value for sample in buckets}


def longest(before, after):
    """The bound of the lowest bucket that holds every new observation, and their number."""
    total = after[float("inf")] - before[float("inf")]
    return min(bound for bound in after if after[bound] - before[bound] == total), total


def reasons(kube):
    return {chains.condition(each, "Ready").get("reason") for each in kube.list("ServiceChain")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chains", type=int, default=500)
    parser.add_argument("--profiles", type=int, default=500)
    parser.add_argument("--slots", type=int, default=8)
    options = parser.parse_args()
    random, names = Random(1), [f"chain-{number}" for number in range(options.chains)]
    with (
        ControlPlane() as plane,
        Counters() as counters,
        PrometheusServer([counters.address], scrape_interval="1s") as prometheus,
    ):
        kube = plane.kube
        plane.install_crds()
        Nodes(kube).add(options.chains // 5)
        kube.apply(chains.pool(slot=f"{SLOT}s"))
        kube.apply(
            [
                chains.profile(f"vnf-{n}", chains.template(1), deploymentCost="5m")
                for n in range(options.profiles)
            ]
        )
        for number, name in enumerate(names):
            counters.set_rate(name, 500)
            traffic = {"prometheus": {"query": Counters.query(name), "unit": "Bps"}}
            kube.apply(chains.chain(name, [f"vnf-{number % options.profiles}"], traffic))
        with Operator(install_rbac(plane)) as operator:
            operator.start("--prometheus", f"default={prometheus.url}")
            eventually(lambda: reasons(kube), {"Serving"}, timeout=600, interval=2)
            before = {name: histogram(operator, name) for name in ("lateness", "duration")}
            counts = ("process_cpu_seconds_total", "vnfscale_chain_source_errors_total")
            cpu, errors = (operator.metric(name) or 0 for name in counts)
            audit = plane.audit()
            for _ in range(options.slots):
                for name in names:
                    counters.set_rate(name, max(1, random.gauss(700, 200)))
                time.sleep(SLOT)
            for name, earlier in before.items():
                bound, slots = longest(earlier, histogram(operator, name))
                print(f"slot {name}: at most {bound} s in {slots:.0f} slots")
            cpu_after, errors_after = (operator.metric(name) or 0 for name in counts)
            print(f"failed readings: {errors_after - errors:.0f}")
            print(f"operator: {(cpu_after - cpu) / (options.slots * SLOT):.0%} of a core,", end=" ")
            print(f"{operator.metric('process_resident_memory_bytes') / 1e6:.0f} MB")
            print(f"writes: {dict(Counter(write.resource for write in audit.writes()))}")


if __name__ == "__main__":
    main()
