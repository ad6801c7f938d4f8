"""The switch operations that carry out a plan, action by action."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Action
from ots.grid.station import Station, Terminal
from ots.grid.topology import Section, Topology
from ots.stations.bays import disconnecting, way_to
from ots.stations.dividing import Division, Operation, divide
from ots.stations.yard import moves_with, terminals_at, yard_in_the_file, yard_of


class Switching(NamedTuple):
    station: Station
    switch: str
    opens: bool


class CannotSwitchError(Exception):
    """The station's switches cannot carry out the action."""

    def __init__(self, station: Station) -> None:
        super().__init__(f"the switches of {station.id} cannot do that")


class Switchgear:
    """The state of all stations, as one action after another is carried out. It starts as in the file."""

    def __init__(self, grid: Network) -> None:
        self.grid = grid.original or grid
        self.topology = self.grid.topology(NO_ACTIONS)
        self._opened: dict[Station, frozenset[str]] = {}

    def opened(self, station: Station) -> frozenset[str]:
        return self._opened.get(station, station.open_in_the_file)

    def carry_out(self, action: Action) -> list[Switching]:
        """There are none where the file has no switches. The action replaces an earlier one at its place."""
        before = self.topology
        after = self.grid.topology(frozenset(own for own in before.plan if own.place != action.place) | {action})
        operations: list[Switching] = []
        for k in sorted(after.opened - before.opened):
            operations += self._open(k)
        for k in sorted(before.opened - after.opened):
            operations += self._close(k)
        for section in sorted(set(after.sections) - set(before.sections)):
            operations += self._split(section)
        self.topology = after
        return operations

    def can_open(self, k: int) -> bool:
        return all(self._disconnecting(*end) is not None for end in self._ends(k) if end[0].has_every_breaker)

    def _ends(self, k: int) -> Iterator[tuple[Station, Terminal]]:
        return iter(self.grid.case.branch_terminals.get(int(self.grid.branches.row[k]), ()))

    def _connected(self, station: Station, bus: int) -> list[Terminal]:
        """At the bus with this number, on any of its sections."""
        branches = self.grid.indices["branch"]
        return [
            terminal
            for terminal in terminals_at(self.grid, station, bus)
            if terminal.kind != "branch" or branches[terminal.row] not in self.topology.opened
        ]

    def _operate(self, station: Station, operations: Sequence[Operation]) -> list[Switching]:
        opened = set(self.opened(station))
        for switch, opens in operations:
            (opened.add if opens else opened.discard)(switch)
        self._opened[station] = frozenset(opened)
        return [Switching(station, *operation) for operation in operations]

    def _disconnecting(self, station: Station, terminal: Terminal) -> list[Operation] | None:
        others = [other for other in self._connected(station, terminal.bus) if other != terminal]
        return disconnecting(station, terminal, others, self.opened(station))

    def _open(self, k: int) -> Iterator[Switching]:
        for station, terminal in self._ends(k):
            operations = self._disconnecting(station, terminal)
            if operations is None and station.has_every_breaker:
                raise CannotSwitchError(station)
            yield from self._operate(station, operations or ())

    def _close(self, k: int) -> Iterator[Switching]:
        for station, terminal in self._ends(k):
            targets = [
                other.node for other in self._connected(station, terminal.bus) if self._go_together(terminal, other)
            ]
            way = way_to(station, terminal.node, targets, self.opened(station), by_breaker=not self._is_coupler(k))
            if way is None and targets:
                raise CannotSwitchError(station)
            yield from self._operate(station, way[1] if way else ())
        if self._is_coupler(k):
            yield Switching(station, terminal.id, opens=False)

    def _is_coupler(self, k: int) -> bool:
        return int(self.grid.branches.row[k]) in (self.grid.case.couplers or ())

    def _go_together(self, one: Terminal, other: Terminal) -> bool:
        """Of two terminals at one bus: whether they are on the same section."""
        sections = (own for own in self.topology.sections if self.grid.buses.number[own.bus] == one.bus)
        return all(moves_with(self.grid, own, one) == moves_with(self.grid, own, other) for own in sections)

    def _split(self, section: Section) -> list[Switching]:
        """Where a branch of the bus is open, the busbars keep the sides on which it could still be closed."""
        bus = int(self.grid.buses.number[section.bus])
        station = self.grid.case.station_at.get(bus)
        if station is None or bus not in station.described:
            return []
        connected = self._connected(station, bus)
        yard = yard_of(station, bus, connected, self.opened(station))
        moves = tuple(moves_with(self.grid, section, terminal) for terminal in connected)
        with_all = division_in_the_file(self.grid, section)
        sides = tuple(
            (node, with_all.sides[node]) for _, node in station.busbars if with_all and node in with_all.sides
        )
        is_as_in_the_file = yard == yard_in_the_file(self.grid, section.bus)
        division = with_all if is_as_in_the_file else divide(yard, moves, sides) or divide(yard, moves)
        if division is None:
            raise CannotSwitchError(station)
        return self._operate(station, division.operations)


def division_in_the_file(grid: Network, section: Section) -> Division | None:
    """With every branch of the bus closed. None if the file has no switches there, or they cannot do it."""
    yard = yard_in_the_file(grid, section.bus)
    return yard and divide(yard, tuple(moves_with(grid, section, terminal) for terminal in yard.terminals))


def assumed_splits(grid: Network, topology: Topology) -> list[int]:
    """The buses that are split with no word from the file on whether their switches allow it."""
    return [section.bus for section in topology.sections if yard_in_the_file(grid, section.bus) is None]
