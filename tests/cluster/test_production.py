"""Leader election, credentials, logs and metrics."""

import json
import time

import pytest
import yaml

from hack.operator_process import NAMESPACE, SERVICE_ACCOUNT
from hack.waiting import PATIENCE, consistently, eventually
from tests.support.chains import (
    await_rest,
    chain,
    edit,
    placement,
    pool,
    profile,
    set_rate,
    settle,
    status,
    template,
)
from vnfscale.status.metrics import Metric

WITH_MEASURE_OR_MAX_UNSERVED = (
    "profile_margin_instances",
    "profile_stated_capacity_bits_per_second",
    "profile_measured_capacity_bits_per_second",
    "profile_utilization_ratio",
    "profile_overloaded",
    "profile_uneven_load",
    "profile_measurement_available",
    "profile_waiting_for_connections_instances",
    "profile_startup_seconds",
    "pool_unserved_ratio",
    "pool_unavoidable_unserved_ratio",
    "pool_max_unserved_ratio",
    "pool_unserved_target_met",
)


def lease(kube):
    return kube.get("Lease", "vnfscale", NAMESPACE)


def leads(operator):
    return operator.metric("vnfscale_leader") == 1


def test_a_standby_is_ready_and_takes_over_without_moving_a_pod(kube, nodes, new_operator):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "3Gbps")])
    first = new_operator().start("--leader-elect")
    settle(kube, {"fw": 3})
    before = placement(kube)
    second = new_operator().start("--leader-elect")
    consistently(lambda: (leads(first), leads(second)), (True, False), duration=1.5)
    assert second.metric("vnfscale_api_writes_total") is None

    assert first.stop() == 0
    # Sooner than the Lease could have run out, so it was handed over.
    eventually(lambda: leads(second), timeout=10)
    first.start("--leader-elect")
    second.kill()
    eventually(lambda: leads(first))
    assert placement(kube) == before
    set_rate(kube, "4Gbps")
    settle(kube, {"fw": 4})


def test_a_leader_that_loses_its_lease_stops(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "3Gbps")])
    operator.start("--leader-elect")
    settle(kube, {"fw": 3})
    kube.patch("Lease", "vnfscale", {"spec": {"holderIdentity": "another"}}, NAMESPACE)
    assert operator.process.wait(PATIENCE) == 1
    assert lease(kube)["spec"]["holderIdentity"] == "another"
    assert "Lost the Lease" in operator.logs()


@pytest.mark.denials_expected
def test_a_token_rotates_without_a_restart(kube, nodes, new_operator, operator_kubeconfig, tmp_path):
    def issue(name):
        anchor = kube.create(
            {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name, "namespace": NAMESPACE}}
        )
        bound = {"apiVersion": "v1", "kind": "Secret", "name": name, "uid": anchor["metadata"]["uid"]}
        path = kube.path("ServiceAccount", f"{SERVICE_ACCOUNT}/token", NAMESPACE)
        token = kube.request("POST", path, {"spec": {"boundObjectRef": bound}})["status"]["token"]
        (tmp_path / "token").write_text(token)

    config = yaml.safe_load(operator_kubeconfig.read_text())
    config["users"][0]["user"] = {"tokenFile": str(tmp_path / "token")}
    (tmp_path / "kubeconfig").write_text(yaml.safe_dump(config))
    issue("old")
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator = new_operator(kubeconfig=tmp_path / "kubeconfig").start()
    settle(kube, {"fw": 2})

    issue("new")
    kube.delete("Secret", "old", NAMESPACE)
    time.sleep(11)  # The API server remembers a good token for ten seconds.
    set_rate(kube, "3Gbps")
    settle(kube, {"fw": 3})
    assert "Unauthorized" not in operator.logs()
    kube.delete("Secret", "new", NAMESPACE)


def test_logs_and_metrics_follow_the_decisions(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(slot="250ms"), profile("fw", deploymentCost="100ms"), chain("web", ["fw"], "3Gbps")])
    operator.start("--log-format", "json")
    settle(kube, {"fw": 3})
    set_rate(kube, "1Gbps")
    settle(kube, {"fw": 1})

    def decisions():
        lines = map(json.loads, operator.logs().splitlines())
        return [(line["reason"], line["message"].partition(": ")[2]) for line in lines if "profile" in line]

    assert decisions() == [
        ("ScaledUp", "Running 3 (was 0), required 3, idle 0; launched 3"),
        ("ScaledDown", "Running 1 (was 3), required 1, idle 0; released 2"),
    ]
    assert operator.metric("vnfscale_profile_launches_total", profile="fw") == 3
    assert operator.metric("vnfscale_profile_cost_total", kind="launching") == pytest.approx(
        3 * 4 * 0.1 / 3600
    )
    eventually(
        lambda: (
            operator.metric("vnfscale_profile_static_cost_total")
            > operator.metric("vnfscale_profile_cost_total")
        )
    )
    exposed = {sample.name.removesuffix("_count") for sample in operator.samples()}
    elastic = ("nodes_wanted", "nodes_requested", "nodes_booting", "nodes_unavailable")
    elastic += ("node_hours_total", "fewest_node_hours_total")
    absent = {"vnfscale_chain_source_errors_total", *(f"vnfscale_pool_{name}" for name in elastic)}
    absent |= {f"vnfscale_{name}" for name in WITH_MEASURE_OR_MAX_UNSERVED}
    absent |= {metric.exposed_name for metric in Metric if "unit" in metric.labels}
    assert {metric.exposed_name for metric in Metric} - exposed == absent

    for kind in ("ServiceChain", "VNFProfile", "VNFPool"):
        kube.delete_all(kind)
    eventually(
        lambda: [sample for sample in operator.samples() if sample.labels.keys() & {"pool", "chain"}], []
    )


@pytest.mark.slow
def test_adaptive_keeps_what_it_learned_and_writes_nothing_at_rest(kube, nodes, operator, audit):
    nodes.add(2)
    kube.apply([pool(slot="100ms", algorithm="Adaptive"), profile("fw", deploymentCost="500ms")])
    kube.apply(chain("web", ["fw"], "3Gbps"))
    operator.start()
    for gbps in (3, 1, 4, 2):
        set_rate(kube, gbps * 1000)
        settle(kube, {"fw": gbps})

    def learned():
        return status(kube, "VNFProfile", "fw")["learned"]

    eventually(learned)
    await_rest(audit, 5.5)
    record = learned()
    operator.restart()
    eventually(lambda: operator.metric("vnfscale_pool_slot_duration_seconds_count"))
    assert learned() == record

    operator.kill()
    kube.patch("VNFProfile", "fw/status", {"status": {"learned": "not a record"}})
    operator.restart()
    edit(kube, "ServiceChain", "web", traffic={"static": "5Gbps"})
    eventually(lambda: status(kube, "VNFProfile", "fw")["ready"], 5)
    eventually(lambda: learned() not in (record, "not a record"))


@pytest.mark.slow
def test_many_profiles_are_judged_over_few_connections(kube, nodes, operator):
    nodes.add(1)
    names = [f"vnf-{number}" for number in range(100)]
    kube.apply([pool(), *(profile(name, template(container={"ports": []})) for name in names)])
    operator.start()
    eventually(lambda: sum("conditions" in each["status"] for each in kube.list("VNFProfile")), len(names))
    assert operator.metric("process_open_fds") < 70
