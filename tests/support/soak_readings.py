"""The soak's faults of a rate that is read from a real Prometheus, on a function with default settings."""

import copy
import time
from contextlib import ExitStack

from hack.kubelets import HELD
from hack.waiting import consistently, eventually
from tests.support import chains
from tests.support.prometheus import Handled, PrometheusServer

RANGE = 4
USUAL_MBPS = 2050
CEILING = 950
RECOVERY_SECONDS = 180


class MeasuredChain:
    """Use as a context manager. Its query counts what the pods handled.

    It has a namespace of its own, so that the checks of the other functions' exact counts do not see it.
    """

    def __init__(self, kube):
        self._kube = copy.copy(kube)
        self._kube.namespace = f"{kube.namespace}-measured"
        self._capacity = 1000
        self.traffic = Handled(lambda: chains.serving(self._kube).get("proxy", 0), USUAL_MBPS, CEILING)

    def __enter__(self):
        with ExitStack() as stack:
            stack.enter_context(self.traffic)
            self.url = stack.enter_context(
                PrometheusServer([self.traffic.address], scrape_interval="500ms")
            ).url
            metadata = {"name": self._kube.namespace}
            self._kube.apply({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata})
            query = chains.queried(f"sum(rate(handled_total[{RANGE}s]))")
            self._kube.apply([self._profile(), chains.chain("edge", ["proxy"], query)])
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def await_service(self):
        """Wait until all traffic is served, and the operator has read that."""
        eventually(
            lambda: self.traffic.serves_all and self._rate() >= 0.95 * self.traffic.offered,
            timeout=RECOVERY_SECONDS,
        )

    def change(self, offered, ceiling, must_recover):
        """A fault that the pods' count must follow. `must_recover` says whether the pool has room."""
        # The faults of weeks come in minutes here, and would use up the probes that a few hours allow.
        self._forget()
        time.sleep(2 * RANGE)
        self.await_service()
        self.traffic.offered, self.traffic.ceiling = offered, ceiling
        yield
        if must_recover():
            self.await_service()
        self.traffic.offered, self.traffic.ceiling = USUAL_MBPS, CEILING
        self._forget()

    def _forget(self):
        """Change the stated capacity, which makes the operator forget what it has measured and probed."""
        self._capacity ^= 1
        self._kube.apply(self._profile())

    def read_zero_once(self):
        """For one scrape the counter stands still."""
        self.await_service()
        self.traffic.error = 0
        time.sleep(0.5)
        self.traffic.error = 1
        yield

    def break_scrape(self):
        self.await_service()
        # An earlier fault, such as a lost node, lowers the readings for a whole range after it has healed.
        time.sleep(RANGE + 1)
        self.await_service()
        self.traffic.broken = True
        consistently(lambda: self._rate() >= 0.9 * USUAL_MBPS, duration=RANGE + 2)
        yield
        self.traffic.broken = False

    def read_too_high(self):
        """For longer than the range, so that it is believed."""
        self.traffic.error = 100
        time.sleep(2 * RANGE)
        yield
        self.traffic.error = 1
        eventually(lambda: self._rate() < 2 * USUAL_MBPS)

    def running(self):
        return chains.status(self._kube, "VNFProfile", "proxy")["running"]

    def _rate(self):
        return chains.status(self._kube, "ServiceChain", "edge")["rateMbps"]

    def _profile(self):
        spec = {"capacity": self._capacity, "template": chains.template(1, annotations=HELD)}
        return chains.profile("proxy") | {"spec": spec}
