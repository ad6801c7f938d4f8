"""A profile: demand and available generation over time, as one grid for each period."""

import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ots.data import profiles
from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.columns import BUS, GEN
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.profiles.columns import BY_ID, NAME, Target, find_targets, read_values
from ots.io.profiles.time_columns import find_time_columns, role
from ots.io.profiles.times import Step, read_times
from ots.io.sheet import Sheet, read_sheet
from ots.io.text import read_bytes

_NO_VALUE = ("", "-", "n/a", "n/e", "nan")


class Period(NamedTuple):
    label: str
    hours: float
    grid: Network
    curtailable: tuple[int, ...]  # generator rows, from 0, whose unused output counts as curtailment


@dataclass(frozen=True, eq=False)
class Periods:
    """A profile that has been read and checked. A period's grid is built only when it is asked for."""

    case: Case
    steps: list[Step]
    columns: list[tuple[Target, list[float]]]  # in the order in which they apply, each with a value for each step
    limited: np.ndarray  # generator rows, from 0, whose available output the profile sets
    curtailable: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.steps)

    def __iter__(self) -> Iterator[Period]:
        return (self[position] for position in range(len(self)))

    def __getitem__(self, position: int) -> Period:
        bus = self.case.bus.copy()
        gen = self.case.gen.copy()
        for target, values in self.columns:
            if target.is_demand:
                _set(bus, [BUS.PD, BUS.QD], target, values[position])
            else:
                _set(gen, [GEN.PMAX], target, values[position])
        self._keep_within_available(gen)
        step = self.steps[position]
        return Period(step.label, step.hours, interpret(replace(self.case, bus=bus, gen=gen)), self.curtailable)

    def _keep_within_available(self, gen: np.ndarray) -> None:
        """A unit with nothing available is out. One with no capacity in the case is a condenser, and stays."""
        gen[self.limited, GEN.PMIN] = np.minimum(gen[self.limited, GEN.PMIN], gen[self.limited, GEN.PMAX])
        units = self.limited[self.case.gen[self.limited, GEN.PMAX] > 0]
        available = gen[units, GEN.PMAX]
        gen[units, GEN.PG] = np.minimum(gen[units, GEN.PG], available)
        gen[units[available == 0], GEN.GEN_STATUS] = 0


def read_periods(grid: Network, profile: str, wind: Sequence[int] = (), most_runs: float = np.inf) -> Periods:
    sheet = _sheet(_path(profile))
    if not sheet.header or not sheet.rows:
        raise InputError(f"{profile}: needs a column 'time', and at least one row below it")
    if len(sheet.rows) > most_runs:  # before the times are read, which takes longest
        raise InputError(f"{profile}: its {len(sheet.rows):,} rows are more than the limit of {most_runs:,} runs")
    time_columns = find_time_columns(sheet)
    targets = find_targets(grid, sheet, time_columns.used, wind)
    steps = read_times(sheet, time_columns, _blank_lines(sheet, targets))
    lines = [step.line for step in steps]
    columns = [(target, read_values(grid, sheet, target, lines)) for target in targets]

    limited = sorted({int(row) for target in targets if not target.is_demand for row in target.rows})
    curtailable = _without_fuel(grid, wind).intersection(limited)
    case = replace(grid.case, warnings=(*grid.case.warnings, *sheet.warnings))
    return Periods(case, steps, columns, np.array(limited, dtype=int), tuple(sorted(curtailable)))


def _set(table: np.ndarray, columns: list[int], target: Target, value: float) -> None:
    """The first of the columns holds MW, and the others follow in proportion."""
    cells = np.ix_(target.rows, np.array(columns))
    total = table[target.rows, columns[0]].sum()
    if target.in_mw and not 0 < abs(total) < np.inf:  # nothing to scale, so share it out
        table[target.rows, columns[0]] = value / len(target.rows)
    elif target.in_mw:
        table[cells] *= value / total
    elif value == 0:  # an unlimited PMAX cannot be multiplied by it
        table[cells] = 0
    else:
        table[cells] *= value


def _without_fuel(grid: Network, wind: Sequence[int]) -> set[int]:
    """Generator rows from 0: those named as wind, and those that cost no more at full output than at none."""
    rows = {row - 1 for row in wind}
    for cost in grid.costs:
        if cost.table == "gencost" and not cost.reactive:
            capacity = grid.generators.pmax[cost.generator]
            full_output = capacity if 0 < capacity < np.inf else 1.0
            if cost(full_output) <= cost(0.0):
                rows.add(int(grid.generators.row[cost.generator]))
    return rows


def _blank_lines(sheet: Sheet, targets: list[Target]) -> set[int]:
    if not targets:
        return set()
    return {line for line, cells in sheet.rows if all(cells[own.column].lower() in _NO_VALUE for own in targets)}


def _path(profile: str) -> Path:
    """The user's file comes before a bundled one of the same name."""
    bundled = Path(profiles.__file__).parent / f"{Path(profile).name}.csv"
    return bundled if not os.path.isfile(profile) and os.path.isfile(bundled) else Path(profile)


def _sheet(path: Path) -> Sheet:
    data = read_bytes(path)
    if not data.startswith(b"PAR1"):
        return read_sheet(
            path, lambda name: bool(name and (role(name) or NAME.fullmatch(name) or BY_ID.fullmatch(name)))
        )
    import polars as pl

    try:
        frame = pl.read_parquet(io.BytesIO(data))
        rows = [["" if value is None else str(value) for value in row] for row in frame.iter_rows()]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        raise InputError(f"{path}: is not readable Parquet: {error}") from None
    return Sheet(path, frame.columns, list(enumerate(rows, 1)), ".")
