"""Runs scenarios at the same time on one cluster, each at a site: a namespace with nodes of its own.

Scenarios that wait for the operator's timers are idle for minutes, and so they wait together.
"""

import copy
import itertools
import os
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from hack.kubelets import HELD
from hack.nodes import is_ready
from hack.waiting import eventually
from tests.support import chains
from tests.support.manifest_files import deployment
from tests.support.topology import ZONE

NAME = "gateway"
"""Of the one function at a site: its Deployment, its profile and its pods' label `app`."""
SITE = "example.com/site"
POD_MBPS = 1000
ONLY = "VNFSCALE_SCENARIO"
"""Set this variable to run only the scenarios with that text in their names."""
_numbers = itertools.count()


class Site:
    def __init__(self, kube, nodes, kubelets):
        self.name = f"site-{next(_numbers)}"
        self.kube, self.kubelets, self._nodes = copy.copy(kube), kubelets, nodes
        self.kube.namespace = self.name
        self.selector = {SITE: self.name}
        kube.create({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": self.name}})
        eventually(lambda: self.kube.get("ServiceAccount", "default"))

    def add_nodes(self, count):
        return self._nodes.add(count, labels=self.selector | {ZONE: self.name})

    def add_pool(self, node_count, elastic=False):
        """Returns its nodes. No autoscaler answers an elastic pool, whose requests are overdue after 30 s."""
        names = self.add_nodes(node_count)
        settings = {"elastic": {"maxNodes": 10, "nodeStartupTime": "0s"}} if elastic else {}
        self.kube.apply(chains.pool(self.name, nodeSelector={"matchLabels": self.selector}, **settings))
        return names

    def template(self, cpu=2, image="vnf:1", annotations=None, **pod):
        pods = chains.template(cpu, image, HELD | (annotations or {}), nodeSelector=self.selector, **pod)
        pods["metadata"]["labels"] = {"app": NAME}
        return pods

    def apply_deployment(self, pods, replicas, **spec):
        manifest = deployment(NAME, replicas=replicas)
        manifest["spec"] |= {"template": pods, **spec}
        self.kube.apply(manifest)

    def apply_profile(self, pods=None, **spec):
        """Without `pods` it follows the Deployment. A field that is None is left unset."""
        source = {} if pods else {"template": None, "workloadRef": {"name": NAME}}
        manifest = chains.profile(NAME, pods, POD_MBPS, pool=self.name, **source, **spec)
        manifest["spec"] = {field: value for field, value in manifest["spec"].items() if value is not None}
        self.kube.apply(manifest)

    def set_demand(self, pods):
        """Give the chain the rate that fills so many pods."""
        self.kube.apply(chains.chain("web", [NAME], int(pods * POD_MBPS)))

    def settle(self, count, **options):
        chains.settle(self.kube, {NAME: count}, **options)

    def pods(self):
        """The function's pods that are not terminating, be they a plain Deployment's or the profile's."""
        found = self.kube.list("Pod", labels=f"app={NAME}")
        return [pod for pod in found if "deletionTimestamp" not in pod["metadata"]]

    def serving(self):
        ready = filter(is_ready, self.pods())
        return [pod for pod in ready if pod["metadata"]["labels"].get(chains.STATE, "running") == "running"]

    def await_serving(self, count, timeout):
        eventually(lambda: len(self.serving()), count, timeout=timeout, interval=1)

    def by_node(self):
        return Counter(pod["spec"]["nodeName"] for pod in self.pods() if "nodeName" in pod["spec"])

    def busiest_node(self):
        return eventually(self.by_node).most_common(1)[0][0]

    def drain(self, node, timeout):
        self.kube.kubectl("drain", node, f"--timeout={timeout}s", timeout=timeout + 30)

    def describe(self):
        columns = "custom-columns=" + ",".join(
            f"{title}:.status.conditions[*].{title.lower()}" for title in ("REASON", "MESSAGE")
        )
        tables = [
            ("get", "pods,poddisruptionbudgets", "--output=wide"),
            ("get", "vnfprofiles", f"--output={columns}"),
            ("events", "--for", f"vnfprofile/{NAME}"),
        ]
        return "\n".join([f"At {self.name}:", *(self.kube.kubectl(*each).stdout for each in tables)])


class Sites:
    def __init__(self, kube, nodes, kubelets):
        self._parts = kube, nodes, kubelets

    @contextmanager
    def new(self):
        """A failure inside says what the site had in it."""
        site = Site(*self._parts)
        try:
            yield site
        except Exception as error:
            error.add_note(site.describe())
            raise

    def run(self, scenarios):
        """Run each at a site of its own. A scenario is a function of its site, or a `partial` of one."""

        def at_a_site(scenario):
            with self.new() as site:
                scenario(site)

        together({_name(each): lambda each=each: at_a_site(each) for each in scenarios})


def together(jobs):
    """Call the functions at the same time, print each outcome by its name, and raise all their failures."""
    jobs = {name: job for name, job in jobs.items() if os.environ.get(ONLY, "") in name}
    assert jobs, f"{ONLY} matches no scenario"
    start, failures = time.monotonic(), []

    def attempt(name):
        try:
            result = jobs[name]()
            outcome = f"passed with {result}" if result else "passed"
        except Exception as error:
            error.add_note(f"In the scenario {name}")
            failures.append(error)
            outcome = "FAILED with " + str(error).partition("\n")[0][:200]
        print(f"{time.monotonic() - start:3.0f} s: {name} {outcome}", flush=True)

    with ThreadPoolExecutor(len(jobs)) as threads:
        list(threads.map(attempt, jobs))
    if failures:
        raise ExceptionGroup(f"{len(failures)} of {len(jobs)} scenarios failed", failures)


def _name(scenario):
    options = ", ".join(f"{key}={value}" for key, value in getattr(scenario, "keywords", {}).items())
    return getattr(scenario, "func", scenario).__name__ + (f"({options})" if options else "")
