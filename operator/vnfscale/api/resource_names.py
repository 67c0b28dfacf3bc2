"""The compute resources that a pod can request, and the unit in which they are counted."""

ONE = 1000
"""One unit of a resource, in thousandths."""

PODS = "pods"
STANDARD_RESOURCES = ("cpu", "memory", "ephemeral-storage", PODS)
RESOURCE_NAMES_TEXT = f"{', '.join(STANDARD_RESOURCES)}, hugepages-SIZE or DOMAIN/NAME"


def is_resource_name(name: str) -> bool:
    return name in STANDARD_RESOURCES or name.startswith("hugepages-") or "/" in name
