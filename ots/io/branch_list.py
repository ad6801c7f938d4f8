"""Lists of branches: by row, or by buses and circuit."""

import re
from pathlib import Path

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH
from ots.io.sheet import Sheet, read_sheet

_ROW = {"row", "rows", "branch", "branches", "branch_row", "line", "lines", "switchable"}
_FROM = {"from", "from_bus", "frombus", "f_bus", "fbus", "bus_from"}
_TO = {"to", "to_bus", "tobus", "t_bus", "tbus", "bus_to"}
_CIRCUIT = {"circuit", "ckt", "circuit_id"}
BRANCH_COLUMNS = _ROW | _FROM | _TO | _CIRCUIT


def branch_rows(case: Case, key: str, value: str | tuple[int, ...]) -> tuple[int, ...]:
    """The rows, counted from 1, that a key's value names."""
    return read_branch_rows(case, key, value)[0]


def read_branch_rows(case: Case, key: str, value: str | tuple[int, ...]) -> tuple[tuple[int, ...], list[str]]:
    """Likewise, with the warnings about the file if it names one."""
    if value == "all":
        return tuple(range(1, len(case.branch) + 1)), []
    if isinstance(value, str):
        if not (sheet := read_sheet(Path(value), BRANCH_COLUMNS.__contains__)).rows:
            raise InputError(f"{sheet.path}: lists no branches")
        rows = tuple(sorted(set(_read(case, sheet))))
        if off := [row for row in rows if case.branch[row - 1, BRANCH.BR_STATUS] <= 0]:
            sheet.warn(f"these branch rows are out of service, so listing them has no effect: {listing(off)}")
        if "contingency" in sheet.header:
            sheet.warn(f"to lose the branches of one contingency together, give it as contingencies=, not {key}=")
        return rows, sheet.warnings
    if value and max(value) > len(case.branch):
        raise InputError(f"{key} names branch row {max(value)}, but {case.source} has {len(case.branch)} branches")
    return value, []


def _read(case: Case, sheet: Sheet) -> list[int]:
    if not sheet.header:
        return bare_rows(case, sheet)
    sheet.warn_of_unused(columns := branch_columns(sheet))
    return [branch_on_line(case, sheet, columns, line, cells) for line, cells in sheet.rows]


def branch_columns(sheet: Sheet, optional: bool = False) -> list[int | None]:
    """Those of the row, the two buses and the circuit."""
    row, first, second, circuit = map(sheet.column, (_ROW, _FROM, _TO, _CIRCUIT))
    if (first is None) != (second is None) or (row is None and first is None and not optional):
        raise InputError(f"{sheet.path}: needs a column 'row', or the columns 'from_bus' and 'to_bus'")
    return [row, first, second, None if first is None else circuit]


def branch_on_line(case: Case, sheet: Sheet, columns: list[int | None], line: int, cells: list[str]) -> int:
    row, first, second, circuit = ("" if column is None else cells[column] for column in columns)
    named = _row(case, sheet, line, row) if row else None
    if not (first or second):
        return named or _row(case, sheet, line, "")
    i, j = sheet.whole(line, first), sheet.whole(line, second)
    parallel = [row + 1 for row in case.rows_between.get(frozenset((i, j)), [])]
    if wanted := circuit.strip("' ").lower():
        parallel = [n for n in parallel if case.circuit(n - 1).lower() == re.sub(r"[.,]0+$", "", wanted)]
    place = f"between buses {i} and {j}" + (f" with circuit {wanted}" if wanted else "")
    if not parallel or (named and named not in parallel):
        raise sheet.error(line, f"row {named} is not {place}" if parallel else f"there is no branch {place}")
    if len(parallel) > 1 and not named:
        raise sheet.error(line, f"{len(parallel)} branches lie {place}; say which in a column 'circuit'")
    return named or parallel[0]


def bare_rows(case: Case, sheet: Sheet) -> list[int]:
    cells = bare_cells(sheet, "branch rows", "'from_bus,to_bus,circuit' or 'row'")
    return [_row(case, sheet, line, cell) for line, cell in cells]


def bare_cells(sheet: Sheet, meaning: str, header: str) -> list[tuple[int, str]]:
    """Numbers alone: one a line, or all on one line. A title may stand above them."""
    lines = [(line, [cell for cell in cells if cell]) for line, cells in sheet.rows]
    while lines and not re.match(r"[-+\d]", lines[0][1][0]) and len(lines) > 1:
        line, cells = lines.pop(0)
        sheet.warn(f"line {line}: '{' '.join(cells)}' is taken as a title, and the numbers below it as {meaning}")
    if len(lines) > 1 and (wide := next((line for line, cells in lines if len(cells) > 1), None)):
        raise sheet.error(wide, f"several columns need a header, such as {header}")
    return [(line, cell) for line, cells in lines for cell in cells]


def _row(case: Case, sheet: Sheet, line: int, cell: str) -> int:
    if not 1 <= (row := sheet.whole(line, cell)) <= len(case.branch):
        raise sheet.error(line, f"there is no branch row {row}: {case.source} has rows 1 to {len(case.branch)}")
    return row
