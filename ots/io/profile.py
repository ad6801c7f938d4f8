"""A profile: demand and available generation over time, as one grid for each period."""

import io
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ots.data import profiles
from ots.errors import InputError
from ots.grid.columns import BUS, GEN
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.profile_columns import NAME, find_targets, read_values
from ots.io.sheet import Sheet, read_sheet
from ots.io.text import read_bytes
from ots.io.time_columns import find_time_columns, role
from ots.io.times import read_times

_NO_VALUE = ("", "-", "n/a", "n/e", "nan")


class Period(NamedTuple):
    label: str
    hours: float
    grid: Network
    variable: tuple[int, ...]  # generator rows, from 0, whose available output the profile sets


def read_periods(grid: Network, profile: str, wind: Sequence[int] = ()) -> list[Period]:
    bundled = Path(profiles.__file__).parent / f"{Path(profile).name}.csv"
    sheet = _sheet(bundled if not os.path.isfile(profile) and os.path.isfile(bundled) else Path(profile))
    if not sheet.header or not sheet.rows:
        raise InputError(f"{profile}: needs a column 'time', and at least one row below it")
    time_columns = find_time_columns(sheet)
    targets = find_targets(grid, sheet, time_columns.used, wind)
    blank = {n for n, cells in sheet.rows if targets and all(cells[t.column].lower() in _NO_VALUE for t in targets)}
    steps = read_times(sheet, time_columns, blank)
    values = [read_values(grid, sheet, target, [step.line for step in steps]) for target in targets]
    variable = sorted({int(row) for target in targets if not target.is_demand for row in target.rows})

    periods, warnings = [], (*grid.case.warnings, *sheet.warnings)
    for step, *amounts in zip(steps, *values):
        bus, gen = grid.case.bus.copy(), grid.case.gen.copy()
        for target, value in zip(targets, amounts):
            table, columns = (bus, [BUS.PD, BUS.QD]) if target.is_demand else (gen, [GEN.PMAX])
            total = table[target.rows, columns[0]].sum()
            if target.in_mw and not 0 < abs(total) < np.inf:  # nothing to scale, so share it out
                table[target.rows, columns[0]] = value / len(target.rows)
            else:
                table[target.rows[:, None], columns] *= value / total if target.in_mw else value
        gen[variable, GEN.PMIN] = gen[variable, :][:, [GEN.PMIN, GEN.PMAX]].min(axis=1)
        changed = replace(grid.case, bus=bus, gen=gen, warnings=warnings)
        periods.append(Period(step.label, step.hours, interpret(changed), tuple(variable)))
    return periods


def _sheet(path: Path) -> Sheet:
    if not (data := read_bytes(path)).startswith(b"PAR1"):
        return read_sheet(path, lambda name: bool(name and (role(name) or NAME.fullmatch(name))))
    import polars as pl

    try:
        frame = pl.read_parquet(io.BytesIO(data))
        rows = [["" if value is None else str(value) for value in row] for row in frame.iter_rows()]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        raise InputError(f"{path}: is not readable Parquet: {error}") from None
    return Sheet(path, frame.columns, list(enumerate(rows, 1)), ".")
