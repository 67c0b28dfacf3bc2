"""Pairs the Deployments in a user's files with their autoscalers."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from vnfscale.api.errors import InputError, quote
from vnfscale.api.fields import DNS_LABEL, OBJECT_NAME
from vnfscale.api.json import Json
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.files.autoscalers import Autoscaler, Metric, read_autoscalers
from vnfscale.files.manifests import Manifests
from vnfscale.files.objects import FileObject
from vnfscale.files.workloads import deployment_template
from vnfscale.traffic.query_text import matchers
from vnfscale.traffic.query_total import why_not_a_total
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
        return next(filter(None, (each.namespace for each in found)), None)

    @property
    def metrics(self) -> list[Metric]:
        return self.autoscaler.metrics if self.autoscaler else []

    @cached_property
    def template(self) -> Json | None:
        """None if the files lack the Deployment, or its template cannot be read."""
        try:
            return deployment_template(self.deployment) if self.deployment else None
        except InputError:
            return None

    @cached_property
    def totals(self) -> list[Metric]:
        """The metrics that may be its total rate of traffic, with a target for each pod."""
        rates = (each for each in self.metrics if each.source in ("prometheus", "custom"))
        return [each for each in rates if not why_not_a_total(each.query)]

    def rate_metric(self, query: str | None = None) -> Metric | None:
        """The one with that query, or else the one that leaves out the least. None if that is not clear."""
        if same := [each for each in self.totals if each.query == query]:
            return min(same, key=lambda each: each.per_pod or 0)
        known = [each for each in self.totals if unit_of(each.query)] or self.totals
        selected = [matchers(each.query) for each in known]
        widest = (each for each, own in zip(known, selected, strict=True) if all(own <= s for s in selected))
        return next(widest, None)

    @cached_property
    def cpu_targets(self) -> dict[Metric, Fraction]:
        """As shares of the request, for the metrics on CPU where that is known."""
        pod = self.template["spec"] if self.template else None
        return {each: share for each in self.metrics if (share := each.cpu_target(pod))}


def find_candidates(manifests: Manifests, notes: list[str]) -> dict[str, Candidate]:
    """By key. What cannot become a profile is added to `notes`."""
    scalers: dict[str, Autoscaler] = {}
    for each in read_autoscalers(manifests):
        if each.target_kind != "Deployment":
            notes.append(f"left out {each.title}: it scales a {quote(each.target_kind)}, not a Deployment")
        elif (first := scalers.setdefault(each.target, each)) is not each:
            notes.append(f"left out {each.title}: {first.title} scales the same Deployment")
    candidates = {}
    # A Deployment that names no namespace is listed twice: in `default`, and in its autoscaler's namespace.
    scaled = {id(manifests.deployments.get(key)) for key in scalers}
    for key in sorted(manifests.deployments.keys() | scalers.keys()):
        deployment = manifests.deployments.get(key)
        labels = deployment.body["metadata"].get("labels") if deployment else None
        is_ours = isinstance(labels, dict) and PROFILE_LABEL in labels
        is_listed_again = key not in scalers and id(deployment) in scaled
        if is_ours or is_listed_again:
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
