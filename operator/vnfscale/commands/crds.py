"""`vnfscale crds` prints the CustomResourceDefinitions."""


def crds() -> None:
    """Print the CustomResourceDefinitions, for: kubectl apply -f -"""
    from vnfscale.api.crds import definition, to_yaml
    from vnfscale.api.resources import RESOURCES

    print("---\n".join(to_yaml(definition(resource)) for resource in RESOURCES), end="")
