"""Finds where a query selects pods by their Deployment's name, which our pods do not have."""

import re

from vnfscale.importing.candidates import Candidate
from vnfscale.snapshot.metadata import deployment_name
from vnfscale.traffic.query_text import Matcher, matchers

ISTIO_WORKLOAD_LABEL = "service.istio.io/workload-name"
"""Istio 1.25 and later report a pod under this name, in place of its Deployment's."""

_ISTIO_LABEL = re.compile(r"(?:source|destination)_(?:workload|canonical_service)")
_NAME_LABEL = re.compile(
    r"(?:\w*_)?(?:deploy|deployment|workload|owner|created_by|replica_?set|pod)(?:_name)?|top_level_controller_name"
)
_SUFFIXES = ("", "-5f7d8c9b6d", "-5f7d8c9b6d-x2k4p", "-5f7d8c9b6-x2k4p")
"""What a Deployment's name, its ReplicaSets' names and its pods' names can end in."""


def needs_istio_label(query: str, candidate: Candidate) -> bool:
    return any(_is_istios(query, each) and each.selects(candidate.name) for each in matchers(query))


def why_it_misses_our_pods(query: str, candidate: Candidate) -> str | None:
    """The end of a sentence about the query. None if it counts our pods wherever it counts theirs."""
    theirs, ours = candidate.name, deployment_name(candidate.profile_name, "", "node-1.example", "")
    for each in sorted(matchers(query)):
        by_name = _NAME_LABEL.fullmatch(each.label) and not (each.is_negative or _is_istios(query, each))
        if by_name and any(each.selects(theirs + end) and not each.selects(ours + end) for end in _SUFFIXES):
            return (
                f"selects by the Deployment's name in the label {each.label}, and so would miss vnfscale's "
                "pods; select by a label of the pod template or by the Service"
            )
    return None


def _is_istios(query: str, matcher: Matcher) -> bool:
    """Hubble has labels of the same names, and takes no other name for a pod."""
    return "istio" in query and not matcher.is_negative and bool(_ISTIO_LABEL.fullmatch(matcher.label))
