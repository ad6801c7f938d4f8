"""A profile: demand and available generation over time, as one grid for each period."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ots.data import profiles
from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.columns import BUS, GEN, BusType
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.sheet import Sheet, normal, read_sheet
from ots.io.text import read_bytes
from ots.io.times import read_times

_TIME = {"time", "timestamp", "datetime", "date_time", "date", "hour", "period"}
_COLUMN = re.compile(r"(?P<kind>load|wind|area|bus|gen)(?:erator)?_?(?P<number>\d*)(?P<mw>_mw)?")
_ORDER = ("load", "area", "bus", "wind", "gen")  # the more specific is applied later


class Period(NamedTuple):
    label: str
    hours: float
    grid: Network
    variable: tuple[int, ...]  # generator rows, from 0, whose available output the profile sets


def read_periods(grid: Network, profile: str, wind: Sequence[int] = ()) -> list[Period]:
    bundled = Path(profiles.__file__).with_name(f"{Path(profile).name}.csv")
    sheet = _sheet(bundled if not Path(profile).is_file() and bundled.is_file() else Path(profile))
    if (time := sheet.column(_TIME)) is None or not sheet.rows:
        raise InputError(f"{profile}: needs a column 'time', and at least one row below it")
    columns = [
        i for i, name in enumerate(sheet.header) if i != time and (sheet.has_numbers(i) or _COLUMN.fullmatch(name))
    ]
    targets = [_target(grid.case, sheet, i, wind) for i in columns]
    if len({(kind, tuple(rows)) for kind, rows, _, _ in targets}) < len(targets):
        raise InputError(f"{profile}: two columns set the same thing")
    targets.sort(key=lambda target: _ORDER.index(target[0]))
    variable = tuple(sorted({int(row) for kind, rows, _, _ in targets if kind in ("wind", "gen") for row in rows}))
    unused = [kind for kind, rows, _, _ in targets if not len(rows)]
    notes = ["The profile's wind column is not used; name its generators with wind=[ROW,...]."] * bool(unused)

    periods = []
    for label, hours, (line, cells) in zip(*read_times(sheet, time), sheet.rows):
        bus, gen = grid.case.bus.copy(), grid.case.gen.copy()
        for kind, rows, in_mw, column in (target for target in targets if len(target[1])):
            percent = cells[column].endswith("%") and not in_mw
            value = sheet.number(line, cells[column][:-1].strip() if percent else cells[column]) / (
                100 if percent else 1
            )
            is_demand = kind in ("load", "area", "bus")
            if value < 0 and not (is_demand and in_mw):
                raise sheet.error(line, f"{sheet.header[column]} is negative")
            table, columns = (bus, [BUS.PD, BUS.QD]) if is_demand else (gen, [GEN.PMAX])
            total = table[rows, columns[0]].sum()
            if in_mw and not 0 < abs(total) < np.inf:  # nothing to scale, so share it out
                table[rows, columns[0]] = value / len(rows)
            else:
                table[rows[:, None], columns] *= value / total if in_mw else value
        gen[variable, GEN.PMIN] = gen[variable, :][:, [GEN.PMIN, GEN.PMAX]].min(axis=1)
        changed = replace(grid.case, bus=bus, gen=gen, warnings=(*grid.case.warnings, *notes))
        periods.append(Period(label, hours, interpret(changed), variable))
    return periods


def _sheet(path: Path) -> Sheet:
    if not (data := read_bytes(path)).startswith(b"PAR1"):
        return read_sheet(path, {*_TIME, "load", "load_mw", "wind"})
    import polars as pl

    try:
        frame = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{path}: is not readable Parquet: {error}") from None
    rows = [(n, ["" if value is None else str(value) for value in row]) for n, row in enumerate(frame.iter_rows(), 1)]
    return Sheet(path, [normal(name) for name in frame.columns], rows, ".")


def _target(case: Case, sheet: Sheet, column: int, wind: Sequence[int]) -> tuple[str, np.ndarray, bool, int]:
    """(kind, rows of its table, whether it is in MW, column)."""
    name = sheet.header[column]
    match = _COLUMN.fullmatch(name)
    if not match or bool(match["number"]) == (match["kind"] in ("load", "wind")):
        raise InputError(
            f"{sheet.path}: unknown column '{name}'; use load, area_N, bus_N, gen_N or wind, each with _mw for MW"
        )
    kind, number, gens = match["kind"], int(match["number"] or 0), np.arange(1, len(case.gen) + 1)
    if unknown := set(wind) - set(gens.tolist()):
        raise InputError(f"wind names generator row {min(unknown)}, but {case.source} has {len(gens)} generators")
    live = case.bus[:, BUS.BUS_TYPE] != BusType.NONE
    chosen = {
        "load": live,
        "area": live & (case.bus[:, BUS.BUS_AREA] == number),
        "bus": case.bus[:, BUS.BUS_I] == number,
        "wind": np.isin(gens, wind),
        "gen": gens == number,
    }[kind]
    if not chosen.any() and kind != "wind":
        raise InputError(f"{sheet.path}: column '{name}': {case.source} has no {kind} {number}")
    return kind, np.flatnonzero(chosen), bool(match["mw"]), column
