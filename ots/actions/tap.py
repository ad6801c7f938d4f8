"""Moving a phase shifter to another of its positions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.columns import BRANCH
from ots.grid.network import Network
from ots.grid.plan import Action, Site
from ots.grid.tap_changer import TapChanger
from ots.grid.topology import Topology
from ots.io.lists.branch_list import BRANCH_COLUMNS, branch_columns, branch_on_line, read_branch_rows
from ots.io.sheet import Sheet, read_sheet

_STEP_COLUMNS = ("min_deg", "max_deg", "steps")
_MOST_POSITIONS = 1000
_WIDEST_DEG = 90  # from the file's own shift


@dataclass(frozen=True)
class Tap(Action):
    kind = "tap"
    table = "branch"
    needs = "a branch in service with other steps to move to, from the case or from a file given as taps"

    position: int
    shift: float  # radians
    ratio: float | None = None  # None leaves it as it is

    def edit(self, topology: Topology) -> None:
        topology.shifts[self.index] = self.shift
        if self.ratio is not None:
            topology.ratios[self.index] = self.ratio

    @classmethod
    def site(cls, grid: Network, index: int) -> Site | None:
        moves = [tap for tap in cls.positions(grid, index) if not tap._is_as_in(grid)]
        return Site(moves) if moves else None

    @classmethod
    def named(cls, grid: Network, index: int, value: float | None) -> Action | None:
        if any(tap.position == value and tap._is_as_in(grid) for tap in cls.positions(grid, index)):
            return None
        return super().named(grid, index, value)

    @classmethod
    def positions(cls, grid: Network, index: int) -> list["Tap"]:
        lines = grid.branches
        row = int(lines.row[index])
        changer = grid.case.tap_changers.get(row, TapChanger(0, ()))
        # The network may count the file's shift in another turn.
        turns = float(lines.shift[index]) - math.radians(grid.case.branch[row, BRANCH.SHIFT])
        keeps_ratio = np.allclose(changer.ratios, lines.tap[index], rtol=0, atol=1e-9)
        return [
            cls(
                index,
                position=changer.first_position + step,
                shift=math.radians(degrees) + turns,
                ratio=None if keeps_ratio else changer.ratios[step],
            )
            for step, degrees in enumerate(changer.shifts_deg)
        ]

    def _is_as_in(self, grid: Network) -> bool:
        has_ratio = self.ratio is None or abs(self.ratio - grid.branches.tap[self.index]) < 1e-9
        return has_ratio and abs(self.shift - grid.branches.shift[self.index]) < 1e-9

    @property
    def value(self) -> float:
        return self.position

    def label(self, grid: Network) -> str:
        changer = grid.case.tap_changers[int(grid.branches.row[self.index])]
        degrees = round(changer.shifts_deg[self.position - changer.first_position], 3) + 0.0
        return f"{super().label(grid)} to position {self.position} ({degrees:g} deg)"

    @classmethod
    def prepared(cls, case: Case, selected: Mapping[int, Any]) -> Case:
        given = {row: changer for row, changer in selected.items() if changer}
        return replace(case, tap_changers={**case.tap_changers, **given}) if given else case


def read_taps(case: Case, value: Any) -> tuple[tuple[tuple[int, TapChanger], ...], list[str]]:
    """Each row with its steps: those of the user's table where it has some, and otherwise the case's own."""
    if value == "all":
        own = tuple((row + 1, changer) for row, changer in sorted(case.tap_changers.items()))
        none = f"taps=all has no effect: {case.source} gives no steps. Give a file with {', '.join(_STEP_COLUMNS)}."
        return own, [] if own else [none]
    if isinstance(value, str) and Path(value).is_file():
        sheet = read_sheet(Path(value), BRANCH_COLUMNS.union(_STEP_COLUMNS).__contains__)
        if set(_STEP_COLUMNS).intersection(sheet.header):
            return _from_table(case, sheet), sheet.warnings
    rows, warnings = read_branch_rows(case, "taps", value)
    return tuple((row, _own_steps(case, row, "taps")) for row in rows), warnings


def _own_steps(case: Case, row: int, place: str) -> TapChanger:
    if row - 1 not in case.tap_changers:
        raise InputError(
            f"{place}: {case.source} gives no steps for {case.label('branch', row - 1)}. "
            f"Give them in a file with the columns {', '.join(_STEP_COLUMNS)}"
        )
    return case.tap_changers[row - 1]


def _from_table(case: Case, sheet: Sheet) -> tuple[tuple[int, TapChanger], ...]:
    if missing := [name for name in _STEP_COLUMNS if name not in sheet.header]:
        raise InputError(f"{sheet.path}: has no column '{missing[0]}'; steps need {', '.join(_STEP_COLUMNS)}")
    if not sheet.rows:
        raise InputError(f"{sheet.path}: lists no branches")
    step_columns = [sheet.header.index(name) for name in _STEP_COLUMNS]
    columns = branch_columns(sheet)
    sheet.warn_of_unused([*columns, *step_columns])
    changers: dict[int, TapChanger] = {}
    for line, cells in sheet.rows:
        row = branch_on_line(case, sheet, columns, line, cells)
        if row in changers:
            raise sheet.error(line, f"{case.label('branch', row - 1)} is listed twice")
        steps = [cells[column] for column in step_columns]
        if any(steps):
            changers[row] = _even_steps(sheet, line, steps, case.branch[row - 1, BRANCH.SHIFT])
        else:
            changers[row] = _own_steps(case, row, f"{sheet.path}: line {line}")
    return tuple(sorted(changers.items()))


def _even_steps(sheet: Sheet, line: int, cells: list[str], present_deg: float) -> TapChanger:
    """`steps` counts the positions, with both ends. They are numbered from 0."""
    low = sheet.number(line, cells[0])
    high = sheet.number(line, cells[1])
    count = sheet.whole(line, cells[2])
    if not low < high:
        raise sheet.error(line, "min_deg must be below max_deg")
    if not 2 <= count <= _MOST_POSITIONS:
        raise sheet.error(line, f"steps is the number of positions, from 2 to {_MOST_POSITIONS}, not {count}")
    if max(high - present_deg, present_deg - low) > _WIDEST_DEG:
        raise sheet.error(line, f"the range goes more than {_WIDEST_DEG} degrees from the case's {present_deg:g}")
    return TapChanger(0, tuple(np.linspace(low, high, count).tolist()))
