"""Records of the users' profiles, chains and pools."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from pydantic import ValidationError

from vnfscale.api.errors import explain
from vnfscale.api.json import Json
from vnfscale.api.model import Model
from vnfscale.snapshot.kinds import Kind
from vnfscale.snapshot.metadata import key_of

Spec = TypeVar("Spec", bound=Model, covariant=True)


@dataclass(frozen=True)
class CustomResource(Generic[Spec]):
    """A VNFProfile, ServiceChain or VNFPool, with its spec parsed."""

    kind: Kind
    key: str
    namespace: str
    name: str
    uid: str
    generation: int
    created: str
    raw_spec: Json
    spec: Spec | None
    problem: str
    """Why there is no `spec`."""
    status: Json
    deleted: bool

    def condition(self, kind: str) -> Json:
        return next((found for found in self.status.get("conditions") or () if found["type"] == kind), {})


def read_resource(
    kind: Kind, model: type[Spec], raw: Json, last: CustomResource[Spec] | None
) -> CustomResource[Spec]:
    metadata, status = raw["metadata"], raw.get("status") or {}
    if last and (last.uid, last.generation) == (metadata["uid"], metadata["generation"]):
        return replace(last, status=status)
    raw_spec = raw.get("spec") or {}
    spec, problem = _parse(model, raw_spec)
    return CustomResource(
        kind,
        key_of(raw),
        metadata.get("namespace", ""),
        metadata["name"],
        metadata["uid"],
        metadata["generation"],
        metadata["creationTimestamp"],
        raw_spec,
        spec,
        problem,
        status,
        deleted="deletionTimestamp" in metadata,
    )


def _parse(model: type[Spec], raw_spec: Json) -> tuple[Spec | None, str]:
    try:
        return model.model_validate(raw_spec), ""
    except ValidationError as error:
        try:
            return None, explain(error)
        except ValueError as ours:
            # Raising would let one object stop the operator for all.
            return None, f"vnfscale itself failed to read the spec: {ours!r}"
