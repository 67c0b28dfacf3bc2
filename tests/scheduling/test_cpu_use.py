import pytest

from vnfscale.scheduling.cpu_use import cpu_requests, cpu_share


def container(name, cpu=None, **fields):
    return {"name": name, "resources": {"requests": {"cpu": cpu} if cpu else {}}, **fields}


POD = {
    "containers": [container("vnf", "2"), container("log")],
    "initContainers": [container("setup", "8"), container("mesh", "500m", restartPolicy="Always")],
}
USED = {"vnf": "1500000000n", "log": "250m", "mesh": "250m"}
METRICS = {"containers": [{"name": name, "usage": {"cpu": cpu}} for name, cpu in USED.items()]}


@pytest.mark.parametrize(
    ("pod", "named", "share"),
    [
        (POD, None, 0.7),
        (POD, "vnf", 0.75),
        (POD, "mesh", 0.5),
        (POD, "log", None),
        (POD, "absent", None),
        (POD | {"resources": {"requests": {"cpu": "4"}}}, None, 0.5),
        ({"containers": [container("vnf")]}, None, None),
    ],
)
def test_the_share_is_of_the_requests_of_the_containers_that_run(pod, named, share):
    assert cpu_share(METRICS, cpu_requests(pod), named) == share
