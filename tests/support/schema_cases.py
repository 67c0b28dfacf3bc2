"""Objects that the models and the API server must both accept, or both refuse."""

import copy
from typing import NamedTuple

from vnfscale.api.names import API_VERSION

_VALID = {
    "VNFProfile": {
        "capacity": "900Mbps",
        "maxInstances": 1_000_000,
        "template": {"spec": {"containers": [{"name": "main", "image": "pause"}]}},
    },
    "ServiceChain": {"hops": [{"profile": "firewall"}], "traffic": {"static": 1}},
    "VNFPool": {},
}


class Case(NamedTuple):
    kind: str
    path: str
    value: object
    named: str = ""
    """The field that the refusal names, if it is not the path's last."""

    def __str__(self):
        return f"{self.kind}.{self.path}={self.value!r:.50}"

    @property
    def field(self):
        return self.named or self.path.rpartition(".")[2]

    def manifest(self):
        item = {
            "apiVersion": API_VERSION,
            "kind": self.kind,
            "metadata": {"name": "example"},
            "spec": copy.deepcopy(_VALID[self.kind]),
        }
        *parents, last = (int(step) if step.isdigit() else step for step in self.path.split("."))
        holder = item
        for step in parents:
            holder = holder[step]
        holder[last] = self.value
        return item


def _prometheus(**fields):
    return {"prometheus": {"query": "up", "unit": "Bps", **fields}}


def _trace(**fields):
    return {"trace": {"configMap": "week", "key": "rates.csv", **fields}}


def _expression(operator, **fields):
    return {"matchExpressions": [{"key": "example.com/role", "operator": operator, **fields}]}


_RATES = [1, 10**18, "900Mbps", "2.5Gbps", "900 mbps", "1.5 Gbit/s", "10KBps", "999999999999TBps"]
_RATES += ["500rps", "0.5 rps", "2Mpps", "10kcps", "10Kcps", "999999999999Mpps", "999999999Gpps"]
_NOT_RATES = [-1, 1.5, 2 * 10**18, True, "", "900", "900 MB", "900MBPS", "1e9bps", "-1Gbps", "1Gbps\n", [1]]
_NOT_RATES += ["500RPS", "5mrps", "5Tpps", "1000000000Gpps", "5qps", "rps"]

# kind, path, accepted values, refused values
_FIELDS = [
    ("VNFProfile", "metadata.name", ["a", "fw-2", "a" * 63], ["5g", "a.b", "Firewall", "a-", "a" * 64]),
    ("VNFProfile", "spec", [], [None, "text"]),
    ("VNFProfile", "spec.capacity", [*_RATES, "0.1bps"], [*_NOT_RATES, 0, "0Mbps", "0.0Gbps", "0rps", None]),
    ("VNFProfile", "spec.capcity", [], [1]),
    ("VNFProfile", "spec.template", [], [None, {}, "pod", {"spec": {}}, {"spec": {"containers": []}}]),
    ("VNFProfile", "spec.template.spec.containers", [], ["main", ["main"], [None]]),
    ("VNFProfile", "spec.template.metadata", [None, {"labels": {"a": "b"}}], [[]]),
    ("VNFProfile", "spec.hourlyCost", [4, 0.000001, 0.25, 10**9, None], [0, -1, 1e-7, 1e300, "4", True]),
    (
        "VNFProfile",
        "spec.deploymentCost",
        ["0", "0s", "5m", "1h30m", "1.5h", "10µs", "100000h", None],
        [300, "300", "5 m", "5M", "1d", "-5m", "", "100001h", "999999999h", "5m\n"],
    ),
    ("VNFProfile", "spec.startupTime", ["24h"], ["24h1ns", 0]),
    ("VNFProfile", "spec.minInstances", [0, 1_000_000], [-1, 1.5, "1", True, 1_000_001]),
    ("VNFProfile", "spec.maxInstances", [1, None], [0, 1_000_001]),
    ("VNFProfile", "spec.maxPerNode", [1], [0]),
    ("VNFProfile", "spec.maxUnavailable", [0, 500, "0%", "100%"], [-1, "01%", "101%", "5", "2.5%", 0.5]),
    ("VNFProfile", "spec.strategy", ["Recreate", "RollingUpdate"], ["recreate", {"type": "Recreate"}]),
    ("VNFProfile", "spec.minReadySeconds", [0, 600], [-1, "20s", 0.5]),
    ("VNFProfile", "spec.progressDeadlineSeconds", [1, 600], [0, "10m"]),
    ("VNFProfile", "spec.idleTraffic", ["Drain", "Serve"], ["drain", ""]),
    ("VNFProfile", "spec.headroomPercent", [0, 12.5, 1000], [-1, 1001, "10%"]),
    ("VNFProfile", "spec.minDrainTime", ["0s", "168h"], [30, "169h"]),
    (
        "VNFProfile",
        "spec.measure",
        [{"utilization": {"resource": "cpu", "container": "vnf"}}],
        [
            {"utilization": {"resource": "memory"}},
            {"utilization": {"resource": "cpu", "query": "load"}},
            {"utilization": {"query": "load", "container": "vnf"}},
        ],
    ),
    ("VNFProfile", "spec.workloadRef", [], [{}, "proxy"]),
    (
        "VNFProfile",
        "spec.service",
        [
            {},
            {"enabled": False},
            {"clusterIP": "None", "publishNotReadyAddresses": True},
            {"type": "LoadBalancer", "annotations": {"a.io/b": "<c>"}, "externalTrafficPolicy": "Local"},
            {"sessionAffinity": "ClientIP", "sessionAffinityConfig": {"clientIP": {"timeoutSeconds": 60}}},
            {
                "ports": [
                    {"port": 53, "protocol": "UDP", "targetPort": "dns"},
                    {"port": 80, "targetPort": 8080},
                ]
            },
        ],
        [
            {"enabled": "no"},
            {"type": "ExternalName"},
            {"clusterIP": "10.0.0.1"},
            {"clusterIP": "None", "type": "NodePort"},
            {"externalTrafficPolicy": "Local"},
            {"loadBalancerClass": "a.io/b", "type": "NodePort"},
            {"sessionAffinityConfig": {"clientIP": {"timeoutSeconds": 60}}},
            {"annotations": {"a b": "c"}},
            {"ports": []},
            *({"ports": [port]} for port in ({}, {"port": 0}, {"port": 80, "targetPort": "80"})),
        ],
    ),
    ("VNFProfile", "spec.pool", ["5g"], ["", "Edge", "a.b"]),
    (
        "VNFProfile",
        "spec.measure",
        [
            {},
            {"utilization": {"query": "load"}, "connections": {"query": "open", "maxWait": "0s"}},
            *({"utilization": {"query": "load", "target": target}} for target in (0.1, 0.75, 1)),
            {"connections": {"query": "open", "endpoint": "thanos", "timeout": "2s"}},
        ],
        [
            {"utilization": {}},
            {"connections": {"query": ""}},
            {"connections": {"query": "open", "maxWait": "169h"}},
            *({"utilization": {"query": "load", "target": target}} for target in (0, 0.05, 80, "80%")),
        ],
    ),
    ("ServiceChain", "metadata.name", ["5g"], ["a.b", "a" * 64]),
    (
        "ServiceChain",
        "spec.hops",
        [[{"profile": "a"}] * 64],
        [None, [], [{}], ["a"], [{"profile": "a"}] * 65],
    ),
    ("ServiceChain", "spec.hops.0.profile", [], ["", "other/firewall", 1]),
    ("ServiceChain", "spec.hops.0.gain", [0, 0.000001, 0.9, 1000, None], [-0.1, 1e-300, 1001, "0.9", False]),
    ("ServiceChain", "spec.priority", [-(2**31), 2**31 - 1], [2**31, 0.5]),
    ("ServiceChain", "spec.traffic.static", [*_RATES, 0, "0Gbps"], _NOT_RATES),
    ("ServiceChain", "spec.traffic.fallback", ["5Gbps"], ["5GB"]),
    (
        "ServiceChain",
        "spec.traffic",
        [
            _prometheus(endpoint="thanos", timeout="2s"),
            _trace(peak="8Gbps", column="in (all)", unit="kbps") | {"static": None},
            _trace(column=2),
            _trace(unit="kpps", peak="2Mpps"),
            _prometheus(unit="rps"),
        ],
        [
            None,
            {},
            {"fallback": 1},
            _trace() | {"static": 0},
            _trace() | _prometheus(),
            *(
                _prometheus(**bad)
                for bad in ({"query": ""}, {"unit": None}, {"unit": "MB"}, {"timeout": "0s"})
            ),
            _prometheus(endpoint="http://prometheus:9090"),
            *(_trace(**bad) for bad in ({"key": "../a"}, {"configMap": "A"}, {"peak": 0}, {"column": 0})),
        ],
    ),
    ("VNFPool", "spec", [None, {}], [[]]),
    ("VNFPool", "spec.slot", ["100ms", "0.1s", "168h"], ["99ms", "0", "169h", 15]),
    ("VNFPool", "spec.algorithm", ["Auto", "Preplanned", "Matching", "Sticky", "Adaptive"], ["sticky"]),
    ("VNFProfile", "spec.mode", ["Active", "Paused", "DryRun"], ["Off"]),
    ("VNFPool", "spec.mode", ["Active", "Paused", "DryRun"], ["Off"]),
    ("VNFPool", "spec.headroomPercent", [0, 12.5, 1000], [-1, 1001, "10%"]),
    (
        "VNFPool",
        "spec.maxUnserved",
        ["0.1%", "1%", "99.5%", "0.000001%", None],
        [0.001, 1, "0.1", "0%", "0.0%", "100%", "-1%", ".1%", "0.1 %", "1%\n"],
    ),
    ("VNFPool", "spec.seed", [0, -(2**63), 2**63 - 1], [2**64, 0.5, "1"]),
    (
        "VNFPool",
        "spec.reserve",
        [{"cpu": "100m", "memory": "1.5Gi", "pods": 2}, {"hugepages-1Gi": 0, "a.io/vf": "1", "cpu": None}],
        [{"cpu": -1}, {"cpu": 0.5}, {"cpu": "1e999"}, {"memory": "1GB"}, {"cpus": 1}, "cpu"],
    ),
    (
        "VNFPool",
        "spec.nodeSelector",
        [
            {"matchLabels": {}},
            {"matchLabels": {"a": ""}},
            _expression("In", values=["a"]),
            _expression("Exists"),
        ],
        [
            {"role": "edge"},
            {"matchLabels": {"a": True}},
            {"matchLabels": {"a": "b c"}},
            _expression("In"),
            _expression("NotIn", values=[]),
            _expression("Exists", values=["a"]),
            _expression("Gt", values=["1"]),
        ],
    ),
    (
        "VNFPool",
        "spec.tolerations",
        [
            [],
            [{"operator": "Exists"}],
            [{"key": "a", "value": "b", "effect": "NoExecute", "tolerationSeconds": 5}],
        ],
        [
            [{}],
            [{"key": "a b"}],
            [{"key": "a", "operator": "Exists", "value": "b"}],
            [{"key": "a", "tolerationSeconds": 5}],
            [{"key": "a", "effect": "Never"}],
        ],
    ),
]

GOOD = [Case(kind, path, value) for kind, path, values, _ in _FIELDS for value in values]
GOOD.append(Case("VNFProfile", "spec", {"capacity": 1, "workloadRef": {"name": "a.b", "kind": "Deployment"}}))
BAD = [
    *(Case(kind, path, value) for kind, path, _, values in _FIELDS for value in values),
    Case("VNFProfile", "spec", _VALID["VNFProfile"] | {"minInstances": 3, "maxInstances": 2}, "minInstances"),
    Case("VNFProfile", "spec", {"capacity": 1, "workloadRef": {"name": "a", "kind": "StatefulSet"}}, "kind"),
    Case("VNFProfile", "spec.workloadRef", {"name": "proxy"}, "template"),
]
