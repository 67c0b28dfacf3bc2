"""Two ways to show the day: a picture that is redrawn on a terminal, and lines for a log."""

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from hack.demo.scenario import CORES, CORES_OF, PEAK_MBPS
from hack.demo.snapshot import Snapshot

COLOURS = dict(zip(CORES_OF, ("red", "yellow", "cyan"), strict=True))
BLOCKS = {"running": "█", "starting": "▒", "idle": "░"}
HEIGHTS = " ▁▂▃▄▅▆▇█"
CHART_WIDTH, CHART_HEIGHT = 60, 3


def choose(console: Console, nodes: list[str], slots: int) -> "Picture | Lines":
    can_draw = console.is_interactive and console.encoding.startswith("utf")
    return Picture(console, nodes, slots) if can_draw else Lines(nodes, slots)


def clock(slot: int, slots: int) -> str:
    hours, minutes = divmod(slot * 24 * 60 // slots, 60)
    return f"{hours:02}:{minutes:02}"


class Lines:
    """A line for each hour."""

    def __init__(self, nodes: list[str], slots: int):
        self._nodes, self._slots, self._hour = nodes, slots, -1

    def __enter__(self) -> "Lines":
        print("\nInstances are required/running/idle. Each node shows the eighths of its CPU in use.\n")
        print(f"time  {'Gbit/s':>7}" + "".join(f"{name:>11}" for name in CORES_OF) + "   nodes", flush=True)
        return self

    def __exit__(self, *_) -> None:
        pass

    def show(self, snapshot: Snapshot, rates: list[int]) -> None:
        slot = len(rates) - 1
        if slot * 24 // self._slots == self._hour:
            return
        self._hour = slot * 24 // self._slots
        line = f"{clock(slot, self._slots)} {snapshot.rate_mbps / 1000:7.1f}"
        for name in CORES_OF:
            states = snapshot.states(name)
            line += f"{snapshot.required.get(name, 0)}/{states['running']}/{states['idle']}".rjust(11)
        taken = [
            sum(CORES_OF[i.profile] for i in snapshot.instances if i.node == node) for node in self._nodes
        ]
        print(line, " ", "".join(str(cores * 8 // CORES or ".") for cores in taken), flush=True)


class Picture:
    def __init__(self, console: Console, nodes: list[str], slots: int):
        self._nodes, self._slots = nodes, slots
        self._live = Live(console=console, auto_refresh=False)

    def __enter__(self) -> "Picture":
        self._live.start()
        return self

    def __exit__(self, *_) -> None:
        self._live.stop()

    def show(self, snapshot: Snapshot, rates: list[int]) -> None:
        title = Text.assemble(
            (f"\n{clock(len(rates) - 1, self._slots)}  {snapshot.rate_mbps / 1000:.1f} Gbit/s", "bold"),
            f"  through {' → '.join(CORES_OF)}",
        )
        legend = "  ".join(f"{block} {state}" for state, block in BLOCKS.items())
        heading = Text(
            f"\n{snapshot.nodes_in_use()} of {len(self._nodes)} nodes in use    {legend}  · free core"
        )
        parts = (title, self._chart(rates), self._counts(snapshot), heading, self._placement(snapshot))
        self._live.update(Group(*parts), refresh=True)

    def _chart(self, rates: list[int]) -> Text:
        columns = [slot for x in range(CHART_WIDTH) if (slot := x * self._slots // CHART_WIDTH) < len(rates)]
        eighths = [round(rates[slot] / PEAK_MBPS * 8 * CHART_HEIGHT) for slot in columns]
        rows = [
            "".join(HEIGHTS[min(8, max(0, height - 8 * row))] for height in eighths)
            for row in reversed(range(CHART_HEIGHT))
        ]
        return Text("\n".join(rows) + "\n", "green")

    def _counts(self, snapshot: Snapshot) -> Table:
        table = Table(box=None, pad_edge=False)
        table.add_column()
        for heading in ("cores each", "required", "running", "starting", "idle"):
            table.add_column(heading, justify="right")
        for name, cores in CORES_OF.items():
            states = snapshot.states(name)
            counts = (cores, snapshot.required.get(name, 0), *(states[state] for state in BLOCKS))
            table.add_row(Text(name, COLOURS[name]), *map(str, counts))
        return table

    def _placement(self, snapshot: Snapshot) -> Table:
        cells = []
        for node in self._nodes:
            bar = Text()
            for instance in (i for i in snapshot.instances if i.node == node):
                bar.append(instance.profile[0].upper(), f"bold {COLOURS[instance.profile]}")
                bar.append(
                    BLOCKS[instance.state] * (CORES_OF[instance.profile] - 1), COLOURS[instance.profile]
                )
            bar.append("·" * (CORES - len(bar)), "dim")
            cells.append(Text.assemble(f"{node:8}", bar))
        table, half = Table.grid(padding=(0, 4)), len(cells) // 2
        for row in zip(cells[:half], cells[half:], strict=True):
            table.add_row(*row)
        return table
