"""What each of a profile's columns sets, other than those of the time."""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches

import numpy as np

from ots.errors import InputError, listing
from ots.grid.columns import BUS
from ots.grid.network import Network
from ots.io.profiles.equipment_columns import Ids, rating_or_status, unit_named
from ots.io.profiles.targets import Target
from ots.io.profiles.time_columns import role
from ots.io.profiles.values import LARGEST_FACTOR
from ots.io.sheet import Sheet

NAME = re.compile(r"(?P<kind>load|wind|area|bus|gen)(?:erator)?_?(?P<number>\d*)(?P<unit>_mw|_pct|_percent)?")
BY_ID = re.compile(r"(?P<kind>gen|bus)(?:erator)?_(?P<id>.+?)(?P<unit>_mw|_pct|_percent)?")
_IDENTIFIERS = {"ptid", "pnode_id", "pos", "group", "load_type"}  # numbers in the markets' files that are no amounts


def find_targets(grid: Network, sheet: Sheet, taken: Collection[int | None], wind: Sequence[int]) -> list[Target]:
    """Of the columns that are not taken, in the order in which they apply. Idle ones get a warning on the sheet."""
    count = len(grid.case.gen)
    unknown = [row for row in wind if not 1 <= row <= count]
    if unknown:
        raise InputError(f"wind names generator row {min(unknown)}, but {grid.case.source} has {count} generators")
    names = _amount_columns(sheet, taken)
    sheet.warn_of_unused([*taken, *names])
    numbered = {column: int(name) for column, name in names.items() if re.fullmatch(r"\d{1,9}", name)}
    names |= _bare_areas(grid, sheet, numbered)

    ids = Ids(grid.case, sheet)
    targets = [
        _of_equipment(ids, column, name) or _target(grid, sheet, column, _with_number(ids, column, name), wind)
        for column, name in names.items()
    ]
    targets.sort(key=lambda target: target.order)
    first_column: dict[tuple[str, int], int] = {}
    for i, target in enumerate(targets):
        if first_column.setdefault(target.subject, target.column) != target.column:
            both = sheet.names([first_column[target.subject], target.column])
            raise InputError(f"{sheet.path}: two columns set the same thing: {both}")
        if target.is_demand or target.kind in ("wind", "gen"):
            cause = _why_idle(grid, target, targets[:i], targets[i + 1 :])
            if cause:
                sheet.warn(f"the column {sheet.names([target.column])} has no effect: {cause}")
    return [target for target in targets if len(target.rows)]


def _of_equipment(ids: Ids, column: int, name: str) -> Target | None:
    """A generator may be called 'wind' or 'gen 1'. Such a heading keeps its usual meaning if it holds factors."""
    if name != ids.sheet.header[column]:
        return None
    by_id = BY_ID.fullmatch(name)
    if _parsed(name) or (by_id and ids.has(by_id["kind"], by_id["id"])):
        numbers = (ids.sheet.number(line, cells[column].rstrip("% ") or "0") for line, cells in ids.sheet.rows)
        if not ids.has("gen", name) or max(numbers) <= LARGEST_FACTOR:
            return None
    return unit_named(ids, column) or rating_or_status(ids, column)


def _parsed(name: str) -> re.Match[str] | None:
    """Only the load and the wind have no number."""
    match = NAME.fullmatch(name)
    is_whole = match and bool(match["number"]) != (match["kind"] in ("load", "wind")) and len(match["number"]) <= 18
    return match if is_whole else None


def _amount_columns(sheet: Sheet, taken: Collection[int | None]) -> dict[int, str]:
    """Those with a name that we know, and any other that holds amounts."""
    names = {}
    for column, name in enumerate(sheet.header):
        if column in taken:
            continue
        if NAME.fullmatch(name) or (sheet.has_numbers(column) and not _is_no_amount(column, name)):
            names[column] = name
    return names


def _is_no_amount(column: int, name: str) -> bool:
    return name in _IDENTIFIERS or (role(name) is not None and bool(name or column == 0))


def _with_number(ids: Ids, column: int, name: str) -> str:
    """Turns a name such as gen_W1_mw into gen_3_mw."""
    match = BY_ID.fullmatch(name)
    if not match or NAME.fullmatch(name):
        return name
    table = match["kind"]
    row = ids.row(column, table, match["id"])
    number = row + 1 if table == "gen" else int(ids.case.bus[row, BUS.BUS_I])
    return f"{table}_{number}{match['unit'] or ''}"


def _bare_areas(grid: Network, sheet: Sheet, numbers: dict[int, int]) -> dict[int, str]:
    """Columns headed 1, 2, 3 are areas' MW if they are all the areas, no bus has such a number, and the MW fit."""
    area, load = grid.case.bus[grid.buses.row][:, [BUS.BUS_AREA, BUS.PD]].T
    if set(numbers.values()) != set(area[load != 0]) or np.isin(grid.case.bus[:, BUS.BUS_I], [*numbers.values()]).any():
        return {}
    for column, number in numbers.items():
        peak = max(sheet.number(line, cells[column]) for line, cells in sheet.rows if cells[column])
        if not max(LARGEST_FACTOR, load[area == number].sum() / 5) < peak < 3 * load[area == number].sum():
            return {}
    if numbers:
        sheet.warn(f"the columns {sheet.names(numbers)} are read as the MW of the areas with those numbers")
    return {column: f"area_{number}_mw" for column, number in numbers.items()}


def _target(grid: Network, sheet: Sheet, column: int, name: str, wind: Sequence[int]) -> Target:
    case = grid.case
    match = _parsed(name)
    if not match:
        choices = f"area_{name}, bus_{name} or gen_{name}" if name.isdigit() else "load, area_N, bus_N, gen_N or wind"
        close = get_close_matches(sheet.titles[column], case.ids["gen"][:20_000], 1, 0.8) if not name.isdigit() else []
        hint = f". Did you mean the generator '{close[0]}'?" if close else ""
        raise InputError(
            f"{sheet.path}: unknown column {sheet.names([column])}; use {choices}, each with _mw for MW, or a "
            f"generator's id, rating_ID, status_ID or weight; or remove it{hint}"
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
    if kind == "gen":  # a status or a commitment may put it in service
        live = gens - 1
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
        rows = [other.rows for other in others if other.in_mw and other.table == target.table]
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
