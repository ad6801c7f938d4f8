"""Lists of branches: by id, by row, or by buses and circuit."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH
from ots.io.lists.id_cells import ID, bare_cells, number_in, number_of_id, warn_of_other_id
from ots.io.sheet import Sheet, read_sheet

_ROW = {"row", "rows", "branch", "branches", "branch_row", "line", "lines", "switchable"}
_FROM = {"from", "from_bus", "frombus", "f_bus", "fbus", "bus_from"}
_TO = {"to", "to_bus", "tobus", "t_bus", "tbus", "bus_to"}
_CIRCUIT = {"circuit", "ckt", "circuit_id"}
BRANCH_COLUMNS = ID | _ROW | _FROM | _TO | _CIRCUIT
BRANCH_HEADERS = "'id', 'row' or 'from_bus,to_bus,circuit'"


class BranchColumns(NamedTuple):
    """Each is a position in the sheet, or None."""

    row: int | None
    from_bus: int | None
    to_bus: int | None
    circuit: int | None
    id: int | None

    def cells(self, line: list[str]) -> list[str]:
        return ["" if column is None else line[column] for column in self]


def branch_rows(case: Case, key: str, value: str | tuple[int | str, ...]) -> tuple[int, ...]:
    """The rows, counted from 1, that a key's value names."""
    return read_branch_rows(case, key, value)[0]


def read_branch_rows(case: Case, key: str, value: str | tuple[int | str, ...]) -> tuple[tuple[int, ...], list[str]]:
    """Likewise, with the warnings about the file if it names one."""
    if value == "all":
        return tuple(range(1, len(case.branch) + 1)), []
    if not isinstance(value, str):
        return tuple(sorted({case.row_of("branch", name, key) + 1 for name in value})), []

    sheet = read_sheet(Path(value), BRANCH_COLUMNS.__contains__)
    if not sheet.rows:
        raise InputError(f"{sheet.path}: lists no branches")
    rows = tuple(sorted(set(_read(case, sheet))))
    out_of_service = [row for row in rows if case.branch[row - 1, BRANCH.BR_STATUS] <= 0]
    if out_of_service and key != "closable":
        sheet.warn(f"these branch rows are out of service, so listing them has no effect: {listing(out_of_service)}")
    if "contingency" in sheet.header:
        sheet.warn(f"to lose the branches of one contingency together, give it as contingencies=, not {key}=")
    return rows, sheet.warnings


def _read(case: Case, sheet: Sheet) -> list[int]:
    if not sheet.header:
        cells = bare_cells(case, ["branch"], sheet, BRANCH_HEADERS)
        return [number_in(case, "branch", sheet, line, cell) for line, cell in cells]
    columns = branch_columns(sheet)
    sheet.warn_of_unused(columns)
    return [branch_on_line(case, sheet, columns, line, cells) for line, cells in sheet.rows]


def branch_columns(sheet: Sheet, optional: bool = False) -> BranchColumns:
    columns = BranchColumns(*map(sheet.column, (_ROW, _FROM, _TO, _CIRCUIT, ID)))
    has_one_bus = (columns.from_bus is None) != (columns.to_bus is None)
    names_nothing = columns.row is None and columns.from_bus is None and columns.id is None
    if has_one_bus or (names_nothing and not optional):
        raise InputError(f"{sheet.path}: needs a column 'row', or the columns 'from_bus' and 'to_bus', or 'id'")
    return columns._replace(circuit=None) if columns.from_bus is None else columns


def branch_on_line(case: Case, sheet: Sheet, columns: BranchColumns, line: int, cells: list[str]) -> int:
    """The row, counted from 1."""
    row, first, second, circuit, identifier = columns.cells(cells)
    if identifier and not (row or first or second):
        return number_of_id(case, "branch", sheet, line, identifier)
    if first or second:
        named = number_in(case, "branch", sheet, line, row) if row else None
        ends = sheet.whole(line, first), sheet.whole(line, second)
        found = _between(case, sheet, line, ends, circuit, named, identifier)
    else:
        found = number_in(case, "branch", sheet, line, row)
    warn_of_other_id(sheet, line, identifier, [case.ids["branch"][found - 1]])
    return found


def _between(
    case: Case, sheet: Sheet, line: int, ends: tuple[int, int], circuit: str, named: int | None, identifier: str
) -> int:
    """Of several branches between the buses, the row that the line names, or its id, picks one."""
    i, j = ends
    circuit = re.sub(r"[.,]0+$", "", circuit.strip("' ").lower())
    place = f"between buses {i} and {j}" + (f" with circuit {circuit}" if circuit else "")
    found = _as_in_file(case, i, j, circuit)
    if not found or (named and named not in found):
        found = _as_merged(case, i, j, circuit) or found
        if len(found) == 1 and not named:
            meant = f"{case.short_label(found[0] - 1)} (row {found[0]})"
            sheet.warn(f"line {line}: the file has no branch {place}, but {meant} lies there once buses are merged")
    if not found and i != j and case.origins.kept(i) == case.origins.kept(j):
        raise sheet.error(line, f"closed switches merge buses {i} and {j}, so nothing between them can be listed")
    if not found:
        raise sheet.error(line, f"there is no branch {place}")
    if named and named not in found:
        raise sheet.error(line, f"row {named} is not {place}")
    if named:
        return named
    if not identifier.isdecimal():  # a number there is more likely a circuit
        found = [row for row in found if case.ids["branch"][row - 1] == identifier] or found
    if len(found) > 1:
        column = "row" if circuit else "circuit"
        raise sheet.error(line, f"{len(found)} branches lie {place}; say which in a column '{column}'")
    return found[0]


def _as_in_file(case: Case, i: int, j: int, circuit: str) -> list[int]:
    parallel = case.rows_between.get(frozenset((i, j)), [])
    return [row + 1 for row in parallel if circuit in ("", case.circuit(row).lower())]


def _as_merged(case: Case, i: int, j: int, circuit: str) -> list[int]:
    """By the buses in the tables, which a result shows too."""
    parallel = np.flatnonzero((np.sort(case.branch[:, :2]) == sorted((i, j))).all(axis=1)).tolist()
    circuits = [case.circuits[row] if case.circuits else str(place) for place, row in enumerate(parallel, 1)]
    return [row + 1 for row, own in zip(parallel, circuits) if circuit in ("", own.lower())]
