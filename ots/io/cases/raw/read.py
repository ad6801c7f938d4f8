"""A RAW or RAWX file as a Case."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BUS, BusType
from ots.grid.end_limits import EndLimits
from ots.grid.origins import Origins
from ots.io.cases.raw.branches import Branches
from ots.io.cases.raw.buses import Buses, demand_of, link, shunt_of
from ots.io.cases.raw.dc_lines import add_dc_lines
from ots.io.cases.raw.left_out import left_out
from ots.io.cases.raw.rawx import read_tables
from ots.io.cases.raw.sections import RawFile, read_sections
from ots.io.cases.raw.stations import parts, stations
from ots.io.cases.rows import Rows, generator_id, merged_ids


def read_raw(text: str, name: str, source: str) -> Case:
    return Reading(read_sections(text, source), name, source).case()


def read_rawx(content: dict[str, Any], name: str, source: str) -> Case:
    case = Reading(read_tables(content, source), name, source).case()
    without_effect = ("generator_ids",) if any(case.regulated_buses) else ("generator_ids", "regulated_buses")
    return replace(case, lines={}, not_in_digest=without_effect)


class Reading:
    """The rows of one file, and which of its records each stands for."""

    def __init__(self, raw: RawFile, name: str, source: str) -> None:
        self.raw = raw
        self.rows = rows = Rows(name, source, raw.header.positive("SBASE"))
        self.buses = buses = Buses(raw)
        rows.warnings += raw.warnings
        buses.add_to(rows)
        _loads_and_shunts(raw, buses, rows)
        rows.warnings += _hold_crossed_limits(raw, buses)
        self.regulated = _generators(raw, buses, rows)
        self.branches = Branches(raw, buses, rows)
        self.dc_lines = add_dc_lines(raw, buses, rows)
        for station in raw["substation"]:
            for node in parts(station, "node"):
                rows.locate(node["I"], station["LONG"], station["LATI"])
        rows.warnings += left_out(raw, buses)

    def case(self) -> Case:
        raw, buses, branches = self.raw, self.buses, self.branches
        records = {
            "bus": [branches.stars.get(number) or buses.records[number] for number in self.rows.buses],
            "gen": raw["generator"],
            "branch": branches.records,
            "dcline": self.dc_lines,
        }
        case = replace(
            self.rows.case(),
            lines={table: [record.line.number for record in found] for table, found in records.items()},
            generator_ids=tuple(generator["ID"] for generator in raw["generator"]),
            regulated_buses=self.regulated,
            emergency_voltage_limits=buses.emergency_limits(),
            end_limits=_current_ratings(raw, branches),
            origins=_origins(raw, buses, branches),
        )
        _count(raw, case, len(case.origins.merged_buses), len(branches.bypassed))
        found, warnings = stations(raw, buses, branches, case)
        return replace(case, stations=found, warnings=(*case.warnings, *warnings))


def _loads_and_shunts(raw: RawFile, buses: Buses, rows: Rows) -> None:
    for load in raw["load"]:
        rows.add_at(buses.at(load), BUS.PD, demand_of(load) * load["STATUS"])
    for shunt in (*raw["fixed shunt"], *raw["switched shunt"]):
        rows.add_at(buses.at(shunt), BUS.GS, shunt_of(shunt) * shunt.get("STATUS", 1))


def _generators(raw: RawFile, buses: Buses, rows: Rows) -> tuple[int, ...]:
    """Returns the other bus that each regulates, or 0."""
    regulated = []
    for generator in raw["generator"]:
        bus = buses.at(generator)
        mva = rows.base_mva if generator["MBASE"] is None else generator["MBASE"]
        before = [generator[name] for name in ("PG", "QG", "QT", "QB", "VS")]
        after = [generator[name] for name in ("STATUS", "PT", "PB")]
        rows.priced("gen", [bus, *before, mva, *after], None)
        rows.generator_ids.append(generator_id(abs(generator["I"]), generator["ID"]))
        remote = buses.kept.get(abs(generator["IREG"]), bus)
        regulated.append(0 if remote == bus else remote)
    return tuple(regulated)


def _hold_crossed_limits(raw: RawFile, buses: Buses) -> Iterator[str]:
    """Real files have a few machines whose upper reactive limit is below the lower. Such a machine keeps its output."""
    running = [unit for unit in raw["generator"] if unit["STATUS"] and buses.record(unit)["IDE"] != BusType.NONE]
    crossed = [unit for unit in running if unit["QT"] < unit["QB"]]
    for unit in crossed:
        unit["QT"] = unit["QB"] = unit["QG"]
    if crossed:
        names = listing(f"'{unit['ID']}' at bus {unit['I']}" for unit in crossed)
        yield f"Machines whose QT is below their QB are held at their QG: {names}."


def _current_ratings(raw: RawFile, branches: Branches) -> dict[int, EndLimits]:
    """By row. The header says which ratings are currents, given as MVA at the bus's base voltage."""
    is_current = {"branch": raw.header["NXFRAT"] > 0, "transformer": raw.header["XFRRAT"] > 0}
    at_the_bus_only = EndLimits(weights=((1.0, 0.0),) * 3)  # a star point has no base voltage
    return {
        row: at_the_bus_only if record.get("K") else EndLimits()
        for row, record in enumerate(branches.records)
        if is_current[record.kind]
    }


def _origins(raw: RawFile, buses: Buses, branches: Branches) -> Origins:
    at_one_bus = [*raw["load"], *raw["fixed shunt"], *raw["switched shunt"]]
    loads = [record for record in at_one_bus if record.get("STATUS", 1)]
    converters = [part for line in (*raw["two-terminal DC"], *raw["VSC DC"]) if line["MDC"] for part in line.parts]
    merged = {number: kept for number, kept in buses.kept.items() if number != kept}
    return Origins(
        merged_buses=merged,
        merged_ids=merged_ids({number: bus["NAME"] for number, bus in buses.records.items()}, merged),
        branch_ends=dict(enumerate(branches.ends)),
        generator_buses={row: abs(generator["I"]) for row, generator in enumerate(raw["generator"])},
        places=buses.places(),
        switches=tuple(buses.switches),
        bypassed=tuple(link(record) for record in branches.bypassed if record["STATUS"]),
        loaded_buses=frozenset(abs(record["I"]) for record in (*loads, *converters)),
    )


def _count(raw: RawFile, case: Case, merged: int, bypassed: int) -> None:
    """Each record must have arrived, but for those that a warning names."""
    stars = sum(transformer["K"] != 0 for transformer in raw["transformer"])
    expected = {
        "bus": len(raw["bus"]) + stars - merged,
        "gen": len(raw["generator"]),
        "branch": len(raw["branch"]) + len(raw["transformer"]) + 2 * stars - bypassed,
        "dcline": len(raw["two-terminal DC"]) + len(raw["VSC DC"]),
    }
    for table, count in expected.items():
        arrived = len(getattr(case, table))
        if arrived != count:
            raise InputError(f"{case.source}: the records make {count} {table} rows, but {arrived} were read")
