"""Pairs the Deployments in a user's files with their autoscalers."""

import re
from dataclasses import dataclass
from functools import cached_property

from vnfscale.api.errors import InputError, quote
from vnfscale.api.fields import DNS_LABEL, OBJECT_NAME
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.files.autoscalers import Autoscaler, Metric, read_autoscalers
from vnfscale.files.manifests import Manifests
from vnfscale.files.objects import FileObject
from vnfscale.traffic.query_unit import unit_of


@dataclass(frozen=True)
class Candidate:
    """A Deployment that could become a profile. The files have its manifest, its autoscaler or both."""

    key: str
    deployment: FileObject | None
    autoscaler: Autoscaler | None

    @property
    def name(self) -> str:
        return self.key.partition("/")[2]

    @property
    def profile_name(self) -> str:
        """A Deployment's name may be longer than a profile's, have dots and start with a digit."""
        name = self.name.replace(".", "-")
        return re.sub(r"^(?=[0-9])", "vnf-", name)[:63].rstrip("-")

    @property
    def namespace(self) -> str | None:
        """None if the files name none, so that `kubectl apply --namespace` can choose it."""
        found = filter(None, (self.deployment, self.autoscaler.origin if self.autoscaler else None))
        return next(filter(None, (each.body["metadata"].get("namespace") for each in found)), None)

    @cached_property
    def metric(self) -> Metric | None:
        """The autoscaler's metric that may be a rate of traffic, with a target for each pod."""
        metrics = self.autoscaler.metrics if self.autoscaler else []
        usable = [each for each in metrics if each.source in ("prometheus", "custom")]
        return min(usable, key=lambda each: unit_of(each.query) is None, default=None)


def find_candidates(manifests: Manifests, notes: list[str]) -> dict[str, Candidate]:
    """By key. What cannot become a profile is added to `notes`."""
    scalers: dict[str, Autoscaler] = {}
    for each in read_autoscalers(manifests):
        if each.target_kind != "Deployment":
            notes.append(f"left out {each.title}: it scales a {quote(each.target_kind)}, not a Deployment")
        elif (first := scalers.setdefault(each.target, each)) is not each:
            notes.append(f"left out {each.title}: {first.title} scales the same Deployment")
    candidates = {}
    for key in sorted(manifests.deployments.keys() | scalers.keys()):
        deployment = manifests.deployments.get(key)
        labels = deployment.body["metadata"].get("labels") if deployment else None
        if isinstance(labels, dict) and PROFILE_LABEL in labels:
            continue
        namespace, _, name = key.partition("/")
        try:
            DNS_LABEL.parse(namespace)
            OBJECT_NAME.parse(name)
        except InputError:
            notes.append(f"left out Deployment {quote(key)}: Kubernetes allows no such name")
        else:
            candidates[key] = Candidate(key, deployment, scalers.get(key))
    return candidates
