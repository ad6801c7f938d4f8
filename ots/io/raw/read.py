"""A RAW file as a Case."""

from dataclasses import replace

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.columns import BUS
from ots.io.raw.branches import Branches
from ots.io.raw.buses import Buses
from ots.io.raw.dc_lines import add_dc_lines
from ots.io.raw.left_out import left_out
from ots.io.raw.sections import RawFile, read_sections
from ots.io.rows import Rows


def read_raw(text: str, name: str, source: str) -> Case:
    raw = read_sections(text, source)
    rows, buses = Rows(name, source, raw.header.positive("SBASE")), Buses(raw)
    rows.warnings += raw.warnings
    buses.add_to(rows)
    _loads_and_shunts(raw, buses, rows)
    regulated = _generators(raw, buses, rows)
    branches = Branches(raw, buses, rows)
    dc_lines = add_dc_lines(raw, buses, rows)
    for station in raw["substation"]:
        for node in (part for part in station.parts if part.kind == "node"):
            rows.locate(node["I"], station["LONG"], station["LATI"])
    rows.warnings += left_out(raw, buses)

    origins = {
        "bus": [branches.stars.get(number) or buses.records[number] for number in rows.buses],
        "gen": raw["generator"],
        "branch": branches.records,
        "dcline": dc_lines,
    }
    case = replace(
        rows.case(),
        lines={table: [record.line.number for record in records] for table, records in origins.items()},
        generator_ids=tuple(generator["ID"] for generator in raw["generator"]),
        regulated_buses=regulated,
        emergency_voltage_limits=buses.emergency_limits(),
    )
    _count(raw, case, sum(number != kept for number, kept in buses.kept.items()), len(branches.bypassed))
    return case


def _loads_and_shunts(raw: RawFile, buses: Buses, rows: Rows) -> None:
    for load in raw["load"]:
        # At 1 per unit. YQ is a susceptance, so it is negative for a load that takes reactive power.
        demand = complex(load["PL"] + load["IP"] + load["YP"], load["QL"] + load["IQ"] - load["YQ"])
        if load["DGENF"]:
            demand -= complex(load["DGENP"], load["DGENQ"])
        rows.add_at(buses.at(load), BUS.PD, demand * load["STATUS"])
    for shunt in raw["fixed shunt"]:
        rows.add_at(buses.at(shunt), BUS.GS, complex(shunt["GL"], shunt["BL"]) * shunt["STATUS"])
    for shunt in raw["switched shunt"]:
        rows.add_at(buses.at(shunt), BUS.GS, 1j * shunt["BINIT"] * shunt.get("STATUS", 1))


def _generators(raw: RawFile, buses: Buses, rows: Rows) -> tuple[int, ...]:
    """Returns the other bus that each regulates, or 0."""
    regulated = []
    for generator in raw["generator"]:
        bus, mva = buses.at(generator), rows.base_mva if generator["MBASE"] is None else generator["MBASE"]
        before, after = ([generator[name] for name in names.split()] for names in ("PG QG QT QB VS", "STATUS PT PB"))
        rows.priced("gen", [bus, *before, mva, *after], None)
        remote = buses.kept.get(abs(generator["IREG"]), bus)
        regulated.append(0 if remote == bus else remote)
    return tuple(regulated)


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
        if (arrived := len(getattr(case, table))) != count:
            raise InputError(f"{case.source}: the records make {count} {table} rows, but {arrived} were read")
