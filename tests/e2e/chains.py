"""The running example, seen from outside: its pods, and what its load generator has counted."""

from collections import Counter
from contextlib import contextmanager

from hack.kube import ApiError
from hack.nodes import is_ready
from hack.waiting import eventually
from vnfscale.api.names import PROFILE_LABEL, STATE_LABEL

ROUTES = {
    ("web", "served"): ["ingress", "firewall", "lb", "backend"],
    ("web", "dropped"): ["ingress", "firewall"],
    ("long", "served"): ["ingress", "firewall", "lb", "backend"],
    ("long", "dropped"): ["ingress", "firewall"],
    ("api", "served"): ["ingress", "firewall", "backend"],
    ("api", "dropped"): ["ingress", "firewall"],
}


class Requests:
    """How many requests there were of each (chain, outcome, route). A route is "function=pod ..."."""

    def __init__(self):
        self.counts = Counter()

    def __str__(self):
        outcomes = ", ".join(f"{self.total(outcome=o):,} {o}" for o in ("served", "dropped", "failed"))
        return f"{self.total():,} requests: {outcomes}"

    def total(self, chain=None, outcome=None):
        return sum(n for (c, o, _), n in self.counts.items() if chain in (None, c) and outcome in (None, o))

    @property
    def failed(self):
        return {key: n for key, n in self.counts.items() if key[1] == "failed"}

    @property
    def astray(self):
        """Those that did not pass exactly their own chain's functions, in order."""
        return {
            (chain, outcome, route): n
            for (chain, outcome, route), n in self.counts.items()
            if outcome != "failed" and [function for function, _ in hops(route)] != ROUTES[chain, outcome]
        }

    def by_pod(self, function):
        shares = Counter()
        for (_, outcome, route), n in self.counts.items():
            if outcome != "failed":
                shares.update({pod: n for name, pod in hops(route) if name == function})
        return shares


def hops(route):
    return [hop.split("=") for hop in route.split()]


class Chains:
    def __init__(self, kube):
        self.kube = kube
        self._load = kube.path("Service", "load:8080/proxy/")

    def set_load(self, web, api, long=0):
        """In requests a second. Ten are 1 Mbit/s."""
        self.kube.request("PUT", self._load, {"web": web, "api": api, "long": long})

    def counts(self):
        return Counter({tuple(key): n for *key, n in self.kube.request("GET", self._load)})

    @contextmanager
    def counting(self):
        requests, before = Requests(), self.counts()
        yield requests
        after = self.counts()
        assert after >= before, "the load generator has restarted"
        requests.counts = after - before

    def let_pass(self, count):
        goal = self.counts().total() + count
        eventually(lambda: self.counts().total() >= goal, timeout=60 + count / 5, interval=1)

    def wait_until_serving(self):
        def serving():
            try:
                with self.counting() as requests:
                    self.let_pass(100)
            except ApiError as error:
                raise AssertionError(error) from error
            return requests.failed

        eventually(serving, {}, timeout=180)

    def pods(self, profile=None, state=None):
        """Name to node, for the instances that are Ready and not terminating."""
        labels = [f"{PROFILE_LABEL}={profile}" if profile else PROFILE_LABEL]
        labels += [f"{STATE_LABEL}={state}"] if state else []
        return {
            pod["metadata"]["name"]: pod["spec"]["nodeName"]
            for pod in self.kube.list("Pod", labels=",".join(labels))
            if is_ready(pod) and "deletionTimestamp" not in pod["metadata"]
        }

    def all_pods(self):
        return {pod["metadata"]["name"] for pod in self.kube.list("Pod", labels=PROFILE_LABEL)}

    def reach(self, *, web, api, firewall, lb, long=0):
        """Set the load, and wait until that many instances run and no pod is on its way in or out."""
        self.set_load(web, api, long)

        def state():
            running = [len(self.pods(profile, "running")) for profile in ("firewall", "lb")]
            return running, self.all_pods() - set(self.pods())

        eventually(state, ([firewall, lb], set()), timeout=180, interval=1)

    def keep_idle_for(self, deployment_cost):
        for profile in ("firewall", "lb"):
            self.kube.patch("VNFProfile", profile, {"spec": {"deploymentCost": deployment_cost}})
