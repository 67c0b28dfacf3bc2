"""An upgrade from an earlier commit, on the control plane: python -m benchmarks.upgrade CHECKOUT

CHECKOUT is a clone at that commit, after `make test-fast`. Its CRDs and its operator store every kind of
record. Then this checkout's take over, and no pod may restart and no record be lost.
"""

import argparse
import json
import sys
import time
from pathlib import Path

from hack.control_plane import ControlPlane
from hack.nodes import Nodes
from hack.operator_process import Operator, install_rbac
from hack.waiting import eventually
from tests.support import chains
from tests.support.manifest_files import deployment
from tests.support.prometheus import PodGauges, PrometheusServer
from vnfscale.api.units import parse_rate

POOLS = {
    "default": {},
    "adaptive": {"algorithm": "Adaptive"},
    "margin": {"maxUnserved": "0.1%"},
    "elastic": {"elastic": {"maxNodes": 2}},
}
RECORDS = {
    ("VNFProfile", "adaptive"): ["learned"],
    ("VNFProfile", "margin"): ["learned", "measuredStartupTime"],
    ("VNFProfile", "measured"): ["measuredCapacity"],
    ("VNFProfile", "stalled"): ["lastGoodTemplate", "previousCapacity"],
    ("VNFProfile", "followed"): ["workloadTemplate"],
    ("VNFPool", "margin"): ["unserved"],
    ("VNFPool", "elastic"): ["newNode"],
    ("ServiceChain", "elastic"): ["traceStartedAt", "traceDigest"],
    ("ServiceChain", "plain"): ["rateMbps", "hops"],
}


def profile(name, pool="default", **spec):
    built = chains.profile(name, chains.template(1), deploymentCost="1h", pool=pool, **spec)
    built["spec"] = {
        key: value for key, value in built["spec"].items() if value is not None and key != "minDrainTime"
    }
    return built


def objects():
    measure = {"utilization": {"query": "load"}, "connections": {"query": "open"}}
    traffic = {
        "plain": chains.queried("vector(2500)"),
        "margin": chains.queried("vector(4000)"),
        "elastic": {"trace": {"configMap": "day", "key": "rates.csv"}},
    }
    profiles = [
        profile(
            "plain", service={"sessionAffinity": "ClientIP"}, inheritedMetadata={"labels": {"team": "net"}}
        ),
        *(profile(name, name, startupTime="1s") for name in POOLS if name != "default"),
        *(profile(name, measure=measure) for name in ("measured", "stalled")),
        profile("followed", template=None, workloadRef={"name": "own"}),
    ]
    names = [each["metadata"]["name"] for each in profiles]
    own = deployment("own")
    own["spec"] |= {"replicas": 0, "selector": {"matchLabels": {"app": "own"}}}
    own["spec"]["template"] = chains.template(1) | {"metadata": {"labels": {"app": "own"}}}
    return [
        {
            "apiVersion": "v1",
            "kind": "ConfigMap",
            "metadata": {"name": "day"},
            "data": {"rates.csv": "2000\n2000\n"},
        },
        own,
        *(
            chains.pool(name, nodeSelector={"matchLabels": {"pool": name}}, **spec)
            for name, spec in POOLS.items()
        ),
        *profiles,
        *(chains.chain(name, [name], traffic.get(name, 4000)) for name in names),
    ]


def records(kube):
    return {
        (*owner, field): kube.get(*owner)["status"][field]
        for owner, fields in RECORDS.items()
        for field in fields
    }


def pods(kube):
    return {pod["metadata"]["uid"]: pod["spec"].get("nodeName") for pod in chains.pods(kube)}


def store_everything(kube, gauges):
    def load():
        serving = [pod for pod in chains.pods(kube) if chains.is_serving(pod)]
        counts = chains.count(serving)
        return {
            pod["metadata"]["name"]: min(1, 4 / 0.8 / counts[pod["metadata"]["labels"][chains.PROFILE]])
            for pod in serving
        }

    gauges.load, gauges.open = load, lambda: dict.fromkeys(chains.placement(kube), 3)
    kube.apply(objects())
    eventually(lambda: chains.serving(kube)["stalled"] > 5, timeout=180)
    for high, low in ((8000, 4000), (6000, 4000)):
        for rate in (high, low):
            chains.set_rate(kube, rate, "adaptive")
            chains.edit(kube, "ServiceChain", "margin", traffic=chains.queried(f"vector({rate})"))
            time.sleep(6)
    chains.set_rate(kube, 2000, "followed")
    chains.edit(
        kube, "VNFProfile", "stalled", template=chains.template(1, annotations={chains.FAULT: "crash"})
    )
    time.sleep(45)
    return eventually(lambda: records(kube))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=Path)
    options = parser.parse_args()
    with ControlPlane() as plane, PodGauges() as gauges, PrometheusServer([gauges.address]) as server:
        kube, flags = plane.kube, ("--prometheus", f"default={server.url}")
        plane.install_crds(options.checkout / "crds")
        kubeconfig = install_rbac(plane)
        nodes = Nodes(kube)
        for name in POOLS:
            nodes.add(2, labels={"pool": name})
        with Operator(kubeconfig, options.checkout.absolute() / ".venv/bin/vnfscale") as old:
            old.start(*flags)
            store_everything(kube, gauges)
        before, stored = pods(kube), records(kube)
        plane.install_crds()
        with Operator(kubeconfig) as new:
            new.start(*flags)
            time.sleep(45)
            after, continued = pods(kube), records(kube)
            failed = new.logs().count("A pass failed")
    restarted = len(before.items() - after.items())
    lost = {
        key: (value, continued[key])
        for key, value in stored.items()
        if not is_continued(key[-1], value, continued[key])
    }
    print(f"{len(before)} pods before, {len(after)} after, {restarted} gone or moved; {failed} failed passes")
    print(f"{len(stored)} records, lost: {lost}")
    return bool(restarted or lost or failed)


def is_continued(field, before, after):
    if field == "unserved":
        return after["seconds"] >= before["seconds"] and after["percent"] > 0
    if field == "learned":
        return all(json.loads(before)[key] == json.loads(after)[key] for key in ("version", "terms"))
    if field == "measuredCapacity":
        # The measuring goes on. A process that had lost the record would start from the stated capacity.
        return 1 <= parse_rate(after) / parse_rate(before) <= 1.25
    if field == "lastGoodTemplate":
        # A new process writes the same revision as its Deployment has it, with Kubernetes' defaults.
        return json.loads(before)["metadata"]["labels"] == json.loads(after)["metadata"]["labels"]
    return before == after


if __name__ == "__main__":
    sys.exit(main())
