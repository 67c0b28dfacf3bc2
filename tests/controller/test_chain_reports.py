"""A chain's home loop hears of every change in what the other loops report on it."""

from types import SimpleNamespace

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.controller.chain_reports import ChainReports
from vnfscale.snapshot.loops import LoopKey
from vnfscale.status.throughput import Throughput

HOME = LoopKey("default")
FITS = Condition(False, Reason.FITS, "")
STARTING = Throughput(5, FITS, 5, None, False, {"ns/cache": fault(Reason.STARTING, "")})
SERVING = STARTING._replace(hops={"ns/cache": Condition(True, Reason.SERVING, "")})


def test_the_home_loop_wakes_when_a_report_is_made_changed_or_withdrawn_and_at_no_other_time():
    woken = []
    reports = ChainReports(SimpleNamespace(notify=lambda _, pool: woken.append(pool)))

    def after(new):
        woken.clear()
        reports.replace(LoopKey("default", "DryRun"), {(HOME, "ns/web"): new} if new else {})
        return woken, reports.for_chain(HOME, "ns/web")

    assert after(STARTING) == (["default"], [STARTING])
    assert after(STARTING) == ([], [STARTING])
    assert after(SERVING) == (["default"], [SERVING])
    assert after(None) == (["default"], [])
    assert after(None) == ([], [])
