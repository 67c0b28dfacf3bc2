"""Reads real nodes, and what other pods take of them, from `kubectl get nodes,pods -A -o json`."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from vnfscale.api.errors import FieldError, InputError, format_path
from vnfscale.api.json import Json
from vnfscale.files.objects import find_objects
from vnfscale.files.reading import read_bytes, source_name
from vnfscale.files.yaml_values import readable
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.pods import PodUsage, labelled_profile, pod_usage
from vnfscale.scheduling.shape import check_shape

MAX_DUMP_BYTES = 2**30
MAX_NODES = 100_000

_METADATA = {"name": "", "namespace": "", "labels": {}, "ownerReferences": [{"name": ""}]}
_NODE_SHAPE = {
    "spec": {"taints": [{"key": "", "value": "", "effect": ""}]},
    "status": {"allocatable": {}, "capacity": {}, "conditions": [{}]},
}
_POD_SHAPE = {"spec": {"nodeName": ""}, "status": {"nominatedNodeName": ""}}


@dataclass(frozen=True, slots=True)
class ClusterDump:
    """What a dump says of a cluster's nodes and pods."""

    nodes: dict[str, NodeInfo] = field(default_factory=dict)
    other_pods: defaultdict[str, list[PodUsage]] = field(default_factory=lambda: defaultdict(list))
    """By node, the pods that are not ours."""
    profiles: set[str] = field(default_factory=set)
    """The profiles, as "namespace/name", that have pods in it."""
    pods: set[tuple[str, str]] = field(default_factory=set)
    other_kinds: Counter[str] = field(default_factory=Counter)


def read_cluster(path: str) -> ClusterDump:
    source, dump = source_name(path), ClusterDump()
    data = read_bytes(path, MAX_DUMP_BYTES)
    if readable(data[:100]).lstrip()[:5].split() in (["NAME"], ["NAMES"]):
        raise InputError(f"{source}: this is kubectl's table; use: kubectl get nodes,pods -A -o json")
    for found in find_objects(data, source):
        if found.kind not in ("Node", "Pod") or found.body.get("apiVersion", "v1") != "v1":
            dump.other_kinds[found.kind] += 1
            continue
        try:
            if found.kind == "Node":
                _add_node(dump, found.body)
            else:
                _add_pod(dump, found.body)
        except FieldError as problem:
            raise found.error(problem) from None
        except InputError as error:
            raise found.error(FieldError((), str(error))) from None
        if len(dump.nodes) > MAX_NODES:
            raise InputError(f"{source}: more than the limit of {MAX_NODES:,} nodes")
    if not dump.nodes:
        raise InputError(f"{source}: has no Node; write it with: kubectl get nodes,pods -A -o json")
    return dump


def _add_node(dump: ClusterDump, raw: Json) -> None:
    _check(raw, _NODE_SHAPE)
    if not all("key" in taint and "effect" in taint for taint in (raw.get("spec") or {}).get("taints") or ()):
        raise FieldError(("spec", "taints"), "each needs a key and an effect")
    node = NodeInfo.from_object(raw)
    if node.ready and not node.allocatable:
        raise FieldError(("status", "allocatable"), "is missing")
    if not all(isinstance(text, str) for text in (node.name, *node.labels.values())):
        raise FieldError(("metadata",), "the name and the labels must be text")
    dump.nodes[node.name] = node


def _add_pod(dump: ClusterDump, raw: Json) -> None:
    _check(raw, _POD_SHAPE)
    check_shape(raw)
    metadata = raw["metadata"]
    key = metadata.get("namespace", ""), metadata["name"]
    if key in dump.pods:
        return
    dump.pods.add(key)
    pod = pod_usage(raw)
    # A pod without a UID was written by hand and lists no owner, so its label is trusted.
    if profile := pod.profile if "uid" in metadata else labelled_profile(raw):
        dump.profiles.add(profile)
    else:
        dump.other_pods[pod.node].append(pod)


def _check(raw: Json, shape: Json) -> None:
    try:
        check_shape(raw, shape | {"metadata": _METADATA})
    except FieldError as problem:
        raise FieldError((), f"has a field of the wrong type: {format_path(problem.path)}") from None
    if not (raw.get("metadata") or {}).get("name"):
        raise FieldError(("metadata", "name"), "is missing")
