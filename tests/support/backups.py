"""Objects as a backup tool restores them."""


def as_restored(item):
    """As Velero creates an object again."""
    kept = {
        part: value for part, value in item["metadata"].items() if part in ("name", "labels", "annotations")
    }
    spec = {field: value for field, value in item["spec"].items() if not field.startswith("clusterIP")}
    return {"metadata": kept, "spec": spec}
