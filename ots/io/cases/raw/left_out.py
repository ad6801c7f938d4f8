"""Names what a RAW file holds and the network does not."""

from collections import Counter
from collections.abc import Iterator

from ots.errors import listing
from ots.grid.columns import BusType
from ots.io.cases.raw.branches import label
from ots.io.cases.raw.buses import Buses, limits
from ots.io.cases.raw.records import Record
from ots.io.cases.raw.sections import RawFile


def left_out(raw: RawFile, buses: Buses) -> Iterator[str]:
    def live(section: str, status: str = "STATUS") -> list[Record]:
        return [record for record in raw[section] if record.get(status, 1)]

    generators = live("generator")
    transformers = live("transformer")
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
        "the control of infeed machines (WMOD 4), which hold their voltage within QT and QB like any other": [
            record for record in generators if record["WMOD"] == 4
        ],
        "scheduled interchanges of areas": [area for area in raw["area"] if area["PDES"]],
        "multi-section lines, whose sections are separate branches": raw["multi-section line"],
        "multi-terminal DC lines, left out with their power": live("multi-terminal DC", "MDC"),
        "FACTS devices, left out": live("FACTS", "MODE"),
        "GNE devices, left out": raw["GNE"],
        "induction machines, left out with their power": live("induction machine"),
    }
    for what, records in found.items():
        if records:
            yield f"Not modelled: {what} ({len(records)}): {listing(map(_name, records))}."
    yield from _doubts(raw, buses, generators)


def _doubts(raw: RawFile, buses: Buses, generators: list[Record]) -> Iterator[str]:
    """Where PSS/E would see another grid, or other limits, than we do."""
    if raw.header["IC"]:
        yield "The header marks the file as changes to another case (IC = 1); it is read as a whole case."
    for section in ("load", "fixed shunt", "generator", "branch", "transformer", "impedance correction"):
        twice = [name for name, count in Counter(map(_name, raw[section])).items() if count > 1]
        if twice:
            used = "the last one holds" if section == "impedance correction" else "all are kept"
            yield f"Several {section} records have the same identifier, and {used}: {listing(twice)}."
    idle = [_name(unit) for unit in generators if buses.record(unit)["IDE"] == BusType.PQ]
    if idle:
        yield f"Generators at buses of type 1 are taken as in service: {listing(idle)}."
    at_swing = [unit for unit in generators if buses.record(unit)["IDE"] == BusType.REF]
    beyond = [_name(unit) for unit in at_swing if not unit["QB"] - 0.1 <= unit["QG"] <= unit["QT"] + 0.1]
    if beyond:
        yield f"Reactive limits hold at the swing bus too, though the stored output is beyond them: {listing(beyond)}."
    outside = [f"{bus['I']} ({bus['VM']:.3f})" for bus in raw["bus"] if _is_outside_limits(bus)]
    if outside:
        yield (
            "The stored voltage is outside the limits, which may be out of reach with taps and shunts held, at buses "
            f"{listing(outside)}."
        )


def _is_outside_limits(bus: Record) -> bool:
    high, low = limits(bus)
    has_voltage = bus["IDE"] != BusType.NONE and bus["VM"] != 0
    return has_voltage and not low - 1e-3 <= bus["VM"] <= high + 1e-3


def _name(record: Record) -> str:
    if "CKT" in record or record.kind == "multi-section line":
        return label(record)
    if record.kind in ("multi-terminal DC", "FACTS", "GNE"):
        return str(record["NAME"])
    return f"{record['I']} '{record['ID']}'" if "ID" in record else str(record["I"])
