"""One trace and one seed, through the live operator and through the simulator."""

import time
from collections import defaultdict

import pytest
import yaml

from hack.kube import manifests
from hack.paths import EXAMPLES
from tests.support.marks import slow_after
from vnfscale.api.names import API_VERSION, PROFILE_LABEL
from vnfscale.files.scenario import load_scenario
from vnfscale.simulation.inputs import prepare
from vnfscale.simulation.replay import replay
from vnfscale.traffic.trace import read_trace

SLOT_SECONDS = 2
PROFILES = ("firewall", "ids", "lb")
# No two rates are equal, so the reported rate tells which slot the operator is in. The first ones need the
# same instances: it may take a slot or two to get going.
WARM_UP = [401, 402, 403]
MBPS = [*WARM_UP, 3500, 900, 910, 2000, 500, 510, 520, 3000, 2600, 1200, 1210, 2500, 300, 310, 320, 330, 1800]
TRACE = "".join(f"{rate}\n" for rate in MBPS)


def objects(seed, algorithm):
    found = manifests(EXAMPLES / "paper" / "single-chain.yaml")
    for each in found:
        if each["kind"] == "VNFProfile":
            each["spec"] |= {"deploymentCost": f"{5 * SLOT_SECONDS}s", "minDrainTime": "0s"}
        else:
            each["spec"]["traffic"] = {"trace": {"configMap": "trace", "key": "rates.csv"}}
    pool = {"slot": f"{SLOT_SECONDS}s", "seed": seed, "algorithm": algorithm}
    return [
        {"apiVersion": API_VERSION, "kind": "VNFPool", "metadata": {"name": "default"}, "spec": pool},
        {
            "apiVersion": "v1",
            "kind": "ConfigMap",
            "metadata": {"name": "trace"},
            "data": {"rates.csv": TRACE},
        },
        *found,
    ]


def simulated(seed, algorithm, folder):
    """For each slot, each profile's (running, idle)."""
    path = folder / "manifests.yaml"
    path.write_text(yaml.safe_dump_all(objects(seed, algorithm)))
    scenario = load_scenario([path], nodes=10, node=["cpu=16"])
    traces = {scenario.find_chain("web"): read_trace(TRACE.encode(), "rates.csv")}
    run = replay(prepare(scenario, traces, None, None, None).workload, algorithm)
    position = {scenario.short(profile.name): n for n, profile in enumerate(scenario.spec.profiles)}
    counts = [(run.running[position[name]], run.held[position[name]].counts) for name in PROFILES]
    return [
        tuple((int(running[t]), int(held[t] - running[t])) for running, held in counts)
        for t in range(len(MBPS))
    ]


def decided(operator):
    """The slot that the operator last reported on, and its counts, from one scrape."""
    values = {(sample.name, sample.labels.get("profile")): sample.value for sample in operator.samples()}
    rate = values.get(("vnfscale_chain_rate_bits_per_second", None), 0) / 10**6
    if rate not in MBPS:
        return None, None
    return MBPS.index(rate), tuple(
        tuple(int(values[f"vnfscale_profile_{state}_instances", name]) for state in ("running", "idle"))
        for name in PROFILES
    )


def replicas(kube):
    totals = dict.fromkeys(PROFILES, 0)
    for deployment in kube.list("Deployment"):
        totals[deployment["metadata"]["labels"][PROFILE_LABEL]] += deployment["spec"]["replicas"]
    return tuple(totals.values())


@pytest.mark.parametrize("algorithm", slow_after(1, ["Preplanned", "Auto"]))
def test_the_operator_and_the_simulator_agree_slot_for_slot(kube, nodes, operator, tmp_path, algorithm):
    expected = simulated(7, algorithm, tmp_path)
    assert expected != simulated(8, "Preplanned", tmp_path), "the seed and the margin must matter"
    nodes.add(10)
    operator.start()
    kube.apply(objects(7, algorithm))

    counts, written, slot = {}, defaultdict(set), None
    deadline = time.monotonic() + 30 + len(MBPS) * SLOT_SECONDS
    while time.monotonic() < deadline:
        slot, now = decided(operator)
        if slot is not None:
            if slot < max(counts, default=0):  # The trace has looped.
                break
            counts[slot] = now
            written[slot].add(replicas(kube))
        time.sleep(0.1)

    compared = range(len(WARM_UP), len(MBPS))
    assert [counts.get(slot) for slot in compared] == [expected[slot] for slot in compared]
    unwritten = {
        slot: written[slot] for slot in compared if tuple(map(sum, expected[slot])) not in written[slot]
    }
    assert not unwritten, "in these slots the Deployments never had the simulator's instances"
