"""The part of a station that one bus can use: its own nodes, and those that are dead."""

from collections.abc import Collection
from typing import NamedTuple

from ots.grid.network import Network
from ots.grid.station import Station, Switch, Terminal
from ots.grid.topology import Section


class Yard(NamedTuple):
    switches: tuple[Switch, ...]  # as they stand
    terminals: tuple[Terminal, ...]  # of the equipment that must stay connected


def yard_of(station: Station, bus: int, terminals: Collection[Terminal], opened: Collection[str]) -> Yard:
    """Of the bus with this number, while just these switches are open."""
    group = station.groups(opened)
    own = {group[terminal.node] for terminal in terminals}
    foreign = {group[terminal.node] for terminal in station.terminals if terminal.bus != bus} - own
    switches = (
        switch._replace(is_open=switch.id in opened)
        for switch in station.switches
        if foreign.isdisjoint(group[node] for node in switch.ends)
    )
    return Yard(tuple(switches), tuple(terminals))


def terminals_at(grid: Network, station: Station, bus: int) -> list[Terminal]:
    """Of the bus with this number, those whose equipment the network has."""
    return [
        terminal
        for terminal in station.terminals
        if terminal.bus == bus and (terminal.row < 0 or terminal.row in grid.indices[terminal.kind])
    ]


def yard_in_the_file(grid: Network, index: int) -> Yard | None:
    """Of a bus. None if the file does not say how it can be split."""
    bus = int(grid.buses.number[index])
    station = grid.case.station_at.get(bus)
    if station is None or bus not in station.described:
        return None
    return yard_of(station, bus, terminals_at(grid, station, bus), station.open_in_the_file)


def moves_with(grid: Network, section: Section, terminal: Terminal) -> bool:
    """Whether the equipment at this terminal of the section's bus is on the section."""
    match terminal.kind:
        case "branch":
            return grid.indices["branch"][terminal.row] in section.branches
        case "gen":
            return grid.indices["gen"][terminal.row] in section.generators
        case "load":
            return section.load or terminal.id in section.parts
        case "shunt":
            return section.shunt or terminal.id in section.parts
    return False
