import pytest

from tests.support.manifest_files import container
from vnfscale.scheduling.requests import has_requests, pod_requests

INFEASIBLE = {"conditions": [{"type": "PodResizePending", "status": "True", "reason": "Infeasible"}]}


def sidecar(name, **requests):
    return container(name, **requests) | {"restartPolicy": "Always"}


@pytest.mark.parametrize(
    ("spec", "millicores"),
    [
        ({"containers": [container(cpu=1), container(cpu="500m")]}, 1500),
        ({"containers": [{"resources": {"limits": {"cpu": 3}}}]}, 3000),
        ({"containers": [{"resources": {"limits": {"cpu": 3}, "requests": {"cpu": 1}}}]}, 1000),
        ({"initContainers": [container(cpu=4), container(cpu=3)], "containers": [container(cpu=1)]}, 4000),
        ({"initContainers": [sidecar("a", cpu=2), container(cpu=4)], "containers": [container(cpu=1)]}, 6000),
        ({"initContainers": [container(cpu=4), sidecar("a", cpu=2)], "containers": [container(cpu=1)]}, 4000),
        ({"initContainers": [container(cpu=4), sidecar("a", cpu=2)], "containers": [container(cpu=3)]}, 5000),
        ({"overhead": {"cpu": "250m"}, "containers": [container(cpu=1)]}, 1250),
        (
            {"resources": {"requests": {"cpu": 5}}, "overhead": {"cpu": 1}, "containers": [container(cpu=1)]},
            6000,
        ),
        ({"resources": {"limits": {"cpu": 5}}, "containers": [container(cpu=1)]}, 1000),
        ({"resources": {"limits": {"cpu": 5}}, "containers": [container()]}, 5000),
    ],
)
def test_the_size_of_a_template(spec, millicores):
    assert pod_requests(spec) == {"cpu": millicores, "pods": 1000}


def test_every_resource_counts_and_all_but_cpu_in_whole_units():
    spec = {
        "resources": {"limits": {"hugepages-2Mi": "8Mi"}},
        "containers": [
            {
                "resources": {
                    "limits": {"hugepages-2Mi": "2Mi", "a.io/vf": 2},
                    "requests": {"memory": "1500m"},
                }
            },
            container(cpu=0),
        ],
    }
    assert pod_requests(spec) == {
        "hugepages-2Mi": 2**23 * 1000,
        "a.io/vf": 2000,
        "memory": 2000,
        "pods": 1000,
    }


def reported(name, allocated, actuated):
    return {
        "name": name,
        "allocatedResources": {"cpu": allocated},
        "resources": {"requests": {"cpu": actuated}},
    }


@pytest.mark.parametrize(
    ("status", "millicores"),
    [
        ({"containerStatuses": [{"name": "a"}]}, 5000),
        ({"containerStatuses": [reported("a", 2, 4)]}, 7000),
        ({"containerStatuses": [reported("a", 1, 1)]}, 5000),
        ({"containerStatuses": [reported("a", 3, 3), reported("b", 2, 2)]}, 5000),
        ({"containerStatuses": [reported("a", 1, 1), reported("b", 3, 3)], **INFEASIBLE}, 4000),
        ({"allocatedResources": {"cpu": 5}, "resources": {"requests": {"cpu": 8}}}, 8000),
        ({"allocatedResources": {"cpu": 1}, "resources": {"requests": {"cpu": 1}}, **INFEASIBLE}, 1000),
    ],
)
def test_a_resized_pod_takes_the_larger_size_unless_it_cannot_have_it(status, millicores):
    spec = {"containers": [container("a", cpu=2), container("b", cpu=3)]}
    assert pod_requests(spec, status)["cpu"] == millicores


@pytest.mark.parametrize(
    ("one", "other", "clash"),
    [
        ({}, {}, True),
        ({}, {"hostPort": 81}, False),
        ({}, {"protocol": "UDP"}, False),
        ({"hostIP": "0.0.0.0"}, {"hostIP": "192.0.2.1"}, True),
        ({"hostIP": "192.0.2.1"}, {"hostIP": "192.0.2.1"}, True),
        ({"hostIP": "192.0.2.1"}, {"hostIP": "192.0.2.2"}, False),
    ],
)
def test_host_ports_overdraw_a_node_exactly_when_they_clash(one, other, clash):
    first, second = (
        pod_requests({"containers": [{"ports": [{"hostPort": 80, **port}]}]}) for port in (one, other)
    )
    assert any(first[name] + second.get(name, 0) > 1000 for name in first if name != "pods") == clash


def test_the_host_network_takes_the_ports_of_what_keeps_running():
    def listening(port):
        return {"ports": [{"containerPort": port}]}

    spec = {"initContainers": [listening(1), sidecar("a") | listening(2)], "containers": [listening(3)]}
    assert pod_requests(spec) == {"pods": 1000}
    size = pod_requests(spec | {"hostNetwork": True})
    assert size == {"pods": 1000, "hostPort:2/TCP": 1000, "hostPort:3/TCP": 1000}
    assert not has_requests(size)


@pytest.mark.parametrize(
    "bad", ["main", {"resources": 4}, {"resources": {"limits": [1]}}, container(cpu=[1]), container(cpu="x")]
)
def test_a_misshapen_template_is_a_value_error(bad):
    with pytest.raises(ValueError, match=r"wrong shape|not a quantity"):
        pod_requests({"containers": [bad]})


def test_a_fault_of_ours_is_not_blamed_on_a_well_shaped_pod(monkeypatch):
    monkeypatch.setattr("vnfscale.scheduling.requests._host_ports", None)
    with pytest.raises(TypeError):
        pod_requests({"containers": [{"name": "main"}]})
