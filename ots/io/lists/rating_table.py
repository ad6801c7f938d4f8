"""Ratings that the user supplies in place of the case's, such as the emergency ones in RTS-GMLC's branch.csv."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.columns import BRANCH
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.lists.branch_list import BRANCH_COLUMNS, branch_columns, branch_on_line
from ots.io.sheet import Sheet, read_sheet

_RATINGS = {
    BRANCH.RATE_A: {"rate_a", "ratea", "rating", "rating_mva", "normal", "normal_rating", "cont_rating"},
    BRANCH.RATE_B: {"rate_b", "rateb", "lte", "lte_rating"},
    BRANCH.RATE_C: {"rate_c", "ratec", "ste", "ste_rating", "emergency", "emergency_rating", "emergency_mva"},
}


def with_ratings(grid: Network, ratings: str) -> Network:
    """An empty cell leaves the case's rating as it is."""
    case = grid.case
    sheet = read_sheet(Path(ratings), BRANCH_COLUMNS.union(*_RATINGS.values()).__contains__)
    columns = {rate: column for rate, names in _RATINGS.items() if (column := sheet.column(names)) is not None}
    if not columns:
        raise InputError(f"{ratings}: needs a column 'rate_a', 'rate_b' or 'rate_c', in MVA")
    sheet.warn_of_unused([*branch_columns(sheet), *columns.values()])

    branch = case.branch.copy()
    line_of: dict[int, int] = {}
    for (line, cells), row in zip(sheet.rows, _rows(case, sheet)):
        if line_of.setdefault(row, line) != line:
            raise sheet.error(line, f"{case.label('branch', row)} already has its ratings, from line {line_of[row]}")
        for rate, column in columns.items():
            if cells[column]:
                branch[row, rate] = sheet.number(line, cells[column])
                if branch[row, rate] <= 0:
                    raise sheet.error(line, f"{sheet.names([column])} must be above 0, or empty")
    return interpret(replace(case, branch=branch, warnings=(*case.warnings, *sheet.warnings)))


def _rows(case: Case, sheet: Sheet) -> list[int]:
    """From 0, for each line. Parallel branches that only their buses name go in order, if each has a line."""
    columns = branch_columns(sheet)
    in_order: dict[int, int] = {}
    if columns.from_bus is not None and columns.to_bus is not None:
        lines_between = defaultdict[frozenset[int], list[int]](list)
        for line, cells in sheet.rows:
            row, first, second, circuit, identifier = columns.cells(cells)
            if not (row or circuit or identifier):
                lines_between[frozenset([sheet.whole(line, first), sheet.whole(line, second)])].append(line)
        for ends, lines in lines_between.items():
            if len(lines) == len(case.rows_between.get(ends, ())):
                in_order |= dict(zip(lines, case.rows_between[ends]))
    return [
        in_order[line] if line in in_order else branch_on_line(case, sheet, columns, line, cells) - 1
        for line, cells in sheet.rows
    ]
