"""Real requests through real pods. Every test also fails if one request fails or leaves its chain."""

import time
from collections import Counter

import pytest
from scipy.stats import binomtest, chisquare

from hack.waiting import eventually
from vnfscale.api.names import POOL_LABEL
from vnfscale.api.units import parse_rate

# Requests a second, and the instances that they need: firewall (web + api) / 20, lb 0.9 * web / 30.
LOW = {"web": 15, "api": 10, "firewall": 2, "lb": 1}
MIDDLE = {"web": 20, "api": 30, "firewall": 3, "lb": 1}
BUSY = {"web": 55, "api": 35, "firewall": 5, "lb": 2}
HIGH = {"web": 85, "api": 25, "firewall": 6, "lb": 3}
BY_CHANCE = 1e-5


@pytest.fixture
def busy(chains):
    """Five firewalls under load. A dip in a reading may make one idle, but removes none."""
    chains.keep_idle_for("240h")
    chains.reach(**BUSY)
    chains.let_pass(1500)  # The query's window then holds only this rate.
    chains.reach(**BUSY)


def leader(installation):
    lease = installation.kube.get("Lease", "vnfscale", installation.operator_namespace)
    holder = lease["spec"].get("holderIdentity") or ""
    pods = installation.kube.list("Pod", installation.operator_namespace)
    live = [pod["metadata"]["name"] for pod in pods if "deletionTimestamp" not in pod["metadata"]]
    return next((name for name in live if holder.startswith(name)), None)


def prove_in_control(chains):
    """An operator is at work if it answers a changed spec."""
    now = chains.kube.get("VNFProfile", "firewall")["spec"].get("maxInstances", 100)
    changed = chains.kube.patch("VNFProfile", "firewall", {"spec": {"maxInstances": now + 1}})

    def observed():
        return chains.kube.get("VNFProfile", "firewall")["status"]["observedGeneration"]

    eventually(observed, changed["metadata"]["generation"], timeout=60)
    chains.let_pass(600)


def test_instances_follow_the_traffic_up_across_nodes_and_down(chains):
    chains.keep_idle_for("20s")
    for level in (LOW, BUSY, HIGH):
        chains.reach(**level)
    for profile in ("firewall", "lb"):
        placement = Counter(chains.pods(profile).values())
        print(f"\n  {profile} at the peak: {dict(placement)}", end="")
        assert len(placement) > 1
    chains.reach(**LOW)
    eventually(lambda: len(chains.all_pods()), LOW["firewall"] + LOW["lb"], timeout=120, interval=1)


def test_the_firewalls_capacity_is_measured(chains, busy):
    status = chains.kube.get("VNFProfile", "firewall")["status"]
    print(f"\n  stated {status['statedCapacity']}, measured {status['measuredCapacity']}", end="")
    assert parse_rate(status["measuredCapacity"]) == pytest.approx(2.5e6, rel=0.1)
    reasons = {each["type"]: each["reason"] for each in status["conditions"]}
    assert reasons["UtilizationAvailable"] == reasons["ConnectionsAvailable"] == "Measuring"


def test_long_connections_survive_a_scale_down_and_a_rollout(chains, busy):
    """Each lasts 60 s. A pod that is deleted is killed after 30."""
    with chains.counting() as requests:
        chains.reach(**BUSY, long=1)
        chains.let_pass(2000)
        chains.keep_idle_for("0s")
        chains.reach(**LOW, long=1)
        assert len(chains.pods(state="idle")) >= 3
        eventually(lambda: len(chains.all_pods()), LOW["firewall"] + LOW["lb"], timeout=180, interval=1)

        old = chains.all_pods()
        for profile in ("firewall", "lb"):
            template = {"metadata": {"annotations": {"drained": "yes"}}}
            chains.kube.patch("VNFProfile", profile, {"spec": {"template": template}})
        eventually(lambda: chains.all_pods() & old, set(), timeout=400, interval=1)
        chains.reach(**LOW)
        chains.let_pass(65 * (LOW["web"] + LOW["api"]))
    print(f"\n  {requests.total('long', 'served')} long connections", end="")
    assert requests.total("long", "served") > 100
    assert requests.total("long", "failed") == 0


def test_running_instances_get_equal_shares_and_idle_ones_none(chains, busy):
    with chains.counting() as requests:
        chains.let_pass(3000)
    for profile in ("firewall", "lb"):
        shares = requests.by_pod(profile)
        print(f"\n  {profile}: {sorted(shares.values())}", end="")
        assert set(shares) == set(chains.pods(profile, "running"))
        assert chisquare(list(shares.values())).pvalue > BY_CHANCE
    for chain in ("web", "api"):
        assert binomtest(requests.total(chain, "dropped"), requests.total(chain), 0.1).pvalue > BY_CHANCE

    before = chains.pods()
    chains.reach(**MIDDLE)
    chains.let_pass(250)
    assert len(chains.pods(state="idle")) >= 3
    with chains.counting() as requests:
        chains.let_pass(1000)
    assert set(requests.by_pod("firewall") + requests.by_pod("lb")) == set(chains.pods(state="running"))

    chains.reach(**BUSY)
    assert chains.pods() == before


def test_deleting_the_leader_moves_no_pod(chains, busy, installation):
    before, old = chains.pods(), eventually(lambda: leader(installation))
    start = time.monotonic()
    chains.kube.delete("Pod", old, installation.operator_namespace)
    eventually(lambda: leader(installation), timeout=60)
    print(f"\n  a new leader after {time.monotonic() - start:.1f} s", end="")
    prove_in_control(chains)
    assert chains.pods() == before


def test_an_upgrade_moves_no_pod(chains, busy, installation):
    before, old = chains.pods(), eventually(lambda: leader(installation))
    installation.install_chart({"podAnnotations.upgraded": "yes"})
    assert eventually(lambda: leader(installation), timeout=60) != old
    prove_in_control(chains)
    assert chains.pods() == before


def test_a_node_drains(chains, busy):
    [(node, _)] = Counter(chains.pods("firewall", "running").values()).most_common(1)
    start = time.monotonic()
    try:
        # Only the functions: other pods on the node are not the test's to evict, or not replicated.
        pool = chains.kube.get("VNFProfile", "firewall")["spec"]["pool"]
        chains.kube.kubectl("drain", node, f"--pod-selector={POOL_LABEL}={pool}", "--timeout=3m")
        print(f"\n  drained in {time.monotonic() - start:.0f} s", end="")
        chains.reach(**BUSY)
        assert node not in chains.pods().values()
    finally:
        chains.kube.kubectl("uncordon", node)


def test_the_firewall_rolls_to_a_new_template(chains, busy):
    old, others = set(chains.pods("firewall")), chains.pods("lb")
    start = time.monotonic()
    template = {"metadata": {"annotations": {"rolled": "yes"}}}
    chains.kube.patch("VNFProfile", "firewall", {"spec": {"template": template}})
    eventually(lambda: chains.all_pods() & old, set(), timeout=300, interval=1)
    print(f"\n  rolled in {time.monotonic() - start:.0f} s", end="")
    chains.reach(**BUSY)
    assert chains.pods("lb") == others


def test_functions_outlast_an_uninstall_and_a_new_install_takes_them_over(chains, busy, installation):
    before = chains.pods()
    start = time.monotonic()
    installation.uninstall_chart()
    print(f"\n  uninstalled in {time.monotonic() - start:.1f} s", end="")
    eventually(lambda: chains.kube.list("Pod", installation.operator_namespace), [], timeout=60, interval=1)
    chains.let_pass(900)
    assert chains.pods() == before

    installation.install_chart()
    prove_in_control(chains)
    assert chains.pods() == before
    chains.reach(**HIGH)
    assert before.items() <= chains.pods().items()
