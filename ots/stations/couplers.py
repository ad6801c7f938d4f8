"""What is open by its switches, as branches that a plan can close.

An open breaker between two live buses becomes a branch of next to no impedance. A branch whose bays are open gets as
its ends the buses that they would connect it to.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from ots.grid.case import Case
from ots.grid.columns import BRANCH
from ots.grid.network import Network
from ots.grid.station import Station, Switch, Terminal
from ots.stations.bays import way_to

NEGLIGIBLE_REACTANCE = 1e-6  # per unit


def with_couplers(grid: Network) -> Case:
    """The couplers follow the file's own rows."""
    case = grid.case
    if case.couplers is not None or not case.stations:
        return case
    live = set(grid.buses.number.tolist())
    branch = case.branch.copy()
    stations = []
    rows: list[np.ndarray] = []
    ids = []
    for station in case.stations:
        couplers = _couplers(station, live)
        terminals = _with_bays_ready(station, live, branch)
        for breaker, buses in couplers.items():
            row = len(branch) + len(rows)
            terminals += [Terminal("branch", breaker.id, bus, row, node=node) for bus, node in zip(buses, breaker.ends)]
            rows.append(_row(buses, branch.shape[1]))
            ids.append(breaker.id)
        others = tuple(switch for switch in station.switches if switch not in couplers)
        stations.append(replace(station, switches=others, terminals=tuple(terminals)))

    def longer(names: tuple[str, ...], more: list[str]) -> tuple[str, ...]:
        return names and (*names, *more)

    return replace(
        case,
        branch=np.vstack([branch, *rows]),
        stations=tuple(stations),
        couplers=frozenset(range(len(branch), len(branch) + len(rows))),
        circuits=longer(case.circuits, ["coupler"] * len(ids)),
        branch_ids=longer(case.branch_ids, ids),
        source_ids={**case.source_ids, "branch": (*case.ids["branch"], *ids)},
        lines={table: lines for table, lines in case.lines.items() if table != "branch"},
    )


def _row(buses: tuple[int, int], width: int) -> np.ndarray:
    row = np.zeros(width)
    row[[BRANCH.F_BUS, BRANCH.T_BUS]] = buses
    row[BRANCH.BR_X] = NEGLIGIBLE_REACTANCE
    return row


def _live_nodes(station: Station, live: set[int]) -> dict[int, int]:
    """By node of a terminal, its bus."""
    return {terminal.node: terminal.bus for terminal in station.terminals if terminal.bus in live}


def _with_bays_ready(station: Station, live: set[int], branch: np.ndarray) -> list[Terminal]:
    """Its terminals. It also moves those ends in the `branch` table."""
    buses = _live_nodes(station, live)
    at_bus = Counter(terminal.bus for terminal in station.terminals)
    terminals = list(station.terminals)
    for place, terminal in enumerate(terminals):
        if terminal.kind == "branch" and terminal.bus not in live and at_bus[terminal.bus] == 1:
            way = way_to(station, terminal.node, buses, station.open_in_the_file, by_breaker=True)
            if way:
                terminals[place] = terminal._replace(bus=buses[way[0]])
                end = int(branch[terminal.row, BRANCH.F_BUS] != terminal.bus)
                branch[terminal.row, end] = buses[way[0]]
                branch[terminal.row, BRANCH.BR_STATUS] = 0
    return terminals


def _couplers(station: Station, live: set[int]) -> dict[Switch, tuple[int, int]]:
    """Each with the two buses that the fewest of its disconnectors lead to."""
    nodes_of: dict[int, list[int]] = {}
    for node, bus in _live_nodes(station, live).items():
        nodes_of.setdefault(bus, []).append(node)
    if len(nodes_of) < 2:
        return {}
    breakers = [switch for switch in station.switches if switch.is_breaker and switch.is_open]
    rest = replace(station, switches=tuple(switch for switch in station.switches if switch not in breakers))

    def closings_by_bus(start: int) -> dict[int, int]:
        ways = {bus: way_to(rest, start, nodes, rest.open_in_the_file, False) for bus, nodes in nodes_of.items()}
        is_on_a_bus = any(way and not way[1] for way in ways.values())
        return {bus: len(way[1]) for bus, way in ways.items() if way and not (is_on_a_bus and way[1])}

    found = {}
    for breaker in breakers:
        near, far = map(closings_by_bus, breaker.ends)
        if pairs := [(near[a] + far[b], (a, b)) for a in near for b in far if a != b]:
            found[breaker] = min(pairs)[1]
    return found
