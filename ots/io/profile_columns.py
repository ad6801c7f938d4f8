"""What each of a profile's other columns sets, and its values."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ots.errors import InputError, listing
from ots.grid.columns import BUS, GEN
from ots.grid.network import Network
from ots.io.sheet import Sheet
from ots.io.time_columns import role

NAME = re.compile(r"(?P<kind>load|wind|area|bus|gen)(?:erator)?_?(?P<number>\d*)(?P<unit>_mw|_pct|_percent)?")
_ORDER = ("load", "area", "bus", "wind", "gen")  # the more specific is applied later
_IDENTIFIERS = {"ptid", "pnode_id", "pos", "group", "load_type"}  # numbers in the markets' files that are no amounts
_LARGEST_FACTOR = 10


class Target(NamedTuple):
    column: int
    kind: str
    number: int
    in_mw: bool
    rows: np.ndarray  # in the case's bus or gen table; only those in service

    @property
    def is_demand(self) -> bool:
        return self.kind in ("load", "area", "bus")

    def base(self, grid: Network) -> np.ndarray:
        """The case's own MW in each of its rows."""
        return grid.case.bus[self.rows, BUS.PD] if self.is_demand else grid.case.gen[self.rows, GEN.PMAX]


def find_targets(grid: Network, sheet: Sheet, time_columns: Collection[int], wind: Sequence[int]) -> list[Target]:
    """In the order in which they apply. Columns that can have no effect are named in the sheet's warnings."""
    if unknown := set(wind) - set(range(1, len(grid.case.gen) + 1)):
        raise InputError(
            f"wind names generator row {min(unknown)}, but {grid.case.source} has {len(grid.case.gen)} generators"
        )
    names = {
        i: name
        for i, name in enumerate(sheet.header)
        if i not in time_columns and (NAME.fullmatch(name) or (sheet.has_numbers(i) and not _is_no_amount(i, name)))
    }
    sheet.warn_of_unused([*time_columns, *names])
    names |= _bare_areas(grid, sheet, {i: int(name) for i, name in names.items() if re.fullmatch(r"\d{1,9}", name)})
    targets = [_target(grid, sheet, column, name, wind) for column, name in names.items()]
    targets.sort(key=lambda target: _ORDER.index(target.kind))
    for i, target in enumerate(targets):
        for other in (other for other in targets[:i] if (other.kind, other.number) == (target.kind, target.number)):
            raise InputError(f"{sheet.path}: two columns set the same thing: {sheet.names([other[0], target[0]])}")
        if cause := _why_idle(grid, target, targets[:i], targets[i + 1 :]):
            sheet.warn(f"the column {sheet.names([target.column])} has no effect: {cause}")
    if wind and all(target.kind != "wind" for target in targets):
        sheet.warn(f"wind={list(wind)} has no effect: there is no column 'wind' or 'wind_mw'")
    if not targets:
        sheet.warn("no column sets anything, so all periods are alike")
    return [target for target in targets if len(target.rows)]


def read_values(grid: Network, sheet: Sheet, target: Target, lines: Sequence[int]) -> list[float]:
    """The factors or MW on these lines."""
    name, rows = sheet.header[target.column], dict(sheet.rows)
    cells = [rows[line][target.column] for line in lines]
    signed = [cell.endswith("%") and not target.in_mw for cell in cells]
    numbers = [sheet.number(line, cell[:-1].strip() if s else cell) for line, cell, s in zip(lines, cells, signed)]
    for line, number in zip(lines, numbers):
        if number < 0 and not (target.is_demand and target.in_mw):
            raise sheet.error(line, f"{name} is negative")
    plain = [(number, line, cell) for number, line, cell, s in zip(numbers, lines, cells, signed) if not s]
    peak, line, cell = max(plain, key=lambda entry: entry[0], default=(0.0, 0, ""))
    total, in_percent = target.base(grid).sum(), False
    if target.in_mw:
        if 0 < peak <= 2 and min(numbers) >= 0 and 20 * peak < total < np.inf:
            sheet.warn(f"'{name}' is at most {cell} MW, where the case has {total:g}; for factors, leave out the _mw")
        if total == 0 and len(target.rows) > 1:
            sheet.warn(f"the case has 0 MW where '{name}' applies, so it is shared equally")
    elif "%" in sheet.titles[target.column] or name.endswith(("_pct", "_percent")):
        in_percent = peak > 2 or name.endswith(("_pct", "_percent"))  # a cell shown as 85% may be saved as 0.85
        if peak and not in_percent:
            sheet.warn(f"{sheet.names([target.column])} is at most {cell}, so it is read as factors, not percentages")
    elif peak > _LARGEST_FACTOR:
        raise sheet.error(
            line, f"'{cell}' is too large for a factor; name the column {name}_mw for MW, or {name}_pct for percentages"
        )
    elif peak > (3 if target.is_demand else 1.5):
        sheet.warn(f"line {line}: '{name}' multiplies by {cell}; for MW, name the column {name}_mw")
    return [number / 100 if s or in_percent else number for number, s in zip(numbers, signed)]


def _is_no_amount(column: int, name: str) -> bool:
    return name in _IDENTIFIERS or (role(name) is not None and bool(name or column == 0))


def _bare_areas(grid: Network, sheet: Sheet, numbers: dict[int, int]) -> dict[int, str]:
    """Columns headed 1, 2, 3 are areas' MW if they are all the areas, no bus has such a number, and the MW fit."""
    area, load = grid.case.bus[grid.buses.row][:, [BUS.BUS_AREA, BUS.PD]].T
    if set(numbers.values()) != set(area[load != 0]) or np.isin(grid.case.bus[:, BUS.BUS_I], [*numbers.values()]).any():
        return {}
    for column, number in numbers.items():
        peak = max(sheet.number(line, cells[column]) for line, cells in sheet.rows if cells[column])
        if not max(_LARGEST_FACTOR, load[area == number].sum() / 5) < peak < 3 * load[area == number].sum():
            return {}
    if numbers:
        sheet.warn(f"the columns {sheet.names(numbers)} are read as the MW of the areas with those numbers")
    return {column: f"area_{number}_mw" for column, number in numbers.items()}


def _target(grid: Network, sheet: Sheet, column: int, name: str, wind: Sequence[int]) -> Target:
    case, match = grid.case, NAME.fullmatch(name)
    if not match or bool(match["number"]) == (match["kind"] in ("load", "wind")) or len(match["number"]) > 18:
        choices = f"area_{name}, bus_{name} or gen_{name}" if name.isdigit() else "load, area_N, bus_N, gen_N or wind"
        raise InputError(
            f"{sheet.path}: unknown column {sheet.names([column])}; use {choices}, each with _mw for MW, or remove it"
        )
    kind, number, gens = match["kind"], int(match["number"] or 0), np.arange(1, len(case.gen) + 1)
    chosen = {
        "load": np.ones(len(case.bus), dtype=bool),
        "area": case.bus[:, BUS.BUS_AREA] == number,
        "bus": case.bus[:, BUS.BUS_I] == number,
        "wind": np.isin(gens, wind),
        "gen": gens == number,
    }[kind]
    if not chosen.any() and kind != "wind":
        raise InputError(f"{sheet.path}: column '{name}': {case.source} has no {kind} {number}")
    live = grid.generators.row[~grid.generators.is_converter] if kind in ("wind", "gen") else grid.buses.row
    if kind == "wind" and len(off := np.setdiff1d(np.flatnonzero(chosen), live)):
        sheet.warn(f"'{name}' does not apply to generator rows {listing(off + 1)}, which are out of service")
    return Target(column, kind, number, match["unit"] == "_mw", np.intersect1d(np.flatnonzero(chosen), live))


def _why_idle(grid: Network, target: Target, earlier: list[Target], later: list[Target]) -> str | None:
    def set_in_mw(others: list[Target]) -> np.ndarray:
        rows = [other.rows for other in others if other.in_mw and other.is_demand == target.is_demand]
        return np.isin(target.rows, np.concatenate([[], *rows]))

    subject = {"load": "the case", "wind": "wind", "gen": f"generator row {target.number}"}.get(
        target.kind, f"{target.kind} {target.number}"
    )
    if not len(target.rows):
        if target.kind == "wind":
            return "name generators that are in service with wind=[ROW,...]"
        return f"{subject} is out of service"
    acts = target.base(grid) != 0
    if target.is_demand:
        acts |= grid.case.bus[target.rows, BUS.QD] != 0
    if not acts.any():
        shared = [other for other in earlier if other.in_mw and not other.base(grid).sum()]
        if target.in_mw or set_in_mw(shared).any():
            return None
        return f"{subject} has no {'load' if target.is_demand else 'capacity'} to multiply; give MW with _mw"
    narrower = [other for other in later if other.kind != target.kind] if target.kind not in ("bus", "gen") else []
    return "other columns give the MW of all that it covers" if set_in_mw(narrower)[acts].all() else None
