"""The API server throttles requests, or lets a watch's version expire."""

from itertools import pairwise

import pytest

from hack.karpenter import NODE_LABELS
from hack.waiting import consistently, eventually
from tests.support.api_proxy import ApiProxy, Refusal
from tests.support.chains import chain, placement, pool, profile, set_rate, settle
from tests.support.elastic import elastic_pool
from tests.support.marks import slow_after
from vnfscale.cluster.freshness import TRUSTED_SECONDS
from vnfscale.controller.kopf_requests import SECONDS_UNTIL_STABLE

KOPFS = ("vnfpools", "vnfprofiles", "servicechains")


@pytest.fixture
def proxy(operator_kubeconfig, tmp_path):
    with ApiProxy(operator_kubeconfig, tmp_path) as started:
        yield started


@pytest.fixture
def proxied(proxy, new_operator):
    return new_operator(kubeconfig=proxy.kubeconfig)


def start(kube, nodes, proxy, operator):
    nodes.add(2, labels=NODE_LABELS)
    kube.apply([elastic_pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2})
    eventually(lambda: all(proxy.requests("watch", plural) for plural in (*KOPFS, "events")))

    def lists():
        return len(lists_of_served_kinds(proxy))

    # Kopf's own lists are followed by ours, and a watch of Kopf's that ends at once counts as failed.
    eventually(lambda: consistently(lists, lists(), duration=SECONDS_UNTIL_STABLE))
    proxy.forget_requests()


def lists_of_served_kinds(proxy):
    """The kinds that the cluster lacks are asked for again and again."""
    return [
        each.name for each in proxy.requests("list") if each.name not in ("nodeclaims", "capacitybuffers")
    ]


def pauses(requests):
    return [later.time - earlier.time for earlier, later in pairwise(requests)]


def unasked_lists(proxy):
    """The custom resources are listed once a minute in any case."""
    listed = lists_of_served_kinds(proxy)
    return [] if listed == list(KOPFS) else listed


@pytest.mark.parametrize("in_stream", [False, True], ids=["status", "event"])
@pytest.mark.parametrize("plural", ["pods", "servicechains"])
def test_a_throttled_watch_waits_as_told_and_resumes_with_no_list(
    kube, nodes, proxy, proxied, plural, in_stream
):
    start(kube, nodes, proxy, proxied)
    proxy.refusals["watch", plural] = Refusal(429, retry_after=3, in_stream=in_stream)
    proxy.end_watch(plural)
    eventually(lambda: proxied.status("/readyz"), 503)
    kube.delete("Pod", min(placement(kube)), now=True)
    set_rate(kube, "1Gbps")
    consistently(lambda: sum(each["spec"]["replicas"] for each in kube.list("Deployment")), 2)

    proxy.refusals.clear()
    settle(kube, {"fw": 1})
    assert proxied.status("/readyz") == 200
    watches = proxy.requests("watch", plural)
    watches = watches[: sum(each.refused for each in watches) + 1]
    assert len(watches) > 2
    assert min(pauses(watches)) >= 3
    assert len({each.query["resourceVersion"] for each in watches}) == 1
    assert unasked_lists(proxy) == []
    assert "Lost the watch" not in proxied.logs()


def test_scaling_goes_on_while_only_a_check_and_an_optional_kind_are_throttled(kube, nodes, proxy, proxied):
    start(kube, nodes, proxy, proxied)
    proxy.refusals["check", "pods"] = proxy.refusals["watch", "events"] = Refusal(429, retry_after=2)
    proxy.end_watch("pods")
    proxy.end_watch("events")
    consistently(lambda: proxied.status("/readyz"), 200, duration=TRUSTED_SECONDS + 2)
    set_rate(kube, "3Gbps")
    settle(kube, {"fw": 3})
    assert min(pauses(proxy.requests("check", "pods"))) >= 2
    assert unasked_lists(proxy) == []


def test_a_throttled_list_waits_as_told_and_keeps_its_pages(kube, nodes, proxy, proxied):
    spec = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}}
    head = {"apiVersion": "v1", "kind": "PersistentVolumeClaim"}
    kube.apply([head | {"metadata": {"name": f"claim-{n}"}, "spec": spec} for n in range(251)])
    proxy.refusals["list", "persistentvolumeclaims"] = Refusal(429, 9, once=True, only_with="continue")
    proxied.start()
    _, refused, repeated = proxy.requests("list", "persistentvolumeclaims")
    assert repeated.query == refused.query
    assert repeated.time - refused.time >= 9


def test_a_throttled_write_and_status_wait_as_told(kube, nodes, proxy, proxied):
    start(kube, nodes, proxy, proxied)
    (deployment,) = (each["metadata"]["name"] for each in kube.list("Deployment"))
    for name in (deployment, "status"):
        proxy.refusals["PATCH", name] = Refusal(429, retry_after=9, once=True)
    set_rate(kube, "3Gbps")
    settle(kube, {"fw": 3})
    for name in (deployment, "status"):
        (path,) = (each.path for each in proxy.requests("PATCH", name) if each.refused)
        assert (
            eventually(lambda path=path: pauses(r for r in proxy.requests("PATCH") if r.path == path))[0] >= 9
        )


def test_it_starts_without_an_optional_kind_whose_list_stays_throttled(kube, nodes, proxy, proxied):
    proxy.refusals["list", "resourcequotas"] = Refusal(429, retry_after=1)
    nodes.add(1)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    proxied.start()
    settle(kube, {"fw": 2})
    assert proxied.logs().count("throttles reading resourcequotas") == 1


@pytest.mark.parametrize("plural", slow_after(1, ["events", "pods"]))
def test_an_expired_watch_lists_its_kind_alone_and_quietly(kube, nodes, proxy, proxied, plural):
    start(kube, nodes, proxy, proxied)
    logs = proxied.logs()
    for times in (1, 2):
        proxy.refusals["watch", plural] = Refusal(410, in_stream=True, once=True)
        proxy.end_watch(plural)
        eventually(lambda: len(proxy.requests("list", plural)), times)
        consistently(lambda: proxied.status("/readyz"), 200, duration=1)
    assert proxied.metric("vnfscale_watch_errors_total") == 0
    assert "WARNING" not in proxied.logs().removeprefix(logs)


def test_an_optional_kind_that_may_be_listed_but_not_watched_disturbs_no_other(kube, nodes, proxy, proxied):
    start(kube, nodes, proxy, proxied)
    proxy.refusals["watch", "resourcequotas"] = Refusal(403)
    proxy.end_watch("resourcequotas")
    eventually(lambda: len(proxy.requests("list", "resourcequotas")) >= 3)
    assert pauses(proxy.requests("list", "resourcequotas"))[1] >= 2
    assert proxied.metric("vnfscale_watch_errors_total") == 0
