"""What the day cost, counted from the pods that the API server showed, not from the operator's own books."""

from hack.demo.scenario import CORES_OF, LAUNCH_COST_IN_SLOTS
from hack.demo.snapshot import Snapshot


class Tally:
    """Costs are in core-slots. Static provisioning launches the peak's instances once, and keeps them."""

    def __init__(self):
        self.rates: list[int] = []
        self.launched: dict[str, str] = {}
        self.peak = dict.fromkeys(CORES_OF, 0)
        self.wakes = 0
        self.nodes_in_use: list[int] = []
        self._idle: set[str] = set()
        self._held = 0

    def add(self, snapshot: Snapshot, slots: int = 1) -> None:
        """Count a snapshot that stands for so many slots: more than one if the machine fell behind."""
        self.rates += [snapshot.rate_mbps] * slots
        self.nodes_in_use.append(snapshot.nodes_in_use())
        self.peak = {name: max(most, snapshot.required.get(name, 0)) for name, most in self.peak.items()}
        self.launched |= {instance.uid: instance.profile for instance in snapshot.instances}
        self.wakes += sum(i.uid in self._idle and i.state == "running" for i in snapshot.instances)
        self._idle = {instance.uid for instance in snapshot.instances if instance.state == "idle"}
        self._held += slots * sum(CORES_OF[instance.profile] for instance in snapshot.instances)

    @property
    def cost(self) -> int:
        return self._held + LAUNCH_COST_IN_SLOTS * sum(CORES_OF[name] for name in self.launched.values())

    @property
    def static_cost(self) -> int:
        return (len(self.rates) + LAUNCH_COST_IN_SLOTS) * sum(
            CORES_OF[n] * most for n, most in self.peak.items()
        )

    def summary(self) -> str:
        hours = 24 / len(self.rates)
        saving = 1 - self.cost / self.static_cost
        verdict = f"Saved {saving:.0%}" if saving >= 0 else f"Spent {-saving:.0%} more"
        return (
            f"{verdict} against static provisioning: {self.cost * hours:,.0f} core-hours instead of "
            f"{self.static_cost * hours:,.0f}, launches included.\n"
            f"{len(self.launched)} pods were launched; {self.wakes} times, an idle one was woken instead. "
            f"Between {min(self.nodes_in_use)} and {max(self.nodes_in_use)} nodes were in use."
        )
