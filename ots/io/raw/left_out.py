"""Names what a RAW file holds and the network does not."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from ots.errors import listing
from ots.grid.columns import BusType
from ots.grid.graph import Graph
from ots.io.raw.branches import label
from ots.io.raw.buses import Buses, limits
from ots.io.raw.records import Record
from ots.io.raw.sections import RawFile


def left_out(raw: RawFile, buses: Buses) -> Iterator[str]:
    def live(section: str, status: str = "STATUS") -> list[Record]:
        return [record for record in raw[section] if record.get(status, 1)]

    generators, transformers = live("generator"), live("transformer")
    found = {
        "voltage-dependent loads, taken at constant power": [
            load for load in live("load") if any(load[part] for part in ("IP", "IQ", "YP", "YQ"))
        ],
        "switched shunts, held at their setting": live("switched shunt"),
        "tap and phase controls, held at their setting": [
            record for record in transformers if any(winding["COD"] > 0 for winding in record.parts[1:])
        ],
        "generators' power factors (WMOD), in place of which QT and QB hold": [
            record for record in generators if record["WMOD"] in (2, 3)
        ],
        "scheduled interchanges of areas": [area for area in raw["area"] if area["PDES"]],
        "multi-section lines, whose sections are separate branches": raw["multi-section line"],
        "multi-terminal DC lines, left out with their power": live("multi-terminal DC", "MDC"),
        "FACTS devices, left out": live("FACTS", "MODE"),
        "GNE devices, left out": raw["GNE"],
        "induction machines, left out with their power": live("induction machine"),
        "open system switching devices, which stay open": [
            device for device in raw["system switching device"] if not device["STATUS"]
        ],
        "substations' nodes and switches": raw["substation"],
    }
    for what, records in found.items():
        if records:
            yield f"Not modelled: {what} ({len(records)}): {listing(map(_name, records))}."
    if split := sorted({bus for station in raw["substation"] for bus in _differing(station)}):
        yield f"Substations' switches split or join buses, which are read as in the bus data: {listing(split)}."
    yield from _doubts(raw, buses, generators)


def _doubts(raw: RawFile, buses: Buses, generators: list[Record]) -> Iterator[str]:
    """Where PSS/E would see another grid, or other limits, than we do."""
    if raw.header["IC"]:
        yield "The header marks the file as changes to another case (IC = 1); it is read as a whole case."
    as_current = [kind for kind, field in (("lines", "NXFRAT"), ("transformers", "XFRRAT")) if raw.header[field] > 0]
    if as_current:
        yield f"The ratings of {' and '.join(as_current)} are currents, and count as MVA at nominal voltage."
    for section in ("load", "fixed shunt", "generator", "branch", "transformer", "impedance correction"):
        if twice := [name for name, count in Counter(map(_name, raw[section])).items() if count > 1]:
            used = "the last one holds" if section == "impedance correction" else "all are kept"
            yield f"Several {section} records have the same identifier, and {used}: {listing(twice)}."
    kinds = [(record, buses.record(record)["IDE"]) for record in generators]
    if idle := [_name(record) for record, kind in kinds if kind == BusType.PQ]:
        yield f"Generators at buses of type 1 are taken as in service: {listing(idle)}."
    if bound := [
        _name(r) for r, kind in kinds if kind == BusType.REF and not r["QB"] - 0.1 <= r["QG"] <= r["QT"] + 0.1
    ]:
        yield f"Reactive limits hold at the swing bus too, though the stored output is beyond them: {listing(bound)}."
    if outside := [
        f"{bus['I']} ({bus['VM']:.3f})"
        for bus in raw["bus"]
        if bus["IDE"] != BusType.NONE and bus["VM"] and not limits(bus)[1] - 1e-3 <= bus["VM"] <= limits(bus)[0] + 1e-3
    ]:
        yield (
            "The stored voltage is outside the limits, which may be out of reach with taps and shunts held, at buses "
            f"{listing(outside)}."
        )


def _name(record: Record) -> str:
    if "CKT" in record or record.kind == "multi-section line":
        return label(record)
    if record.kind in ("multi-terminal DC", "FACTS", "GNE"):
        return str(record["NAME"])
    return f"{record['I']} '{record['ID']}'" if "ID" in record else str(record["I"])


def _differing(station: Record) -> set[int]:
    """The buses whose equipment is not on one set of connected nodes, all its own."""
    nodes, switches, terminals = (
        [p for p in station.parts if p.kind == kind] for kind in ("node", "switch", "terminal")
    )
    position = {node["NI"]: k for k, node in enumerate(node for node in nodes if node["STATUS"])}
    closed = [s for s in switches if s["STATUS"] and s["NI"] in position and s["NJ"] in position]
    group = Graph(len(nodes), *([position[switch[end]] for switch in closed] for end in ("NI", "NJ"))).islands()
    groups_of, buses_of = defaultdict(set), defaultdict(set)
    for terminal in terminals:
        at = group[position[terminal["NI"]]] if terminal["NI"] in position else -terminal["NI"]
        groups_of[terminal["I"]].add(at)
        buses_of[at].add(terminal["I"])
    return {bus for bus, groups in groups_of.items() if len(groups) > 1 or len(buses_of[min(groups)]) > 1}
