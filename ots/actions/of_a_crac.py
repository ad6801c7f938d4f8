"""The actions that a CRAC lists. They keep its ids, and no key of ours offers them."""

from dataclasses import dataclass, field

from ots.actions.closing import Close
from ots.actions.opening import Open
from ots.actions.tap import Tap
from ots.grid.crac import Change, Group, TapRange
from ots.grid.network import Network
from ots.grid.plan import Action
from ots.grid.topology import Topology


@dataclass(frozen=True)
class SetOutput(Action):
    kind = "set"
    table = "gen"

    power: float  # per unit

    def edit(self, topology: Topology) -> None:
        topology.set_points[self.index] = self.power

    def label(self, grid: Network) -> str:
        return f"{self.id(grid)} to {self.power * grid.base_mva:,.1f} MW"


@dataclass(frozen=True)
class ChangeLoad(Action):
    kind = "change"
    table = "bus"

    load: str
    added: float  # per unit

    def edit(self, topology: Topology) -> None:
        topology.demands[self.index, self.load] = self.added

    @property
    def element(self) -> tuple[str, int | str]:
        return self.kind, self.load

    def label(self, grid: Network) -> str:
        return f"{self.load} by {self.added * grid.base_mva:+,.1f} MW"


@dataclass(frozen=True)
class NetworkAction(Action):
    """Its index is its place in the CRAC."""

    kind = "network_action"
    table = "branch"

    name: str = field(hash=False)
    changes: tuple[Action, ...] = field(hash=False)
    switches: tuple[tuple[str, bool], ...] = field(hash=False)

    def edit(self, topology: Topology) -> None:
        for change in self.changes:
            change.edit(topology)

    @property
    def elementary(self) -> tuple[Action, ...]:
        return self.changes

    def id(self, grid: Network) -> str:
        return self.name

    def label(self, grid: Network) -> str:
        return self.name

    def details(self, grid: Network) -> list[str]:
        text = ", ".join(f"{change.kind} {change.label(grid)}" for change in self.changes)
        return [] if text == self.name else [text]


@dataclass(frozen=True)
class RangeAction(Tap):
    """One position of a phase shifter that a CRAC gives a range."""

    name: str = ""

    def id(self, grid: Network) -> str:
        return self.name

    def label(self, grid: Network) -> str:
        return f"{self.name}: {super().label(grid)}"


def network_action(grid: Network, place: int, group: Group) -> NetworkAction | None:
    """None if it changes nothing that the network has, or needs a closing that it cannot make."""
    changes = [_elementary(grid, change) for change in group.changes]
    if any(own is None and change.kind != "open" for own, change in zip(changes, group.changes)) or not any(changes):
        return None
    return NetworkAction(place, group.id, tuple(filter(None, changes)), group.switches)


def _elementary(grid: Network, change: Change) -> Action | None:
    if change.kind == "load":
        bus = grid.bus_indices.get(change.row)
        return None if bus is None else ChangeLoad(bus, change.id, change.value / grid.base_mva)
    index = grid.indices["gen" if change.kind == "generator" else "branch"].get(change.row)
    if index is None:
        return None
    if change.kind == "generator":
        return SetOutput(index, change.value / grid.base_mva)
    if change.kind == "tap":
        return next((tap for tap in Tap.positions(grid, index) if tap.position == change.value), None)
    return Open(index) if change.kind == "open" else Close(index)


def range_actions(grid: Network, tap_range: TapRange) -> list[RangeAction]:
    """Every position of its transformer, whatever its ranges."""
    index = grid.indices["branch"].get(tap_range.row)
    taps = [] if index is None else Tap.positions(grid, index)
    return [RangeAction(tap.index, tap.position, tap.shift, tap.ratio, tap_range.id) for tap in taps]
