"""What the loss of a busbar takes with it.

The breakers around it trip, so whatever only disconnectors join to it goes too. Of the rest of its bus, the part with
the most branches stays. Any other part counts as lost.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from ots.grid.contingency import Contingency
from ots.grid.network import Network
from ots.grid.station import Station, Terminal
from ots.stations.switchings import division_in_the_file
from ots.stations.yard import moves_with, terminals_at


def _bus_of(station: Station, node: int) -> int | None:
    """Its number. A spare busbar counts with the station's one bus that has several branches."""
    group = station.groups(station.open_in_the_file)
    on_it = (terminal.bus for terminal in station.terminals if group[terminal.node] == group[node])
    buses = [terminal.bus for terminal in station.terminals if terminal.kind == "branch"]
    return next(on_it, max(buses, key=buses.count, default=None))


def live_busbars(grid: Network) -> list[str]:
    live = set(grid.buses.number.tolist())
    return [name for name, (station, node) in grid.case.busbars.items() if _bus_of(station, node) in live]


def busbars_by_bus(grid: Network) -> dict[int, list[str]]:
    """By number, once the network's sections are made. The busbar that a bus is named after may be on its section."""
    original = grid.original or grid
    sections = {int(original.buses.number[own.bus]): (new, own) for new, own in enumerate(grid.layout.sections)}
    found: dict[int, list[str]] = {}
    for station in grid.case.stations:
        group = station.groups(_opened(grid, station))
        bus_of_group = {group[terminal.node]: terminal.bus for terminal in station.terminals}
        for bus in sections.keys() & set(station.described):
            new, section = sections[bus]
            moving = (own for own in terminals_at(original, station, bus) if moves_with(original, section, own))
            bus_of_group[group[next(moving).node]] = int(grid.buses.number[len(original.buses) + new])
        for name, node in station.busbars:
            found.setdefault(bus_of_group.get(group[node], -1), []).append(name)
    return found


def can_be_lost(grid: Network, name: str) -> bool:
    station, node = grid.case.busbars[name]
    bus = _bus_of(station, node)
    has_something_fixed = any(terminal.kind == "fixed" and terminal.bus == bus for terminal in station.terminals)
    return bus is not None and bus in grid.buses.number and not has_something_fixed


@dataclass(frozen=True)
class BusbarOutages:
    contingencies: Mapping[int, Contingency]  # by their numbers, with what they lose beside their busbars

    def __call__(self, grid: Network) -> dict[int, Contingency]:
        return {number: _completed(grid, contingency) for number, contingency in self.contingencies.items()}


def _completed(grid: Network, contingency: Contingency) -> Contingency:
    original = grid.original or grid
    index_of = original.bus_indices
    branches = set(contingency.branches)
    generators = set(contingency.generators)
    dropped = []
    for terminal in _lost(grid, contingency.busbars):
        if terminal.kind in ("branch", "gen"):
            (branches if terminal.kind == "branch" else generators).add(original.indices[terminal.kind][terminal.row])
            continue
        bus = at = index_of[terminal.bus]
        for new, section in enumerate(grid.layout.sections, len(original.buses)):
            if section.bus == bus and moves_with(original, section, terminal):
                at = new
        dropped.append((at, *original.parts_at(bus)[terminal.id]))
    return contingency._replace(
        branches=tuple(sorted(branches)), generators=tuple(sorted(generators)), dropped=tuple(dropped)
    )


def _lost(grid: Network, busbars: tuple[str, ...]) -> list[Terminal]:
    nodes_in: dict[Station, list[int]] = {}
    for station, node in map(grid.case.busbars.__getitem__, busbars):
        nodes_in.setdefault(station, []).append(node)
    return [terminal for station, nodes in nodes_in.items() for terminal in _lost_in(grid, station, nodes)]


def _lost_in(grid: Network, station: Station, faulty: list[int]) -> list[Terminal]:
    original = grid.original or grid
    opened = _opened(grid, station)
    breakers = {switch.id for switch in station.switches if switch.is_breaker}
    zone_of = station.groups(opened | breakers)
    zones = {zone_of[node] for node in faulty}
    tripped = {own.id for own in station.switches if any(zone_of[node] in zones for node in own.ends)}
    before = station.groups(opened)
    after = station.groups(opened | tripped)
    has_a_busbar = {after[node] for _, node in station.busbars}

    buses = {terminal.bus for terminal in station.terminals}.intersection(original.bus_indices)
    live = [terminal for bus in sorted(buses) for terminal in terminals_at(original, station, bus)]
    lost = []
    for group in {before[node] for node in faulty}:
        own = [terminal for terminal in live if before[terminal.node] == group]
        parts: dict[int, list[Terminal]] = {}
        for terminal in own:
            if zone_of[terminal.node] not in zones:
                parts.setdefault(after[terminal.node], []).append(terminal)
        whole = [part for node, part in parts.items() if node in has_a_busbar or len(part) > 1]
        staying = max(whole, key=lambda part: sum(terminal.kind == "branch" for terminal in part), default=[])
        lost += [terminal for terminal in own if terminal not in staying]
    return lost


def _opened(grid: Network, station: Station) -> set[str]:
    """The station's open switches, once the network's sections are made."""
    original = grid.original or grid
    opened = set(station.open_in_the_file)
    for section in grid.layout.sections:
        is_here = original.case.station_at.get(int(original.buses.number[section.bus])) is station
        division = division_in_the_file(original, section) if is_here else None
        for switch, opens in division.operations if division else ():
            (opened.add if opens else opened.discard)(switch)
    return opened
