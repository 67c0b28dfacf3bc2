"""The demo's nodes, functions and traffic."""

from hack.kube import Json, manifests
from hack.paths import EXAMPLES
from hack.synthetic_traffic import daily_cycle
from vnfscale.api.resources import PROFILE

NODES = 10
CORES = 16
SLOT_SECONDS = 0.5  # As in examples/demo/chain.yaml.
SLOTS_A_DAY = 120
PEAK_MBPS = 8_000
LAUNCH_COST_IN_SLOTS = 5
PROFILES = [
    item for item in manifests(EXAMPLES / "paper" / "single-chain.yaml") if item["kind"] == PROFILE.kind
]
CORES_OF = {
    item["metadata"]["name"]: item["spec"]["template"]["spec"]["containers"][0]["resources"]["requests"][
        "cpu"
    ]
    for item in PROFILES
}


def objects(slots: int) -> list[Json]:
    """All that the demo applies, for a day that is cut into so many slots."""
    rates = daily_cycle(slots, PEAK_MBPS * 10**6, step=86_400 / slots, noise=0.12)
    trace = {
        "apiVersion": "v1",
        "kind": "ConfigMap",
        "metadata": {"name": "day"},
        "data": {"rates.csv": "mbps\n" + "".join(f"{round(rate / 10**6)}\n" for rate in rates)},
    }
    cost = {"deploymentCost": f"{LAUNCH_COST_IN_SLOTS * SLOT_SECONDS:g}s", "minDrainTime": "0s"}
    pool, chain = manifests(EXAMPLES / "demo" / "chain.yaml")
    return [pool, trace, *(item | {"spec": item["spec"] | cost} for item in PROFILES), chain]
