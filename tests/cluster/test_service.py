"""A profile's `spec.service`."""

from hack.waiting import eventually
from tests.support.chains import await_reason, await_rest, chain, edit, pool, profile

BALANCED = {
    "type": "LoadBalancer",
    "annotations": {"lb.example.com/internal": "true"},
    "externalTrafficPolicy": "Local",
    "internalTrafficPolicy": "Local",
    "sessionAffinity": "ClientIP",
    "sessionAffinityConfig": {"clientIP": {"timeoutSeconds": 60}},
    "loadBalancerSourceRanges": ["192.0.2.0/24"],
    "ports": [
        {"port": 80, "targetPort": 8080, "appProtocol": "http"},
        {"port": 53, "protocol": "UDP", "nodePort": 30053},
    ],
}


def test_its_fields_are_set_kept_and_taken_away_and_those_of_others_stay(kube, nodes, operator, audit):
    def service():
        return kube.get("Service", "fw")

    def set_service(settings):
        kube.patch(
            "VNFProfile", "fw", [{"op": "replace", "path": "/spec/service", "value": settings}], type="json"
        )

    nodes.add(1)
    kube.apply([pool(), profile("fw", service=BALANCED), chain("web", ["fw"], 1)])
    operator.start()
    first = eventually(service)
    fields = {name: value for name, value in BALANCED.items() if name not in ("ports", "annotations")}
    assert {name: first["spec"][name] for name in fields} == fields
    assert first["metadata"]["annotations"]["lb.example.com/internal"] == "true"
    ports = [(p["name"], p["targetPort"], p.get("appProtocol")) for p in first["spec"]["ports"]]
    assert (ports, first["spec"]["ports"][1]["nodePort"]) == (
        [("tcp-80", 8080, "http"), ("udp-53", 53, None)],
        30053,
    )

    others = {"metadata": {"annotations": {"cloud": "x"}}, "spec": {"publishNotReadyAddresses": True}}
    kube.patch("Service", "fw", others | {"spec": others["spec"] | {"internalTrafficPolicy": "Cluster"}})
    eventually(lambda: service()["spec"], first["spec"] | others["spec"])
    await_rest(audit, 1.5)

    set_service({})
    eventually(lambda: service()["metadata"]["annotations"], {"cloud": "x"})
    plain = service()["spec"]
    kept = ("type", "sessionAffinity", "internalTrafficPolicy", "clusterIP", "publishNotReadyAddresses")
    assert [plain[name] for name in kept] == [
        "ClusterIP",
        "None",
        "Cluster",
        first["spec"]["clusterIP"],
        True,
    ]
    assert plain["ports"] == [{"name": "tcp-8080", "port": 8080, "protocol": "TCP", "targetPort": 8080}]

    set_service({"clusterIP": "None"})
    eventually(lambda: service()["spec"]["clusterIP"], "None")
    await_rest(audit, 1.5)
    edit(kube, "VNFProfile", "fw", service={"ports": [{"port": 80, "nodePort": 30080}]})
    await_reason(kube, "VNFProfile", "fw", "WriteRefused", saying="nodePort")
    set_service({"enabled": False})
    eventually(lambda: kube.list("Service"), [])
    await_reason(kube, "VNFProfile", "fw", "Serving")
