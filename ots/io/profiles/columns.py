"""What each of a profile's other columns sets, and its values."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BUS, GEN
from ots.grid.network import Network
from ots.io.lists.id_cells import unknown_id
from ots.io.profiles.time_columns import role
from ots.io.sheet import Sheet, normal

NAME = re.compile(r"(?P<kind>load|wind|area|bus|gen)(?:erator)?_?(?P<number>\d*)(?P<unit>_mw|_pct|_percent)?")
BY_ID = re.compile(r"(?P<kind>gen|bus)(?:erator)?_(?P<id>.+?)(?P<unit>_mw|_pct|_percent)?")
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


class _Cell(NamedTuple):
    line: int
    text: str
    number: float
    has_percent_sign: bool


def find_targets(grid: Network, sheet: Sheet, time_columns: Collection[int], wind: Sequence[int]) -> list[Target]:
    """In the order in which they apply. Columns that can have no effect are named in the sheet's warnings."""
    count = len(grid.case.gen)
    unknown = [row for row in wind if not 1 <= row <= count]
    if unknown:
        raise InputError(f"wind names generator row {min(unknown)}, but {grid.case.source} has {count} generators")
    names = _amount_columns(sheet, time_columns)
    names |= _named_by_id(grid.case, sheet, names)
    sheet.warn_of_unused([*time_columns, *names])
    numbered = {column: int(name) for column, name in names.items() if re.fullmatch(r"\d{1,9}", name)}
    names |= _bare_areas(grid, sheet, numbered)
    targets = [_target(grid, sheet, column, name, wind) for column, name in names.items()]
    targets.sort(key=lambda target: _ORDER.index(target.kind))

    for i, target in enumerate(targets):
        for other in targets[:i]:
            if (other.kind, other.number) == (target.kind, target.number):
                both = sheet.names([other.column, target.column])
                raise InputError(f"{sheet.path}: two columns set the same thing: {both}")
        cause = _why_idle(grid, target, targets[:i], targets[i + 1 :])
        if cause:
            sheet.warn(f"the column {sheet.names([target.column])} has no effect: {cause}")
    uses_wind = any(own.kind == "wind" or (own.kind == "gen" and own.number in wind) for own in targets)
    if wind and not uses_wind:
        sheet.warn(f"wind={list(wind)} has no effect: there is no column 'wind' or 'wind_mw'")
    if not targets:
        sheet.warn("no column sets anything, so all periods are alike")
    return [target for target in targets if len(target.rows)]


def read_values(grid: Network, sheet: Sheet, target: Target, lines: Sequence[int]) -> list[float]:
    """The factors or MW on these lines."""
    rows = dict(sheet.rows)
    cells = [_read_cell(sheet, target, line, rows[line][target.column]) for line in lines]
    plain = [cell for cell in cells if not cell.has_percent_sign]
    peak = max(plain, key=lambda cell: cell.number, default=_Cell(0, "", 0.0, False))
    if target.in_mw:
        _check_mw(grid, sheet, target, peak, min(cell.number for cell in cells))
        return [cell.number for cell in cells]
    in_percent = _is_in_percent(sheet, target, peak)
    return [cell.number / 100 if cell.has_percent_sign or in_percent else cell.number for cell in cells]


def _read_cell(sheet: Sheet, target: Target, line: int, text: str) -> _Cell:
    has_percent_sign = text.endswith("%") and not target.in_mw
    number = sheet.number(line, text[:-1].strip() if has_percent_sign else text)
    if number < 0 and not (target.is_demand and target.in_mw):
        raise sheet.error(line, f"{sheet.header[target.column]} is negative")
    return _Cell(line, text, number, has_percent_sign)


def _check_mw(grid: Network, sheet: Sheet, target: Target, peak: _Cell, lowest: float) -> None:
    name = sheet.header[target.column]
    total = target.base(grid).sum()
    if 0 < peak.number <= 2 and lowest >= 0 and 20 * peak.number < total < np.inf:
        sheet.warn(f"'{name}' is at most {peak.text} MW, where the case has {total:g}; for factors, leave out the _mw")
    if total == 0 and len(target.rows) > 1:
        sheet.warn(f"the case has 0 MW where '{name}' applies, so it is shared equally")


def _is_in_percent(sheet: Sheet, target: Target, peak: _Cell) -> bool:
    """Whether a column's plain numbers are percentages. Factors that look like something else are objected to."""
    name = sheet.header[target.column]
    if name.endswith(("_pct", "_percent")):
        return True
    if "%" in sheet.titles[target.column]:
        if 0 < peak.number <= 2:  # a cell shown as 85% may be saved as 0.85
            title = sheet.names([target.column])
            sheet.warn(f"{title} is at most {peak.text}, so it is read as factors, not percentages")
        return peak.number > 2
    if peak.number > _LARGEST_FACTOR:
        advice = f"name the column {name}_mw for MW, or {name}_pct for percentages"
        raise sheet.error(peak.line, f"'{peak.text}' is too large for a factor; {advice}")
    if peak.number > (3 if target.is_demand else 1.5):
        sheet.warn(f"line {peak.line}: '{name}' multiplies by {peak.text}; for MW, name the column {name}_mw")
    return False


def _amount_columns(sheet: Sheet, time_columns: Collection[int]) -> dict[int, str]:
    """Those with a name that we know, and any other that holds amounts."""
    names = {}
    for column, name in enumerate(sheet.header):
        if column in time_columns:
            continue
        if NAME.fullmatch(name) or (sheet.has_numbers(column) and not _is_no_amount(column, name)):
            names[column] = name
    return names


def _is_no_amount(column: int, name: str) -> bool:
    return name in _IDENTIFIERS or (role(name) is not None and bool(name or column == 0))


def _named_by_id(case: Case, sheet: Sheet, names: dict[int, str]) -> dict[int, str]:
    """Turns a name such as gen_W1_mw into gen_3_mw."""
    rows_by_id = defaultdict[tuple[str, str], list[int]](list)
    for table in ("gen", "bus"):
        for row, identifier in enumerate(case.ids[table]):
            rows_by_id[table, normal(identifier)].append(row)

    renamed = {}
    for column, name in names.items():
        match = BY_ID.fullmatch(name)
        if match and not NAME.fullmatch(name):
            table = match["kind"]
            row = _only_row(case, sheet, column, table, rows_by_id[table, match["id"]])
            number = row + 1 if table == "gen" else int(case.bus[row, BUS.BUS_I])
            renamed[column] = f"{table}_{number}{match['unit'] or ''}"
    return renamed


def _only_row(case: Case, sheet: Sheet, column: int, table: str, rows: list[int]) -> int:
    """Of ids that differ only in letter case or punctuation, the one that the title spells out."""
    written = re.sub(r"(?i)^[a-z]+[\W_]+|[\W_]+(mw|pct|percent)\W*$", "", sheet.titles[column])
    rows = [row for row in rows if case.ids[table][row] == written] or rows
    if len(rows) == 1:
        return rows[0]
    several = f"it may be any of {listing(case.ids[table][row] for row in rows)}"
    cause = several if rows else unknown_id(case, [table], written)
    raise InputError(f"{sheet.path}: unknown column {sheet.names([column])}: {cause}")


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
    case = grid.case
    match = NAME.fullmatch(name)
    if not match or bool(match["number"]) == (match["kind"] in ("load", "wind")) or len(match["number"]) > 18:
        choices = f"area_{name}, bus_{name} or gen_{name}" if name.isdigit() else "load, area_N, bus_N, gen_N or wind"
        raise InputError(
            f"{sheet.path}: unknown column {sheet.names([column])}; use {choices}, each with _mw for MW, or remove it"
        )
    kind = match["kind"]
    number = int(match["number"] or 0)
    if kind == "bus":
        number = _bus_in_tables(grid, sheet, name, number)
    gens = np.arange(1, len(case.gen) + 1)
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
    off = np.setdiff1d(np.flatnonzero(chosen), live)
    if kind == "wind" and len(off):
        sheet.warn(f"'{name}' does not apply to generator rows {listing(off + 1)}, which are out of service")
    return Target(column, kind, number, match["unit"] == "_mw", np.intersect1d(np.flatnonzero(chosen), live))


def _bus_in_tables(grid: Network, sheet: Sheet, name: str, bus: int) -> int:
    """Buses that closed switches merge have one load between them."""
    origins = grid.case.origins
    kept = origins.kept(bus)
    others = sorted((origins.merged_with(bus) - {bus}) & origins.loaded_buses)
    if others and bus != kept:
        raise InputError(
            f"{sheet.path}: column '{name}': closed switches merge the load of bus {bus} with that of bus "
            f"{listing(others)}; give their sum as bus_{kept}"
        )
    if others:
        sheet.warn(f"'{name}' also holds for bus {listing(others)}, which closed switches merge into bus {bus}")
    return kept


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
