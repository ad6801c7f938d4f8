"""The files that the key `profile` names, each read on its own."""

import glob
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ots.data import profiles
from ots.errors import InputError
from ots.grid.network import Network
from ots.io.profiles.columns import BY_ID, NAME, find_targets
from ots.io.profiles.equipment_columns import RATING, STATUS, committed_units
from ots.io.profiles.made_up import MADE_UP
from ots.io.profiles.targets import Target
from ots.io.profiles.time_columns import find_time_columns, role
from ots.io.profiles.times import Step, read_times
from ots.io.profiles.values import numbers_in, read_values
from ots.io.sheet import Sheet, read_sheet
from ots.io.text import read_bytes

JOIN = "|"  # between files that no one pattern covers
_NO_VALUE = ("", "-", "n/a", "n/e", "nan")
_WEIGHT = ("weight", "weights", "probability")
_SCENARIO = ("scenario", "name", "label")


class File(NamedTuple):
    sheet: Sheet
    steps: list[Step]
    has_times: bool
    targets: list[Target]
    values: list[np.ndarray]  # by target and step
    weights: np.ndarray | None
    positions: np.ndarray = np.zeros(0, int)  # by period of the study: its step here, or -1

    def at(self, labels: Sequence[str]) -> "File":
        """For a study of these periods."""
        position_of = {step.label: position for position, step in enumerate(self.steps)}
        return self._replace(positions=np.array([position_of.get(label, -1) for label in labels]))


def paths_of(profile: str) -> list[Path]:
    """The user's file comes before a bundled one of the same name. Only * is special in a pattern."""
    if os.path.isfile(profile):
        return [Path(profile)]
    if JOIN in profile:
        return [path for part in profile.split(JOIN) for path in paths_of(part.strip())]
    if "*" not in profile:
        bundled = Path(profiles.__file__).parent / f"{Path(profile).name}.csv"
        return [bundled if os.path.isfile(bundled) else Path(profile)]
    found = matching(profile)
    if not found:
        raise InputError(f"profile={profile}: no file matches this pattern")
    return found


def matching(pattern: str) -> list[Path]:
    escaped = "*".join(map(glob.escape, os.path.expanduser(pattern).split("*")))
    return sorted(Path(name) for name in glob.glob(escaped) if os.path.isfile(name))


class Reader:
    """Files that are joined often have the same times, which take longest to read, so those are remembered."""

    def __init__(self, grid: Network, wind: Sequence[int], most_rows: float) -> None:
        self.grid = grid
        self.wind = wind
        self.most_rows = most_rows
        self._steps: dict[object, list[Step]] = {}

    def read(self, path: Path, is_commitment: bool = False) -> File:
        sheet = _sheet(path)
        if not sheet.header or not sheet.rows:
            raise InputError(f"{path}: needs a column 'time', and at least one row below it")
        if len(sheet.rows) > self.most_rows:
            raise InputError(f"{path}: its {len(sheet.rows):,} rows are more than the limit of {self.most_rows:,} runs")
        weight = None if is_commitment else sheet.column(_WEIGHT)
        name = sheet.column(_SCENARIO)
        is_timed = any(role(heading) not in (None, "index") for heading in sheet.header)
        are_scenarios = not is_timed and (weight is not None or (name is not None and "" not in sheet.header))
        time_columns = None if are_scenarios else find_time_columns(sheet)
        if time_columns:
            used = time_columns.used
        else:
            used = [column for column, heading in enumerate(sheet.header) if column == name or role(heading)]

        if is_commitment:
            targets = list(committed_units(self.grid.case, sheet, used))
        else:
            targets = find_targets(self.grid, sheet, [*used, weight], self.wind)
        if time_columns:
            blank = _blank_lines(sheet, targets)
            times = tuple(
                (line, *(cells[column] for column in used)) for line, cells in [(0, sheet.titles), *sheet.rows]
            )
            key = times, frozenset(blank)
            steps = self._steps[key] = self._steps.get(key) or read_times(sheet, time_columns, blank)
        else:
            steps = _scenarios(sheet, name)

        cells_on = dict(sheet.rows)
        lines = [step.line for step in steps]
        texts = list(zip(*(cells_on[line] for line in lines)))  # by column
        values = [read_values(self.grid, sheet, target, lines, texts[target.column]) for target in targets]
        weights = None if weight is None else numbers_in(sheet, lines, texts[weight])
        if weights is not None and (weights < 0).any():
            raise sheet.error(lines[int(weights.argmin())], "a weight cannot be negative")
        return File(sheet, steps, not are_scenarios, targets, values, weights)


def _scenarios(sheet: Sheet, name: int | None) -> list[Step]:
    """Each counts as one hour, before its weight."""
    steps: dict[str, Step] = {}
    for number, (line, cells) in enumerate(sheet.rows, 1):
        label = cells[name] if name is not None and cells[name] else f"scenario {number}"
        if label in steps:
            raise sheet.error(line, f"the scenario '{label}' is on line {steps[label].line} already")
        steps[label] = Step(line, label, 1.0)
    return list(steps.values())


def _blank_lines(sheet: Sheet, targets: list[Target]) -> set[int]:
    if not targets:
        return set()
    return {line for line, cells in sheet.rows if all(cells[own.column].lower() in _NO_VALUE for own in targets)}


def _is_heading(name: str) -> bool:
    patterns = NAME, BY_ID, RATING, STATUS
    return bool(name and (role(name) or name in (*_WEIGHT, "scenario") or any(own.fullmatch(name) for own in patterns)))


def _sheet(path: Path) -> Sheet:
    if str(path) in MADE_UP and not os.path.isfile(path):
        return MADE_UP[str(path)](path)
    data = read_bytes(path)
    if not data.startswith(b"PAR1"):
        return read_sheet(path, _is_heading)
    import polars as pl

    try:
        frame = pl.read_parquet(io.BytesIO(data))
        rows = [["" if value is None else str(value) for value in row] for row in frame.iter_rows()]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        raise InputError(f"{path}: is not readable Parquet: {error}") from None
    return Sheet(path, frame.columns, list(enumerate(rows, 1)), ".")
