"""Admission policies. The API server loads one a moment after it is stored, so these wait for that."""

from contextlib import contextmanager

from hack.kube import ApiError
from hack.waiting import eventually

_HEAD = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": "test"}}


def _on_creation(resources, *also):
    rule = {
        "apiGroups": ["*"],
        "apiVersions": ["*"],
        "operations": ["CREATE", *also],
        "resources": resources.split(),
    }
    return {"matchConstraints": {"resourceRules": [rule]}}


@contextmanager
def refusing(kube, resources, unless, probe):
    """Refuse to create these resources `unless` a CEL expression holds. `probe` is an object to refuse."""

    def refused():
        try:
            kube.create(probe, dry_run=True)
        except ApiError as error:
            return "refused by the test" in error.message
        return False

    policy = _on_creation(resources) | {
        "validations": [{"expression": unless, "message": "refused by the test"}]
    }
    binding = {"policyName": "test", "validationActions": ["Deny"]}
    kube.apply(_HEAD | {"kind": "ValidatingAdmissionPolicy", "spec": policy})
    kube.apply(_HEAD | {"kind": "ValidatingAdmissionPolicyBinding", "spec": binding})
    eventually(refused)
    yield
    kube.delete("ValidatingAdmissionPolicyBinding", "test")
    eventually(refused, False)


def patch_pods(kube, field, value, probe, shows):
    """Set a field of each new pod's spec to a CEL value. In the `probe` pod it then `shows` some text."""
    _patch(kube, _on_creation("pods"), field, value, probe, shows)


def patch_services(kube, field, value, probe, shows):
    """The same for each write of a Service."""
    _patch(kube, _on_creation("services", "UPDATE"), field, value, probe, shows)


def _patch(kube, matching, field, value, probe, shows):
    patch = f'[JSONPatch{{op: "add", path: "/spec/{field}", value: {value}}}]'
    mutations = [{"patchType": "JSONPatch", "jsonPatch": {"expression": patch}}]
    policy = matching | {"reinvocationPolicy": "Never", "mutations": mutations}
    kube.apply(_HEAD | {"kind": "MutatingAdmissionPolicy", "spec": policy})
    kube.apply(_HEAD | {"kind": "MutatingAdmissionPolicyBinding", "spec": {"policyName": "test"}})
    eventually(lambda: shows in str(kube.create(probe, dry_run=True)["spec"][field]))
