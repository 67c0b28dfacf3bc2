"""Reads real nodes, and what other pods take of them, from `kubectl get nodes,pods -A -o json`."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from vnfscale.api.errors import FieldError, InputError
from vnfscale.api.json import Json
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.api.nodes import NodeInfo
from vnfscale.api.requests import holds_room, pod_requests
from vnfscale.api.text import decode, read_bytes, source_name
from vnfscale.files.objects import find_objects

MAX_DUMP_BYTES = 2**30
MAX_NODES = 100_000


@dataclass(frozen=True, slots=True)
class ClusterDump:
    nodes: dict[str, NodeInfo] = field(default_factory=dict)
    used: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """By node, the requests of the pods that are not ours."""
    profiles: set[str] = field(default_factory=set)
    """The profiles, as "namespace/name", that have pods in it."""
    pods: set[tuple[str, str]] = field(default_factory=set)
    other_kinds: Counter[str] = field(default_factory=Counter)


def read_cluster(path: str) -> ClusterDump:
    source, dump = source_name(path), ClusterDump()
    text = decode(read_bytes(path, MAX_DUMP_BYTES), source)
    if text.lstrip()[:5].split() in (["NAME"], ["NAMES"]):
        raise InputError(f"{source}: this is kubectl's table; use: kubectl get nodes,pods -A -o json")
    for found in find_objects(text, source):
        if found.kind not in ("Node", "Pod") or found.body.get("apiVersion", "v1") != "v1":
            dump.other_kinds[found.kind] += 1
            continue
        try:
            (_add_node if found.kind == "Node" else _add_pod)(dump, found.body)
        except FieldError as problem:
            raise found.error(problem) from None
        except ValueError as error:
            raise found.error(FieldError((), str(error))) from None
        except KeyError as error:
            raise found.error(FieldError((), f"lacks the field {error}")) from None
        except (AttributeError, TypeError):
            raise found.error(FieldError((), "has a field of the wrong type")) from None
        if len(dump.nodes) > MAX_NODES:
            raise InputError(f"{source}: more than the limit of {MAX_NODES:,} nodes")
    if not dump.nodes:
        raise InputError(f"{source}: has no Node; write it with: kubectl get nodes,pods -A -o json")
    return dump


def _add_node(dump: ClusterDump, raw: Json) -> None:
    node = NodeInfo.from_object(raw)
    if node.ready and not node.allocatable:
        raise FieldError(("status", "allocatable"), "is missing")
    if not all(isinstance(text, str) for text in (node.name, *node.labels.values())):
        raise FieldError(("metadata",), "the name and the labels must be text")
    dump.nodes[node.name] = node


def _add_pod(dump: ClusterDump, pod: Json) -> None:
    metadata = pod["metadata"]
    namespace = metadata.get("namespace", "")
    if (namespace, metadata["name"]) in dump.pods:
        return
    dump.pods.add((namespace, metadata["name"]))
    if profile := (metadata.get("labels") or {}).get(PROFILE_LABEL):
        dump.profiles.add(f"{namespace}/{profile}")
    elif holds_room(pod):
        dump.used[pod["spec"]["nodeName"]].update(pod_requests(pod["spec"], pod.get("status")))
