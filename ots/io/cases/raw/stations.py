"""A RAW file's switches as stations: its substation data, and elsewhere its system switching devices."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from ots.errors import listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, GEN, BusType
from ots.grid.graph import Graph
from ots.grid.station import Station, Terminal, station_of
from ots.io.cases.raw.branches import Branches
from ots.io.cases.raw.buses import Buses, demand_of, shunt_of
from ots.io.cases.raw.records import Record
from ots.io.cases.raw.sections import RawFile
from ots.io.cases.rows import branch_id
from ots.stations.arrangements import with_likely_busbars

_DISCONNECTOR = 3  # a switch's type
_KINDS = {"L": "load", "F": "fixed shunt", "S": "switched shunt", "M": "generator", "B": "branch", "2": "branch"}

Key = tuple[Hashable, ...]  # what a substation's terminal record names


class Connection(NamedTuple):
    """One end of some equipment."""

    record: Record
    field: str  # of the record, which holds its bus
    key: Key
    terminal: Terminal

    @property
    def bus(self) -> int:
        """The file's own."""
        return int(abs(self.record[self.field]))


def parts(substation: Record, kind: str) -> list[Record]:
    return [part for part in substation.parts if part.kind == kind]


def switch_id(substation: Record, switch: Record) -> str:
    own = switch["NAME"] or branch_id((switch["NI"], switch["NJ"]), switch["CKT"])
    return f"{substation['NAME'] or substation['I']}/{own}"


def device_id(device: Record) -> str:
    return f"{branch_id((abs(device['I']), abs(device['J'])), device['CKT'])} switch"


def key_of(terminal: Record) -> Key:
    kind = _KINDS.get(terminal["TYPE"].upper(), "branch" if terminal["TYPE"] == "3" else "other")
    far_buses = frozenset(abs(terminal[name]) for name in "JK" if terminal.get(name))
    return kind, terminal["I"], far_buses, "" if kind == "switched shunt" else terminal.get("ID")


def connections(raw: RawFile, buses: Buses, branches: Branches, case: Case) -> Iterator[Connection]:
    """Loads and shunts that are out of service have none."""
    windings: dict[int, int] = defaultdict(int)
    for row, record in [*enumerate(branches.records), *((-1, record) for record in branches.bypassed)]:
        fields = "IJK" if record.get("K") else "IJ"
        own = fields[windings[id(record)]] if record.get("K") else fields
        windings[id(record)] += 1
        for field in own:
            far_buses = frozenset(abs(record[other]) for other in fields if other != field)
            key = "branch", abs(record[field]), far_buses, record["CKT"]
            name = case.ids["branch"][row] if row >= 0 else record["CKT"]
            yield Connection(
                record, field, key, Terminal("fixed" if row < 0 else "branch", name, buses.at(record, field), row)
            )
    for row, unit in enumerate(raw["generator"]):
        terminal = Terminal("gen", case.ids["gen"][row], buses.at(unit), row)
        yield Connection(unit, "I", ("generator", abs(unit["I"]), frozenset(), unit["ID"]), terminal)
    for kind in ("load", "fixed shunt", "switched shunt"):
        for record in (record for record in raw[kind] if record.get("STATUS", 1)):
            name = f"{kind} {abs(record['I'])}_{record.get('ID', 1)}"
            own_kind, power = ("load", demand_of(record)) if kind == "load" else ("shunt", shunt_of(record))
            key = kind, abs(record["I"]), frozenset(), "" if kind == "switched shunt" else record["ID"]
            yield Connection(record, "I", key, Terminal(own_kind, name, buses.at(record), power=power))  # type: ignore[arg-type]
    for line in (*raw["two-terminal DC"], *raw["VSC DC"]):
        for converter in line.parts if line["MDC"] else ():
            key = "other", abs(converter["I"]), frozenset(), line["NAME"]
            yield Connection(converter, "I", key, Terminal("fixed", line["NAME"], buses.at(converter)))


def stations(raw: RawFile, buses: Buses, branches: Branches, case: Case) -> tuple[tuple[Station, ...], list[str]]:
    """With the warnings."""
    if not (raw["substation"] or raw["system switching device"]):
        return (), []
    at_bus = defaultdict(list)
    for connection in connections(raw, buses, branches, case):
        at_bus[connection.bus].append(connection)
    demand = branches.rows.demand
    found = list(_of_devices(raw, buses, demand, at_bus))
    with_devices = {abs(device[field]) for device in raw["system switching device"] for field in "IJ"}
    unfit: set[int] = set()
    for substation in raw["substation"]:
        for level in _levels(substation):
            own_buses = {node["I"] for node in level}
            station = None if own_buses & with_devices else _of_level(substation, level, case, demand, at_bus)
            if station:
                found.append(station)
            else:
                unfit |= own_buses
    cause = "they disagree with the bus data, lack some equipment, or meet system switching devices"
    warning = f"Substations' switches are left out where {cause}: buses {listing(sorted(unfit))}."
    return tuple(found), [warning] if unfit else []


def _components(names: list[int], pairs: list[tuple[int, int]]) -> list[list[int]]:
    place = {name: n for n, name in enumerate(names)}
    groups = defaultdict(list)
    for name, first in zip(
        names, Graph(len(names), [place[a] for a, _ in pairs], [place[b] for _, b in pairs]).islands()
    ):
        groups[first].append(name)
    return list(groups.values())


def _of_devices(
    raw: RawFile, buses: Buses, demand: dict[int, complex], at_bus: dict[int, list[Connection]]
) -> Iterator[Station]:
    """Here the file's buses are the nodes."""
    devices = [
        (device_id(device), abs(device["I"]), abs(device["J"]), device["STYPE"] != _DISCONNECTOR, not device["STATUS"])
        for device in raw["system switching device"]
        if BusType.NONE not in (buses.record(device)["IDE"], buses.record(device, "J")["IDE"])
    ]
    pairs = [(i, j) for _, i, j, _, _ in devices]
    groups = _components(sorted({bus for pair in pairs for bus in pair}), pairs)
    group_of = {bus: group[0] for group in groups for bus in group}
    own_devices = defaultdict(list)
    for device in devices:
        own_devices[group_of[device[1]]].append(device)
    for group in groups:
        terminals = [(bus, connection.terminal) for bus in group for connection in at_bus[bus]]
        names = {f"bus {bus}": bus for bus in group}
        described = (buses.kept[bus] for bus in group)
        yield with_likely_busbars(
            station_of(f"bus {group[0]}", own_devices[group[0]], terminals, names, described, demand)
        )


def _levels(substation: Record) -> Iterator[list[Record]]:
    """Its nodes in service, in the groups that switches or a common bus join."""
    nodes = {node["NI"]: node for node in parts(substation, "node") if node["STATUS"]}
    first_of_bus = {node["I"]: number for number, node in reversed(nodes.items())}
    pairs = [(switch["NI"], switch["NJ"]) for switch in parts(substation, "switch")]
    pairs = [pair for pair in pairs if nodes.keys() >= set(pair)]
    pairs += [(number, first_of_bus[node["I"]]) for number, node in nodes.items()]
    return ([nodes[number] for number in group] for group in _components(list(nodes), pairs))


def _of_level(
    substation: Record, nodes: list[Record], case: Case, demand: dict[int, complex], at_bus: dict[int, list[Connection]]
) -> Station | None:
    """None unless its closed switches make just the buses of the bus data."""
    numbers = {node["NI"] for node in nodes}
    own_buses = sorted({node["I"] for node in nodes})
    node_of = {key_of(terminal): terminal["NI"] for terminal in parts(substation, "terminal")}
    terminals = [(node_of.get(own.key), own.terminal) for bus in own_buses for own in at_bus[bus]]
    if any(node not in numbers and _is_in_service(case, terminal) for node, terminal in terminals):
        return None
    switches = [
        (switch_id(substation, own), own["NI"], own["NJ"], own["TYPE"] != _DISCONNECTOR, not own["STATUS"])
        for own in parts(substation, "switch")
        if {own["NI"], own["NJ"]} <= numbers
    ]
    prefix = substation["NAME"] or substation["I"]
    names = {f"{prefix}/{node['NAME'] or node['NI']}": node["NI"] for node in nodes}
    present = [(node, terminal) for node, terminal in terminals if node in numbers]
    station = station_of(f"{prefix}, bus {own_buses[0]}", switches, present, names, own_buses, demand)

    group = station.groups(station.open_in_the_file)
    pairs = {(terminal.bus, group[terminal.node]) for terminal in station.terminals if _is_in_service(case, terminal)}
    agrees = len(pairs) == len(dict(pairs)) == len({node for _, node in pairs})
    return with_likely_busbars(station) if agrees else None


def _is_in_service(case: Case, terminal: Terminal) -> bool:
    if terminal.kind == "branch":
        return bool(case.branch[terminal.row, BRANCH.BR_STATUS])
    return terminal.kind != "gen" or bool(case.gen[terminal.row, GEN.GEN_STATUS])
