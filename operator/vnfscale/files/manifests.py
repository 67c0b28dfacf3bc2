"""Reads profiles, chains and pools from the files that `kubectl apply -f` takes."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from vnfscale.api.chain import ChainSpec
from vnfscale.api.errors import FieldError, InputError, first_problem, quote, suggestion, unknown_field
from vnfscale.api.fields import DNS_LABEL, FieldType
from vnfscale.api.json import Json
from vnfscale.api.model import Model
from vnfscale.api.names import API_VERSION, DEFAULT_NAMESPACE, GROUP
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.resources import CHAIN, POOL, PROFILE, RESOURCES, ResourceDefinition
from vnfscale.files.objects import MAX_YAML_BYTES, FileObject, find_objects
from vnfscale.files.pod_template import check_fields
from vnfscale.files.reading import STANDARD_INPUT, read_bytes, source_name

MAX_FILES = 10_000
MAX_OBJECTS = 10_000

_SUFFIXES = (".yaml", ".yml", ".json")
_TOP_LEVEL = ("apiVersion", "kind", "metadata", "spec", "status")
_WORKLOAD_GROUPS = {"Deployment": "apps", "HorizontalPodAutoscaler": "autoscaling", "ScaledObject": "keda.sh"}
_REFERENCES = ("targetRef", "scaleTargetRef", "workloadRef")
_BY_KIND = {resource.kind: resource for resource in RESOURCES}

Spec = TypeVar("Spec", bound=Model)


@dataclass(frozen=True, slots=True)
class Declared(Generic[Spec]):
    """A validated spec, and the object in a file that it came from."""

    spec: Spec
    origin: FileObject


@dataclass(frozen=True, slots=True)
class Manifests:
    """Profiles and chains by "namespace/name", and pools by name, in the order of the files."""

    profiles: dict[str, Declared[ProfileSpec]] = field(default_factory=dict)
    chains: dict[str, Declared[ChainSpec]] = field(default_factory=dict)
    pools: dict[str, Declared[PoolSettings]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    deployments: dict[str, FileObject] = field(default_factory=dict)
    autoscalers: dict[tuple[str, str], FileObject] = field(default_factory=dict)
    """HPAs and ScaledObjects, by kind and key. Like the Deployments, they are checked only when used."""
    volume_claims: dict[str, FileObject] = field(default_factory=dict)
    dependents: dict[str, list[FileObject]] = field(default_factory=dict)
    """By the name of a Deployment, the other objects that act on it, such as a VerticalPodAutoscaler."""
    passed_over: Counter[str] = field(default_factory=Counter)
    """How many objects there were of each other kind."""


def read_manifests(paths: Iterable[str | Path], *, recursive: bool = False) -> Manifests:
    """As with kubectl, the last of two objects with one name wins."""
    manifests = Manifests()
    for path in _files(paths, recursive):
        for found in find_objects(read_bytes(path, MAX_YAML_BYTES), source_name(path)):
            try:
                if resource := _resource_of(found):
                    _declare(manifests, resource, found)
                else:
                    _keep_foreign(manifests, found)
            except FieldError as problem:
                raise found.error(problem) from None
    _pair_namespaces(manifests)
    return manifests


def scale_target(key: str, autoscaler: FileObject) -> str:
    """The "namespace/name" of what an autoscaler with that key scales."""
    match autoscaler.body:
        case {"spec": {"scaleTargetRef": {"name": name}}}:
            return f"{key.partition('/')[0]}/{name}"
    return ""


def _pair_namespaces(manifests: Manifests) -> None:
    """If only one of a Deployment and its autoscaler names a namespace, that is the namespace of both.

    `kubectl apply --namespace` and Kustomize fill it in for the other.
    """
    deployments, namespaces = manifests.deployments, defaultdict(list)
    for key in deployments:
        namespaces[key.partition("/")[2]].append(key.partition("/")[0])
    for (kind, key), autoscaler in list(manifests.autoscalers.items()):
        target = scale_target(key, autoscaler)
        name = target.partition("/")[2]
        if target in deployments or len(namespaces[name]) != 1:
            continue
        (namespace,) = namespaces[name]
        deployment = deployments[f"{namespace}/{name}"]
        if deployment.namespace is None:
            deployments[target] = deployment
        elif autoscaler.namespace is None:
            del manifests.autoscalers[kind, key]
            manifests.autoscalers.setdefault((kind, f"{namespace}/{key.partition('/')[2]}"), autoscaler)


def _files(paths: Iterable[str | Path], recursive: bool) -> list[str]:
    files: list[str] = []
    for path in map(str, paths):
        files += _expand(path, recursive)
        if len(files) > MAX_FILES:
            raise InputError(f"{path}: more than the limit of {MAX_FILES:,} files")
    return files


def _expand(path: str, recursive: bool) -> Iterator[str]:
    if not path:
        raise InputError("-f: the path is empty")
    if path.startswith(("http://", "https://")):
        raise InputError("-f: URLs are not fetched; download the file, or pipe it to -f -")
    if path != STANDARD_INPUT and Path(path).is_dir():
        inside = sorted(
            str(file)
            for file in (Path(path).rglob("*") if recursive else Path(path).iterdir())
            # macOS leaves a binary ._NAME beside each file that it copies.
            if file.suffix.lower() in _SUFFIXES and not file.name.startswith("._") and file.is_file()
        )
        if not inside:
            advice = "" if recursive else "; -R also reads the directories in it"
            raise InputError(f"{path}: the directory has no {', '.join(_SUFFIXES)} file{advice}")
        yield from inside
    elif "," in path and not Path(path).exists():
        for part in path.split(","):
            yield from _expand(part, recursive)
    else:
        yield path


def _resource_of(found: FileObject) -> ResourceDefinition | None:
    """The object's definition, or None for a foreign kind. A misspelling of one of ours is an error."""
    version = found.body.get("apiVersion")
    group = version.partition("/")[0] if isinstance(version, str) else ""
    if group == GROUP and found.kind not in _BY_KIND:
        advice = suggestion(found.kind, _BY_KIND) or f"; use {', '.join(_BY_KIND)}"
        raise FieldError(("kind",), f"{GROUP} has no such kind{advice}")
    if found.kind.lower() not in map(str.lower, _BY_KIND):
        return None
    if version == API_VERSION:
        return _BY_KIND[found.kind]
    if "." in group and not difflib.get_close_matches(group[:100].lower(), [GROUP], cutoff=0.8):
        return None
    raise FieldError(
        ("apiVersion",), f"must be {API_VERSION}" + (f", not {quote(version)}" if version else "")
    )


def _keep_foreign(manifests: Manifests, found: FileObject) -> None:
    group, metadata = _WORKLOAD_GROUPS.get(found.kind), found.body.get("metadata")
    # In the API server's own lists, the items carry no apiVersion.
    in_group = group and str(found.body.get("apiVersion", group)).partition("/")[0] == group
    named = metadata if isinstance(metadata, dict) else {}
    key = f"{found.namespace or DEFAULT_NAMESPACE}/{named.get('name')}"
    if found.kind == "PersistentVolumeClaim":
        manifests.volume_claims[key] = found
    if not group and (target := _deployment_acted_on(found)):
        manifests.dependents.setdefault(target, []).append(found)
        return
    if not (in_group and named.get("name")):
        lack = " without a name" if in_group else f" that is not of {group}" if group else ""
        manifests.passed_over[found.kind + lack] += 1
        return
    if found.kind == "Deployment":
        manifests.deployments[key] = found
    else:
        manifests.autoscalers[found.kind, key] = found


def _deployment_acted_on(found: FileObject) -> str | None:
    spec = found.body.get("spec")
    if not isinstance(spec, dict):
        return None
    for reference in map(spec.get, _REFERENCES):
        match reference:
            case {"kind": "Deployment", "name": str(name)}:
                return name
    return None


def _declare(manifests: Manifests, resource: ResourceDefinition, found: FileObject) -> None:
    tables: dict[str, dict[str, Declared[Any]]] = {
        PROFILE.kind: manifests.profiles,
        CHAIN.kind: manifests.chains,
        POOL.kind: manifests.pools,
    }
    found.refuse_repeated_keys(top_level_only=False)
    for name in found.body:
        if name not in _TOP_LEVEL:
            raise unknown_field(name, _TOP_LEVEL)
    check_fields(metadata := found.body.get("metadata"), "ObjectMeta", ("metadata",))
    key, spec = _key(resource, metadata or {}), _spec(resource, found.body.get("spec"))
    table = tables[resource.kind]
    if key in table and table[key].spec != spec:
        earlier = table[key].origin.place()
        manifests.warnings.append(f"{found.place()}: {resource.kind} {key} replaces the one at {earlier}")
    table[key] = Declared(spec, found)
    if sum(map(len, tables.values())) > MAX_OBJECTS:
        raise InputError(
            f"{found.place()}: more than the limit of {MAX_OBJECTS:,} profiles, chains and pools"
        )


def _key(resource: ResourceDefinition, metadata: Json) -> str:
    name = _name("name", resource.name, metadata.get("name"))
    if not resource.namespaced:
        return name
    return f"{_name('namespace', DNS_LABEL, metadata.get('namespace') or DEFAULT_NAMESPACE)}/{name}"


def _name(part: str, field_type: FieldType, name: str | None) -> str:
    try:
        return str(field_type.parse(name))
    except InputError as error:
        raise FieldError(("metadata", part), str(error) if name else "is required") from None


def _spec(resource: ResourceDefinition, raw: Any) -> Model:
    if raw is None and resource.needs_spec:
        raise FieldError(("spec",), "is required")
    if resource is PROFILE and isinstance(raw, dict):
        # The template is checked first, so that `contianers` is reported as misspelt and not as missing.
        check_fields(raw.get("template"), "PodTemplateSpec", ("spec", "template"))
    try:
        return resource.spec.model_validate({} if raw is None else raw)
    except ValidationError as error:
        raise first_problem(error).under("spec") from None
