"""A pandapower network's switches as stations: each is a set of buses that bus-to-bus switches could join."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ots.grid.case import Case
from ots.grid.graph import Graph
from ots.grid.station import Station, Terminal, station_of
from ots.io.cases.pandapower.grid import name_of
from ots.io.cases.pandapower.units import Unit, value
from ots.stations.arrangements import with_likely_busbars

SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's `et`
LOADS = {"load": 1, "storage": 1, "sgen": -1}  # with the sign of their demand
_FIXED = ("ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen")


def switch_ids(net: Any) -> dict[int, str]:
    """By index. A name that several share is none."""
    names = {index: name_of(net, "switch", index) for index in net.switch.index}
    counts = Counter(names.values())
    return {index: name if counts[name] == 1 else f"switch {index}" for index, name in names.items()}


def stations(
    net: Any, case: Case, at: dict[int, int], units: Sequence[Unit], demand: dict[int, complex]
) -> tuple[Station, ...]:
    """`at` gives each bus's number in the case. A switch with an impedance is a branch, and no part of them."""
    if net.switch.empty:
        return ()
    ids = switch_ids(net)
    switches: list[tuple[str, Hashable, Hashable, bool, bool]] = []
    couplers = []
    for index, switch in net.switch.iterrows():
        state = value(switch, "type", "") != "DS", not switch.closed
        bus, element = int(switch.bus), int(switch.element)
        if switch.et in SWITCHED_TABLES:
            switches.append((ids[index], bus, (SWITCHED_TABLES[switch.et], element, bus), *state))
        elif not value(switch, "z_ohm", 0) > 0 and net.bus.in_service[bus] and net.bus.in_service[element]:
            switches.append((ids[index], bus, element, *state))
            couplers.append((bus, element))

    buses = net.bus.index.tolist()
    place = {bus: n for n, bus in enumerate(buses)}
    lowest = Graph(len(buses), [place[a] for a, _ in couplers], [place[b] for _, b in couplers]).islands()
    first_bus = {bus: buses[first] for bus, first in zip(buses, lowest)}
    own_switches = defaultdict(list)
    for switch in switches:
        own_switches[first_bus[switch[1]]].append(switch)
    own_buses = defaultdict(list)
    for bus in sorted({bus for pair in couplers for bus in pair}):
        own_buses[first_bus[bus]].append(bus)
    terminals = defaultdict(list)
    behind_switches = {far for _, _, far, _, _ in switches}
    for bus, node, terminal in (*_branch_ends(case), *_injections(net, case, at, units)):
        if bus in first_bus:
            terminals[first_bus[bus]].append((node if node in behind_switches else bus, terminal))

    found = []
    for first, own in own_switches.items():
        coupled = own_buses[first]
        is_marked = any(net.bus.type[bus] == "n" for bus in coupled)
        names = {
            name_of(net, "bus", bus): bus for bus in coupled or [first] if not is_marked or net.bus.type[bus] == "b"
        }
        described = (at[bus] for bus in coupled)
        station = station_of(name_of(net, "bus", first), own, terminals[first], names, described, demand)
        found.append(with_likely_busbars(station) if coupled and not is_marked else station)
    return tuple(station if station.described else replace(station, busbars=()) for station in found)


def _branch_ends(case: Case) -> Iterator[tuple[int, Hashable, Terminal]]:
    """Each with the network's bus, and its node if it lies behind a switch."""
    for row, ends in enumerate(case.branch_ends):
        table, index, *side = case.branch_ids[row].split()
        for end, bus in enumerate(ends):
            is_inner = (table == "xward" and end) or (side and end == (side == ["hv"]))
            if not is_inner:
                terminal = Terminal("branch", case.ids["branch"][row], int(case.branch[row, end]), row)
                yield bus, (table, int(index), bus), terminal


def _injections(
    net: Any, case: Case, at: dict[int, int], units: Sequence[Unit]
) -> Iterator[tuple[int, None, Terminal]]:
    for row, unit in enumerate(units):
        yield unit.element.bus, None, Terminal("gen", case.ids["gen"][row], at[unit.element.bus], row)
    dispatched = {(unit.table, unit.index) for unit in units}
    for table in (*LOADS, "shunt", *_FIXED):
        for index, element in net[table].iterrows():
            if element.in_service and (table, index) not in dispatched:
                yield element.bus, None, _passive(net, table, index, element, at[element.bus])
    for index, line in net.dcline[net.dcline.in_service.astype(bool)].iterrows():
        for bus in (line.from_bus, line.to_bus):
            yield bus, None, Terminal("fixed", f"dcline {index}", at[bus])


def _passive(net: Any, table: str, index: int, element: Any, bus: int) -> Terminal:
    """Its id is its table and index, which no other has."""
    name = f"{table} {index}"
    if table in LOADS:
        power = LOADS[table] * complex(element.p_mw, element.q_mvar) * value(element, "scaling", 1.0)
        return Terminal("load", name, bus, power=power)
    if table == "shunt" and not value(element, "step_dependency_table", False):
        nominal = net.bus.vn_kv[element.bus]
        factor = element.step * (nominal / value(element, "vn_kv", nominal)) ** 2
        return Terminal("shunt", name, bus, power=complex(element.p_mw, -element.q_mvar) * factor)
    return Terminal("fixed", name, bus)
